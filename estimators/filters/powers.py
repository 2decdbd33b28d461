"""Chooses the power of each log-normal constant in which a filter takes its error as Gaussian.

The prior is Gaussian in the logarithm, but the data's errors are so in whatever power the model is
linear in: 1 for a damper, -1 for a mass. A filter that stayed with the logarithm would take half
the square of each of its moves for a measurement, always with the same sign.
"""

from collections.abc import Sequence

import numpy as np

from estimators.filters.error_state import NO_POWER, ErrorState
from estimators.filters.second_order import SecondOrderTerms
from estimators.model import Array, as_run
from estimators.problem import Problem

_CHANGE = 0.1  # of the logarithm; the terms are of this change, and probed with a part of it
_ROUNDING = 1e-6  # of a derivative's value; the second difference of a smaller change is noise


class Powers:
    """Keeps an error state's `powers`: the model's own, times the data's share of the information.

    With that share, a sigma follows a moving estimate as Laplace's approximation does.
    """

    def __init__(
        self,
        problem: Problem,
        constants: Sequence[int],
        error_state: ErrorState,
        terms: SecondOrderTerms,
    ) -> None:
        self._error_state, self._terms, self._places = error_state, terms, error_state.logarithmic
        own = [problem.parameters[place] for place in self._places]
        self._priors = np.array([one.sigma / one.value for one in own])
        self._unknown = [i for i, place in enumerate(self._places) if place in constants]
        self._run = as_run(self._places)
        self._of_model, self._rows = np.zeros(len(own)), 0

    def is_due(self) -> bool:
        """Count a row, and tell whether to `measure` in it."""
        self._rows += 1
        return bool(self._unknown) and self._rows & (self._rows - 1) == 0

    def measure(self, time: float, point: Array, inputs: Array) -> None:
        """Find the model's power of each constant that acts on dx/dt here for the first time."""
        places = self._places[self._unknown]
        changes = np.diag(point)[places] * _CHANGE
        first, second, centre = self._terms.along(time, point, inputs, list(changes))
        for column, i in enumerate(list(self._unknown)):
            acts = np.abs(first[:, column]) > _ROUNDING * np.abs(centre)
            if acts.any():
                # The second-order term of p^power is the first times power * change / 2.
                power = np.median(second[acts, column] / first[acts, column]) * 2 / _CHANGE
                self._of_model[i] = np.clip(power, -1, 1)
                self._unknown.remove(i)

    def follow(self, point: Array, factor: Array) -> None:
        """Set the powers from the factor after an update."""
        rows = factor[self._run]
        left = np.vecdot(rows, rows) / np.square(point[self._run] * self._priors)
        self._error_state.powers[:] = self._of_model * np.maximum(1 - left, 0) + NO_POWER
