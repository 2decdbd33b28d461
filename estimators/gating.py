"""Keeps outliers out of a filter, and notices when it is the filter that is wrong."""

from collections import deque
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from estimators.model import Array
from estimators.problem import Gate
from estimators.uncertainty import Innovation, cholesky, solve_lower


class Gatekeeper:
    """Tests each sensor's sample against the chi-square distribution of its innovation."""

    def __init__(self, gate: Gate, spans: Mapping[str, slice]) -> None:
        self._spans, self._patience = spans, gate.patience
        widest = max(span.stop - span.start for span in spans.values())
        self._limits = chdtri(np.arange(1, widest + 1), gate.probability)
        self._surely_fine = float(self._limits[0])
        self._streaks: dict[str, deque[Array]] = {}

    def has_nothing_to_do(self, joint_nis: float) -> bool:
        """Tell whether all samples pass. No sensor's own NIS can exceed the joint one."""
        return joint_nis < self._surely_fine and not self._streaks

    def screen(self, innovation: Innovation) -> NDArray[np.bool_]:
        """Return the channels to reject."""
        rejected = np.zeros(len(innovation.residual), dtype=bool)
        for name, span in self._spans.items():
            sample = innovation.rows(span)
            present = ~np.isnan(sample.residual)
            if not present.any():
                continue
            sample = sample.rows(np.flatnonzero(present))
            whitened = solve_lower(cholesky(sample.covariance()), sample.residual)
            if whitened @ whitened <= self._limits[len(whitened) - 1]:
                self._streaks.pop(name, None)
                continue
            rejected[span] = present
            streak = self._streaks.setdefault(name, deque(maxlen=self._patience))
            streak.append(innovation.residual[span] / np.sqrt(innovation.noise.diagonal()[span]))
        return rejected

    def take_locked_out(self) -> list[str]:
        """Return the sensors that have long been rejected although they agree with themselves.

        Outliers scatter: two in a row differ by more than either's size. A filter's own error
        changes little from one sample to the next.
        """
        locked_out = []
        for name, streak in list(self._streaks.items()):
            if len(streak) == self._patience:
                residuals = np.array(streak)
                if np.nansum(np.diff(residuals, axis=0) ** 2) < 0.5 * np.nansum(residuals**2):
                    locked_out.append(name)
                    del self._streaks[name]
        return locked_out
