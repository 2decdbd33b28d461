"""Keeping what was computed when a run is interrupted or a model fails."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from postcapture.errors import PostcaptureError

Progress = Callable[[float], None]
"""Takes the finished fraction of a run. Ctrl-C is raised from it, between two steps."""

INTERRUPTED = "interrupted by Ctrl-C"


@dataclass
class Stop:
    """Why a loop ended early; both fields are None if it ran to its end."""

    reason: str | None = None
    error: BaseException | None = None


@contextmanager
def keep_partial() -> Iterator[Stop]:
    """End the block quietly on Ctrl-C or a model's error, and note the reason.

    Pass `stop.reason` on as `Result.partial`, or raise `stop.error` if nothing was computed.
    """
    stop = Stop()
    try:
        yield stop
    except (KeyboardInterrupt, PostcaptureError) as error:
        stop.reason, stop.error = reason_of(error), error


def reason_of(error: BaseException | None) -> str | None:
    """Word an error, such as that of a master's recording, as `Result.partial` takes it."""
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED
    return None if error is None else str(error)


@contextmanager
def interrupts_between_steps(progress: Progress | None) -> Iterator[Progress]:
    """Yield a progress function that also delivers Ctrl-C, once the run has begun to call it.

    An interrupt inside a step would leave the blocks at different times, and one inside a
    Python FMU would surface as that FMU's failure. After the last step it lets the result be
    saved. A second Ctrl-C acts at once.
    """
    stepping = pending = False

    def on_interrupt(*_: object) -> None:
        nonlocal pending
        if pending or not stepping:
            raise KeyboardInterrupt
        pending = True

    def report(fraction: float) -> None:
        nonlocal stepping, pending
        stepping = True
        if progress is not None:
            progress(fraction)
        if pending:
            pending = False
            raise KeyboardInterrupt

    in_main_thread = threading.current_thread() is threading.main_thread()
    ours = in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield report
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
