"""The transition of a step across a state event, whose jump no Jacobian shows."""

from collections.abc import Callable

import numpy as np

from estimators.model import Array
from fmus.description import FmuError
from pysim.cosim.adapter.differences import relative_step
from pysim.cosim.adapter.point import OperatingPoint


class EventSteps:
    """Differences of whole steps. They run on a twin, so they leave no trace in the model."""

    def __init__(self, point: OperatingPoint, open_twin: Callable[[], OperatingPoint]) -> None:
        self._point, self._open_twin = point, open_twin
        self._twin: OperatingPoint | None = None
        self.failed_at: float | None = None

    def transition(self, time: float, duration: float, start: Array) -> Array | None:
        """Return d x / d[x, p, u] of the step from `start`, which the model has just taken.

        Return None if the twin cannot repeat it, as when the model remembers an earlier event.
        """
        try:
            found = self._differences(time, duration, start)
        except FmuError:
            found, self._twin = None, None
        if found is None and self.failed_at is None:
            self.failed_at = time
        return found

    def _differences(self, time: float, duration: float, start: Array) -> Array | None:
        twin = self._twin = self._twin or self._open_twin()

        def end_of(knowns: Array) -> Array:
            twin.move(time, knowns.copy())
            return twin.step(duration)

        centre = end_of(start)
        steps = relative_step(twin.layout) * np.maximum(self._point.scales(), np.abs(start))
        scales = steps[: len(centre)]
        if (np.abs(centre - self._point.knowns[: len(centre)]) > scales).any():
            return None
        columns = []
        for nudge, step in zip(np.diag(steps), steps, strict=True):
            ahead, behind = end_of(start + nudge) - centre, centre - end_of(start - nudge)
            smaller, larger = sorted((ahead, behind), key=lambda side: np.abs(side / scales).max())
            # One side may push the event out of the step, and then holds the jump itself.
            is_smooth = np.abs(larger / scales).max() < 2 * np.abs(smaller / scales).max()
            columns.append(((ahead + behind) / 2 if is_smooth else smaller) / step)
        return np.column_stack(columns)
