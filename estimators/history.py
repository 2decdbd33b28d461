"""What an estimator returns: one estimate a step, and the history of a whole run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from estimators.model import Array, Mask
from estimators.problem import Problem


class Estimate(NamedTuple):
    """The belief after one step. `values` and `sigmas` follow the estimator's `names`."""

    values: Array
    sigmas: Array


@dataclass(frozen=True, kw_only=True)
class History:
    """A run of T steps.

    names: the model's states, its other outputs, the sensors' biases and the parameters.
    values, sigmas: (T, len(names)).
    attitude, attitude_covariance: the quaternion (T, 4) and the covariance of its error about
        the body axes (T, 3, 3), in rad2; None without an attitude.
    channels: the sensors' channels, such as "gyro[1]".
    innovations, innovation_sigmas: (T, len(channels)), measured minus predicted; NaN if missing.
    rejected: (T, len(channels)), true where the gate kept a sample out.
    nis: (T,), the normalised innovation squared of the samples used; NaN if there were none.
    estimated: the parameters that this estimator estimated; it only considered the others.
    parameter_covariance: at the last step, in the order of `problem.parameters`.
    recoveries: the time and the sensor of each escape from a gate lock-out.
    coloured: the channels whose residuals are not white, and for which the sigmas allow.
    has_converged: false if an iterative fit was stopped short of its optimum.
    starts: the first row of each experiment, where there are several.
    anchor_rows: the rows that the anchor of a filter rests on; 0 if it has none.
    """

    estimator: str
    problem: Problem
    time: Array
    names: tuple[str, ...]
    values: Array
    sigmas: Array
    attitude: Array | None
    attitude_covariance: Array | None
    channels: tuple[str, ...]
    innovations: Array
    innovation_sigmas: Array
    rejected: Mask
    nis: Array
    estimated: tuple[str, ...]
    parameter_covariance: Array
    recoveries: tuple[tuple[float, str], ...]
    coloured: tuple[str, ...] = ()
    has_converged: bool = True
    starts: tuple[int, ...] = (0,)
    anchor_rows: int = 0

    def by_row(self) -> dict[str, Any]:
        """Return the fields that have a row for each step."""
        arrays = ((name, v) for name, v in vars(self).items() if isinstance(v, np.ndarray))
        return {name: array for name, array in arrays if name != "parameter_covariance"}

    def value(self, name: str) -> Array:
        """Return one quantity's estimates, shape (T,)."""
        return self.values[:, self.names.index(name)]

    def sigma(self, name: str) -> Array:
        """Return one quantity's standard deviations, shape (T,)."""
        return self.sigmas[:, self.names.index(name)]


def first_rows(history: History, rows: int) -> History:
    """Return the beginning of a history."""
    return replace(history, **{name: v[:rows] for name, v in history.by_row().items()})


def joined(histories: Sequence[History]) -> History:
    """Put the runs of one problem end to end. Each begins a mean step after the one before."""
    if len(histories) == 1:
        return histories[0]
    times = [histories[0].time]
    for history in histories[1:]:
        gap = np.diff(times[-1]).mean() if len(times[-1]) > 1 else 1.0
        times.append(history.time - history.time[0] + times[-1][-1] + gap)
    rows: dict[str, Any] = {
        name: np.concatenate([getattr(history, name) for history in histories])
        for name in histories[0].by_row()
    }
    starts = np.cumsum([0, *map(len, times[:-1])]).tolist()
    rows["time"] = np.concatenate(times)
    return replace(histories[-1], **rows, starts=tuple(starts))
