"""The master's time loop."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from math import isclose

import numpy as np

from postcapture.errors import PostcaptureError
from pysim.cosim.master.nodes import Node
from pysim.cosim.master.program import Program

MAX_RECORDED_VALUES = 1 << 29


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
        self.times = np.empty(rows)
        self.values = np.empty((rows, columns))
        self.rows = 0
        self.stop_reason: str | None = None
        self._start_time, self._step = start_time, step
        self._ticks, self._record_ratio = ticks, record_ratio

    def run(
        self, nodes: Sequence[Node], program: Program, progress: Callable[[float], object] | None
    ) -> None:
        """At each tick: bring the signals up to date, record them, and advance the nodes."""
        # Dividing by a whole rate gives 0.3, where multiplying gives 0.30000000000000004.
        rate = 1.0 / self._step
        rate = round(rate) if isclose(rate, round(rate), rel_tol=1e-14) else rate
        with _deferred_interrupt() as interrupts:
            for tick in range(self._ticks + 1):
                self._sample(nodes, program, tick, self._start_time + tick / rate)
                if progress is not None:
                    progress(tick / self._ticks if self._ticks else 1.0)
                if interrupts:
                    raise KeyboardInterrupt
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
            if self._must_stop(nodes):
                return
            for node, advance in program.advances.items():
                if not tick % node.ratio and tick + node.ratio <= self._ticks:
                    advance(time, node.ratio * self._step)
            self._must_stop(nodes)
        except PostcaptureError as error:
            error.args = (f"the block '{node.name}' failed at t = {time:g} s: {error}",)
            raise

    def _must_stop(self, nodes: Sequence[Node]) -> bool:
        for node in nodes:
            if node.stop_reason is not None:
                self.stop_reason = node.stop_reason
                return True
        return False


@contextmanager
def _deferred_interrupt() -> Iterator[list[int]]:
    """Collect a first Ctrl-C instead of raising it; a second one raises at once.

    Raised inside a callback from an FMU or from CVODE, it would be lost or would wreck the FMU.
    """
    received: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield received
        return

    def note(number: int, _frame: object) -> None:
        received.append(number)
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, note)
    try:
        yield received
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
