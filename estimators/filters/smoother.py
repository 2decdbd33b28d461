"""The Rauch-Tung-Striebel smoother, in the filter's own square-root variables."""

import dataclasses
from typing import NamedTuple

import numpy as np

from estimators.filters.anchored import AnchoredFilter
from estimators.filters.kalman import KalmanFilter
from estimators.filters.uncertainty import Substitution
from estimators.history import History
from estimators.model import Array
from estimators.quaternions import tangent_basis


class _Step(NamedTuple):
    factor: Array
    substitutions_so_far: int


class Smoother(KalmanFilter):
    """Filters forwards; `history` then carries what later data say back to every step.

    The filter's error is L z at every step, and each of its operations substitutes one standard
    normal z for another. Undoing these in reverse gives the RTS estimate without inverting a
    covariance or a transition, so it also works with no process noise and with damped modes.
    """

    def _start(self) -> None:
        super()._start()
        self._steps: list[_Step] = []
        self._tape: list[Substitution] = []
        self._error.tape = self._tape if self._recorder.keeps else None

    def _keep(self, factor: Array) -> None:
        if self._error.tape is not None:
            self._steps.append(_Step(factor[self._layout.order], len(self._tape)))

    def take_over(self, earlier: KalmanFilter) -> None:
        """Keep its own history, to which its tape belongs."""

    def history(self) -> History:
        """Return all steps so far, each estimated from all measurements so far."""
        history = super().history()
        attitude = history.problem.attitude
        places = [self.names.index(name) for name in attitude.states] if attitude else []
        considered = [self.names.index(self._system.names[row]) for row in self._considered]
        logarithmic = [self.names.index(p.name) for p in self.problem.parameters if p.logarithmic]
        mean, covariance = np.zeros(0), np.zeros((0, 0))
        undone = self._steps[-1].substitutions_so_far if self._steps else 0
        for row, (factor, count) in reversed(list(enumerate(self._steps))):
            for substitution in reversed(self._tape[count:undone]):
                mean, covariance = _undo(substitution, mean, covariance)
            undone = count
            mean, covariance = _resized(mean, covariance, factor.shape[1])
            values, sigmas = history.values[row], history.sigmas[row]
            held = values[considered], sigmas[considered]
            filtered = values[logarithmic]
            values += factor @ mean
            sigmas[:] = np.sqrt(np.maximum(np.vecdot(factor @ covariance, factor), 0))
            growth = np.exp(values[logarithmic] / filtered - 1)
            values[logarithmic], sigmas[logarithmic] = (
                filtered * growth,
                sigmas[logarithmic] * growth,
            )
            values[considered], sigmas[considered] = held
            if history.attitude_covariance is not None:
                values[places] /= np.linalg.norm(values[places])
                angles = 2 * tangent_basis(values[places]).T @ factor[places]
                history.attitude_covariance[row] = angles @ covariance @ angles.T
        estimated = [self.names.index(name) for name in self._system.names[self._system.parameters]]
        # The way back is exact for a constant only while its power stays; see `Powers`.
        constants = [estimated[place] for place in self.constants]
        for table in (history.values, history.sigmas):
            table[:, constants] = table[-1:, constants]
        history.values[:, estimated] = np.clip(
            history.values[:, estimated], self._feasible.lower, self._feasible.upper
        )
        return dataclasses.replace(history, attitude=history.values[:, places] if places else None)


class AnchoredSmoother(Smoother, AnchoredFilter):
    """The same, linearised at an anchor."""


def _resized(mean: Array, covariance: Array, size: int) -> tuple[Array, Array]:
    """Drop noise that was added later, or add variables that nothing is known about."""
    if size <= len(mean):
        return mean[:size], covariance[:size, :size]
    widened = np.eye(size)
    widened[: len(mean), : len(mean)] = covariance
    return np.pad(mean, (0, size - len(mean))), widened


def _undo(substitution: Substitution, mean: Array, covariance: Array) -> tuple[Array, Array]:
    shift, matrix, drops_columns = substitution
    mean, covariance = _resized(mean, covariance, matrix.shape[1])
    covariance = matrix @ covariance @ matrix.T
    if drops_columns:
        covariance += np.eye(len(matrix)) - matrix @ matrix.T
    return shift + matrix @ mean, covariance
