"""Noise on the constant parameters of a curved model, added as its log grows.

A long log fixes some combinations 100,000 times better than their parts. A change of the tangent,
or an error of the derivatives, then exceeds that sigma. The noise keeps the sigma above both.
"""

import math

import numpy as np

from estimators.filters.uncertainty import CovarianceFactor
from estimators.model import Array, Places

_INTERVAL = 0.04  # of the rows so far, between two additions; choice: less is only slower
# The share of each constant's variance that is added while the log grows e-fold. Choices: the least
# hides the tangent's changes if constants are known to 10%. Errors of the derivatives add up with
# the rows, so the share grows with them, up to one.
_LEAST_SHARE, _FULL_ROWS = 0.02, 60_000


class Ageing:
    """Counts `rows`, of which the `first` ones get no noise."""

    def __init__(self, first: int) -> None:
        self.rows, self._last = 0, first

    def count_row(self) -> float:
        """Return by how much the logarithm of the rows has grown if noise is due, and else 0."""
        self.rows += 1
        if self.rows <= (1 + _INTERVAL) * self._last:
            return 0.0
        growth, self._last = math.log(self.rows / self._last), self.rows
        return growth

    def add_noise(
        self, error: CovarianceFactor, constants: Places, priors: Array, growth: float
    ) -> Array:
        """Add the noise, and return its variances over those of the `priors`, which are sigmas."""
        spread = error.factor[constants] / priors[:, None]
        left = np.vecdot(spread, spread)
        share = min(_LEAST_SHARE + self.rows / _FULL_ROWS, 1) * growth
        added: Array = share * left * np.maximum(1 - left, 0)  # None grows beyond its prior.
        noise = np.zeros((len(error.factor), len(constants)))
        noise[constants, np.arange(len(constants))] = priors * np.sqrt(added)
        error.add_noise(noise)
        return added
