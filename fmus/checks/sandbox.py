"""A child process that runs one check at a time, and is replaced when it crashes or hangs."""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import IO, Self

from fmus.cache import cache_folder
from fmus.checks.job import Job
from fmus.checks.outcomes import Outcome
from postcapture.errors import PostcaptureError
from postcapture.shadowing import child_python_path

_START_LIMIT = 120.0
_KEPT_BYTES = 2000
_QUOTED_CHARACTERS = 200


class Sandbox:
    """Keeps an FMU's crashes, hangs, console text and litter away from the caller.

    It is no security boundary: the FMU runs with the user's rights.
    """

    def __init__(self, time_limit: float) -> None:
        self._time_limit = min(time_limit, threading.TIMEOUT_MAX)
        self._folder = tempfile.TemporaryDirectory(prefix="check-", ignore_cleanup_errors=True)
        self._child: _Child | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._discard_child()
        self._folder.cleanup()

    def call(self, function: str, job: Job) -> Outcome:
        """Return the outcome of "module:function" on the job."""
        if self._child is None:
            self._child = _Child(Path(self._folder.name))
            self._child.await_start()
        outcome = self._child.ask((function, job), self._time_limit)
        if outcome[0] == "fail":
            # A failing FMU may have damaged the process; the next check must not be blamed.
            self._discard_child()
        return outcome

    def _discard_child(self) -> None:
        if self._child is not None:
            self._child.kill()
            self._child = None


class _Child:
    def __init__(self, folder: Path) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-m", "fmus.checks.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=folder,
            env=_environment(folder),
            start_new_session=True,
        )
        self._answers: queue.SimpleQueue[Outcome | None] = queue.SimpleQueue()
        self._console = b""
        self._is_killed = False
        self._console_reader = threading.Thread(
            target=self._read_console, args=[self._process.stderr], daemon=True
        )
        self._console_reader.start()
        threading.Thread(
            target=self._read_answers, args=[self._process.stdout], daemon=True
        ).start()

    def await_start(self) -> None:
        """Wait for the imports, which must not count against the FMU's time."""
        with contextlib.suppress(queue.Empty):
            if self._answers.get(timeout=_START_LIMIT) is not None:
                return
        self.kill()
        raise PostcaptureError(f"the process for the checks did not start.{self._last_words()}")

    def ask(self, request: tuple[str, Job], time_limit: float) -> Outcome:
        assert self._process.stdin is not None
        self._console = b""
        with contextlib.suppress(OSError):  # a dead child is noticed below
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
        try:
            answer = self._answers.get(timeout=time_limit)
        except queue.Empty:
            self.kill()
            return "fail", (
                f"The FMU hangs, or is slow: no answer within {time_limit:g} s. Raise the time "
                f"limit or shorten the run to tell which.{self._last_words()}"
            )
        if answer is not None:
            return answer
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=5.0)
        self.kill()
        return "fail", f"The FMU {_cause_of_death(self._process.returncode)}.{self._last_words()}"

    def kill(self) -> None:
        """End the child, and whatever the FMU has started."""
        if self._is_killed:
            return
        self._is_killed = True
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):
            self._process.stdin.close()

    def _last_words(self) -> str:
        self._console_reader.join(timeout=1.0)
        words = " ".join(self._console.decode(errors="replace").split())
        return f" Its last words: {words[-_QUOTED_CHARACTERS:]}" if words else ""

    def _read_answers(self, pipe: IO[bytes]) -> None:
        with pipe, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._answers.put(pickle.load(pipe))
        self._answers.put(None)

    def _read_console(self, pipe: IO[bytes]) -> None:
        with pipe:
            while chunk := os.read(pipe.fileno(), 1 << 16):
                self._console = (self._console + chunk)[-_KEPT_BYTES:]


def _environment(folder: Path) -> dict[str, str]:
    """The child works in a scratch folder, so no path that it inherits may be relative."""
    return os.environ | {
        "PYTHONPATH": child_python_path(),
        "POSTCAPTURE_CACHE": str(cache_folder()),
        "TMPDIR": str(folder),
        "OPENBLAS_NUM_THREADS": "1",
    }


def _cause_of_death(status: int) -> str:
    if status < 0:
        return f"crashed its process ({signal.strsignal(-status) or f'signal {-status}'})"
    return f"ended its process, with exit status {status}"
