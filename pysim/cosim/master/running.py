"""The master's time loop."""

from collections.abc import Callable, Sequence
from math import isclose

import numpy as np

from estimators.commands import SAME_TIME
from postcapture.errors import PostcaptureError
from pysim.cosim.interrupts import interrupts
from pysim.cosim.master.nodes import Node
from pysim.cosim.master.program import Program

MAX_RECORDED_VALUES = 1 << 29


def blame_block(error: PostcaptureError, name: str, time: float) -> None:
    """Put the block and the time at the head of an error's text."""
    error.args = (f"the block '{name}' failed at t = {time:g} s: {error}",)


class Loop:
    """The rows of one run. They stay valid whatever ends it."""

    def __init__(
        self, start_time: float, step: float, ticks: int, record_ratio: int, columns: int
    ) -> None:
        rows = ticks // record_ratio + 1
        if rows * (columns + 1) > MAX_RECORDED_VALUES:
            raise PostcaptureError(
                f"recording {rows} rows of {columns} variables exceeds the limit of "
                f"{MAX_RECORDED_VALUES} values. Shorten the run, or record less often."
            )
        self.times = np.empty(rows + 1)  # An FMU may end the run between two rows.
        self.values = np.empty((rows + 1, columns))
        self.rows = 0
        self.stop_reason: str | None = None
        self._start_time, self._step = start_time, step
        self._ticks, self._record_ratio = ticks, record_ratio

    def run(
        self,
        nodes: Sequence[Node],
        program: Program,
        progress: Callable[[float], object] | None,
        keeps_to_grid: bool,
    ) -> None:
        """At each tick: bring the signals up to date, record them, and advance the nodes."""
        # Dividing by a whole rate gives 0.3, where multiplying gives 0.30000000000000004.
        rate = 1.0 / self._step
        rate = round(rate) if isclose(rate, round(rate), rel_tol=1e-14) else rate
        self._keeps_to_grid = keeps_to_grid
        with interrupts() as signals:
            signals.defer()
            for tick in range(self._ticks + 1):
                self._sample(nodes, program, tick, self._start_time + tick / rate)
                if progress is not None:
                    progress(tick / self._ticks if self._ticks else 1.0)
                signals.deliver()
                if self.stop_reason is not None:
                    return

    def _sample(self, nodes: Sequence[Node], program: Program, tick: int, time: float) -> None:
        node = nodes[0]
        try:
            for node, ratio, run in program.actions:  # noqa: B007 (the handler names the node)
                if not tick % ratio:
                    run(tick, time)
            if not tick % self._record_ratio:
                self.times[self.rows], self.values[self.rows] = time, program.row()
                self.rows += 1
            if self._must_stop(nodes, program, time, time):
                return
            for node, advance in program.advances.items():
                if not tick % node.ratio and tick + node.ratio <= self._ticks:
                    advance(time, node.ratio * self._step)
            self._must_stop(nodes, program, time, time + self._step)
        except PostcaptureError as error:
            blame_block(error, node.name, time)
            raise

    def _must_stop(self, nodes: Sequence[Node], program: Program, now: float, upto: float) -> bool:
        """An FMU that has ended at `upto` or later lets the run get there first."""
        for node in nodes:
            if node.stop_reason is None:
                continue
            if (end := node.ended_at) is not None:
                end = min(other.ended_at for other in nodes if other.ended_at is not None)
                if end != node.ended_at or end > max(upto - SAME_TIME, now + SAME_TIME):
                    continue
                self._add_last_row(program, now if end < now + SAME_TIME else end, end - now)
            self.stop_reason = node.stop_reason
            return True
        return False

    def _add_last_row(self, program: Program, time: float, since_sample: float) -> None:
        is_recorded = self.rows and self.times[self.rows - 1] == time
        if not (is_recorded or (self._keeps_to_grid and since_sample >= SAME_TIME)):
            self.times[self.rows], self.values[self.rows] = time, program.last_row()
            self.rows += 1
