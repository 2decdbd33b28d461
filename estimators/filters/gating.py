"""Keeps outliers out of a filter, and notices when it is the filter that is wrong."""

from collections import deque
from collections.abc import Mapping

import numpy as np
from scipy.special import chdtri

from estimators.filters.uncertainty import Innovation, cholesky, solve_lower
from estimators.model import Array, Mask
from estimators.problem import Gate

# Successive residuals with the correlation r differ by 2 (1 - r) times their mean square: by 2 if
# they scatter, by 0 if they are an offset. The choice between them asks for r > 0.75.
_AGREEMENT = 0.5


class InnovationGate:
    """Tests each sensor's sample against the chi-square distribution of its innovation."""

    def __init__(self, gate: Gate, spans: Mapping[str, slice]) -> None:
        self._spans, self._patience = spans, gate.patience
        widest = max(span.stop - span.start for span in spans.values())
        self._limits = chdtri(np.arange(1, widest + 1), gate.probability)
        self._surely_fine = float(self._limits[0])
        self._streaks: dict[str, deque[Array]] = {}
        self._probation: dict[str, int] = {}

    def has_nothing_to_do(self, joint_nis: float) -> bool:
        """Tell whether all samples pass. No sensor's own NIS can exceed the joint one."""
        return joint_nis < self._surely_fine and not self._streaks and not self._probation

    def screen(self, innovation: Innovation) -> Mask:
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
                self._accept(name)
                continue
            rejected[span] = present
            streak = self._streaks.setdefault(name, deque(maxlen=self._patience))
            streak.append(innovation.residual[span] / np.sqrt(innovation.noise.diagonal()[span]))
        return rejected

    def _accept(self, name: str) -> None:
        # One sample undoes only one rejection: an oscillating error passes the gate now and then.
        if len(self._streaks.get(name, ())) > 1:
            self._streaks[name].popleft()
        else:
            self._streaks.pop(name, None)
        if (samples_left := self._probation.pop(name, 0) - 1) > 0:
            self._probation[name] = samples_left

    def take_locked_out(self) -> list[tuple[str, bool]]:
        """Return the sensors that the filter must follow anew, and whether that is news.

        These have long been rejected although they agree with themselves. Outliers scatter: two
        in a row differ by more than either's size. A filter's own error changes little from one
        sample to the next. Having been wrong, the filter gives way to that sensor at once, until
        it has predicted `patience` samples in a row.
        """
        locked_out = []
        for name, streak in list(self._streaks.items()):
            is_news = name not in self._probation
            if not is_news or (len(streak) == self._patience and _agree(np.array(streak))):
                locked_out.append((name, is_news))
                self._probation[name] = self._patience
                del self._streaks[name]
        return locked_out


def _agree(residuals: Array) -> bool:
    return bool(np.nansum(np.diff(residuals, axis=0) ** 2) < _AGREEMENT * np.nansum(residuals**2))
