"""Filters the log again, linearised at the latest estimate, once the model proves curved."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from estimators.filters.anchored import Anchor
from estimators.filters.kalman import KalmanFilter
from estimators.history import Estimate, History
from estimators.record import Record
from postcapture.errors import PostcaptureError

_FIRST_ROWS = 89  # choice: the third replay then falls at the settled rows
# Choices, in variances of the states. A well-posed problem's recent curvature is under 0.001.
# With a mild one, an anchor from fewer than the settled rows is soon stale: from 405, a spring that
# is excited late ended 6 sigma off. After them, an anchored filter's ageing takes over.
_MILD, _STRONG, _SETTLED_ROWS = 0.1, 5.0, 801
_LASTING = 10.0  # choice: at a tenth of it, a replay changes the sigmas by a few percent
_GROWTH = 3  # choice: less costs more and gains nothing


class ReplayingFilter:
    """Stands in for a filter, and swaps it for an anchored one once its model proves curved.

    Each estimate still rests on the data up to its own time. `anchored` makes a new filter.
    """

    def __init__(self, first: KalmanFilter, anchored: Callable[[Anchor], KalmanFilter]) -> None:
        self._filter, self._anchored = first, anchored
        self.names, self.problem, self.input_names = first.names, first.problem, first.input_names
        self._record = Record(len(self.input_names), len(self.problem.measured_outputs))
        self._due: int | None = _FIRST_ROWS
        self._is_anchored = False

    def step(self, time: float, inputs: ArrayLike, measurements: ArrayLike) -> Estimate:
        """Predict up to `time` with the inputs held so far, then use these measurements."""
        if (rows := len(self._record)) == self._due:
            if self._is_anchored or self._needs_anchor():
                self._replay()
            self._due = None if self._is_anchored and rows >= _SETTLED_ROWS else rows * _GROWTH
        estimate = self._filter.step(time, inputs, measurements)
        if self._due is not None:
            self._record.add(
                time, np.array(inputs, float, ndmin=1), np.array(measurements, float, ndmin=1)
            )
        return estimate

    def hold(self, inputs: ArrayLike) -> None:
        """Replace the inputs that act from the last step's time on."""
        self._filter.hold(inputs)
        if self._due is not None:
            self._record.hold(inputs)

    def history(self) -> History:
        """Return all steps so far."""
        return self._filter.history()

    def _needs_anchor(self) -> bool:
        recent, lasting = self._filter.curvature()
        if recent < _MILD:  # Nearly linear by now, but it never forgets the first steps' errors.
            return lasting > _LASTING
        return recent > _STRONG or len(self._record) >= _SETTLED_ROWS

    def _replay(self) -> None:
        try:
            fresh = self._anchored(Anchor(*self._filter.parameters(), len(self._record)))
            for time, inputs, held, measurements in zip(*self._record.first_rows(), strict=True):
                fresh.step(float(time), inputs, measurements)
                fresh.hold(held)
        except PostcaptureError:  # The model fails at that estimate, so go on without it.
            return
        fresh.take_over(self._filter)
        self._filter, self._is_anchored = fresh, True
