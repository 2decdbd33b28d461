"""Filters the log again, linearised at the latest estimate, once the model proves curved."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from estimators.filters.anchored import Anchor, AnchoredFilter
from estimators.filters.kalman import KalmanFilter
from estimators.history import Estimate, History
from estimators.record import Record
from postcapture.errors import PostcaptureError

_FIRST_ROWS = 70  # choice: a vibration's frequency shows by then, and its phase is not yet lost
_GROWTH = 2  # choice: at 3, an error of the frequency lasts long enough to pass for damping
# Choices, in variances of the states. A well-posed problem's recent curvature is under 0.001.
_MILD, _STRONG = 0.1, 5.0
_LASTING = 10.0  # choice: at a tenth of it, a replay changes the sigmas by a few percent
# Choices. Under a mild curvature, an earlier anchor would be stale for what is excited late, so it
# serves the replay alone. A later one stays until it is stale, which is checked as the log grows by
# a tenth. After the last rows, a replay would only lose the noise that ageing has added.
_SETTLED_ROWS, _CHECKS, _LAST_ROWS = 500, 1.1, 2000


class ReplayingFilter:
    """Stands in for a filter, and swaps it for an anchored one once its model proves curved.

    Each estimate still rests on the data up to its own time. `anchored` makes a new filter
    for an `anchor`.
    """

    def __init__(self, first: KalmanFilter, anchored: Callable[..., AnchoredFilter]) -> None:
        self._filter, self._anchored = first, anchored
        self.names, self.problem, self.input_names = first.names, first.problem, first.input_names
        self._record = Record(len(self.input_names), len(self.problem.measured_outputs))
        self._due: int | None = _FIRST_ROWS
        self._held: AnchoredFilter | None = None

    def step(self, time: float, inputs: ArrayLike, measurements: ArrayLike) -> Estimate:
        """Predict up to `time` with the inputs held so far, then use these measurements."""
        if (rows := len(self._record)) == self._due:
            self._due = self._reconsider(rows)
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

    def _reconsider(self, rows: int) -> int | None:
        """Replay if that is called for, and return when to look again."""
        recent, lasting = self._filter.curvature()
        if self._held is not None:
            if self._held.anchor.rows < _SETTLED_ROWS or self._held.is_stale():
                self._replay(holds=True)
        elif recent >= _MILD:
            self._replay(holds=recent > _STRONG or rows >= _SETTLED_ROWS)
        elif lasting > _LASTING:  # Nearly linear by now, but it never forgets its first errors.
            self._replay(holds=True)
        if self._held is None or (self._held.anchor.rows < _SETTLED_ROWS and rows < _LAST_ROWS):
            return rows * _GROWTH
        return int(rows * _CHECKS) if rows < _LAST_ROWS else None

    def _replay(self, *, holds: bool) -> None:
        try:
            fresh = self._anchored(anchor=Anchor(*self._filter.parameters(), len(self._record)))
            fresh.catch_up(self._record)
        except PostcaptureError:  # The model fails at that estimate, so go on without it.
            return
        fresh.take_over(self._filter)
        if not holds:
            fresh.release()
        self._filter, self._held = fresh, fresh if holds else None
