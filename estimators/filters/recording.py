"""Arranges a filter's estimates by name, and keeps them."""

from typing import Any, NamedTuple

import numpy as np

from estimators.filters.system import System
from estimators.history import History
from estimators.model import Array, Mask
from estimators.problem import Problem
from postcapture.errors import PostcaptureError

_FIRST_ROWS = 1024  # choice: fewer allocations against unused memory; no result depends on it


class InnovationRecord(NamedTuple):
    """What the measurements of one step said, channel by channel."""

    innovations: Array
    variances: Array
    rejected: Mask
    nis: float | Array


class Layout:
    """Maps [point, outputs that are not states] to the names that users see."""

    def __init__(self, system: System) -> None:
        output_names, attitude = system.model.output_names, system.problem.attitude
        places = {name: place for place, name in enumerate(system.names)}
        if attitude is not None and system.quaternion is not None:
            places.update(zip(attitude.states, system.quaternion.tolist(), strict=True))
        extra = [name for name in dict.fromkeys(output_names) if name not in places]
        self.extra_outputs = np.array([output_names.index(name) for name in extra], dtype=int)
        places.update({name: system.size + offset for offset, name in enumerate(extra)})
        everything = system.names
        ordered = (everything[system.states], output_names, everything[system.biases], everything)
        self.names = tuple(dict.fromkeys(name for group in ordered for name in group))
        self.order = np.array([places[name] for name in self.names])
        self.order_with_sigmas = np.r_[self.order, system.size + len(extra) + self.order]


class Recorder:
    """One row of numbers a step, in blocks, so that memory grows only with the run's length.

    Each block doubles the room. Many small ones would stay in the heap after they are freed.
    """

    def __init__(self, problem: Problem, names: tuple[str, ...], *, keep: bool) -> None:
        channels = tuple(channel for sensor in problem.sensors for channel in sensor.channels)
        self._problem, self._names, self._channels, self.keeps = problem, names, channels, keep
        angles = 9 if problem.attitude else 0
        self._ends = np.cumsum([2, len(names), len(names), angles, *[len(channels)] * 3])
        self._blocks: list[Array] = []
        self._rows = self._spare = 0
        self.recoveries: list[tuple[float, str]] = []

    def add(
        self, time: float, estimate: Array, angles: Array | None, record: InnovationRecord
    ) -> None:
        """Keep one step: the values and then the sigmas, and the attitude covariance's factor."""
        if not self.keeps:
            return
        if not self._spare:
            self._spare = max(self._rows, _FIRST_ROWS)
            self._blocks.append(np.empty((self._spare, self._ends[-1])))
        parts: list[Any] = [(time, record.nis), estimate, *record[:3]]
        if angles is not None:
            parts.insert(2, angles.dot(angles.T).ravel())
        np.concatenate(parts, out=self._blocks[-1][-self._spare])
        self._rows, self._spare = self._rows + 1, self._spare - 1

    def extend(
        self, times: Array, values: Array, sigmas: Array, angles: Array, record: InnovationRecord
    ) -> None:
        """Keep many steps at once. Every argument has a first axis for them."""
        covariances = (angles @ angles.mT).reshape(len(times), -1)
        self._blocks.append(
            np.column_stack((times, record.nis, values, sigmas, covariances, *record[:3]))
        )
        self._rows += len(times)

    def history(self, estimator: str, estimated: tuple[str, ...], covariance: Array) -> History:
        """Return a copy of all steps so far."""
        if not self.keeps:
            raise PostcaptureError("This estimator was created with record=False: no history.")
        *full, last = np.empty((0, self._ends[-1])), *self._blocks
        table = np.concatenate([*full, last[: len(last) - self._spare]])
        head, values, sigmas, angles, innovations, variances, rejected = np.hsplit(
            table, self._ends[:-1]
        )
        attitude = self._problem.attitude
        places = [self._names.index(name) for name in attitude.states] if attitude else []
        return History(
            estimator=estimator,
            problem=self._problem,
            time=head[:, 0],
            names=self._names,
            values=values,
            sigmas=sigmas,
            attitude=values[:, places] if attitude else None,
            attitude_covariance=angles.reshape(-1, 3, 3) if attitude else None,
            channels=self._channels,
            innovations=innovations,
            innovation_sigmas=np.where(np.isnan(innovations), np.nan, np.sqrt(variances)),
            rejected=rejected > 0,
            nis=head[:, 1],
            estimated=estimated,
            parameter_covariance=covariance,
            recoveries=tuple(self.recoveries),
        )
