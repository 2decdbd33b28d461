"""The child process: reads requests, runs each check, and writes its outcome."""

import os
import pickle
import pkgutil
import queue
import sys
import threading
from typing import IO

import numpy as np

from fmus.checks.job import Job
from fmus.checks.outcomes import Outcome
from postcapture.errors import PostcaptureError


def main() -> None:
    """Serve until the parent goes away."""
    # An FMU may use the standard streams, so the conversation moves off them.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    np.seterr(all="ignore")
    pending: queue.SimpleQueue[tuple[str, Job]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[requests, pending], daemon=True).start()
    outcome: Outcome = ("pass", "ready")
    while True:
        pickle.dump(outcome, answers)
        answers.flush()
        outcome = _run(*pending.get())


def _listen(requests: IO[bytes], pending: "queue.SimpleQueue[tuple[str, Job]]") -> None:
    try:
        while True:
            pending.put(pickle.load(requests))
    finally:
        # This also ends a hanging FMU whose parent was killed.
        os._exit(1)


def _run(function: str, job: Job) -> Outcome:
    try:
        outcome: Outcome = pkgutil.resolve_name(function)(job)
    except PostcaptureError as error:
        text = str(error).removeprefix(f"{job.path}: ")
        return "fail", text if text.startswith("fmi") else text[:1].upper() + text[1:]
    except Exception as error:  # A malformed FMU can provoke anything in the libraries below.
        return "fail", f"The check could not finish: {type(error).__name__}: {error}"
    return outcome


if __name__ == "__main__":
    main()
