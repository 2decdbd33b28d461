"""Finding omc, and running a script in it: through OMPython, or else in batch mode."""

import contextlib
import importlib.util
import logging
import os
import shutil
import subprocess
import sys
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from postcapture.errors import PostcaptureError

_START_LIMIT = 60.0
_QUOTED_CHARACTERS = 1500
_REMEDY = (
    "Install OpenModelica (https://openmodelica.org) and put omc on the PATH or set "
    "OPENMODELICAHOME to its folder; or use the built-in back end."
)


@dataclass(frozen=True)
class Omc:
    """An OpenModelica compiler that has been seen to start."""

    program: Path
    version: str

    def run(self, commands: list[str], folder: Path) -> None:
        """Run the commands in `folder`. They report by writing files, alike in both modes."""
        script = folder / "script.mos"
        lines = [f"cd({quoted(folder)})", *commands]
        script.write_text("".join(f"{line};\n" for line in lines), encoding="utf-8")
        if can_use_ompython():
            self._run_in_session(script)
        else:
            _output_of([str(self.program), "--locale=C", script.name], folder=folder)

    def _run_in_session(self, script: Path) -> None:
        from OMPython import OMCSessionLocal, OMSessionException

        # OMPython would print what it raises as well.
        logging.getLogger("OMPython").addHandler(logging.NullHandler())
        try:
            session = OMCSessionLocal(omhome=self.program.parents[1], timeout=_START_LIMIT)
            _send_and_quit(session, f"runScript({quoted(script)})")
        except OMSessionException as error:
            raise PostcaptureError(f"OMPython cannot work with {self.program}: {error}") from error


def find_omc() -> Omc:
    """Return the omc under OPENMODELICAHOME if that is set, or else the one on the PATH."""
    if home := os.environ.get("OPENMODELICAHOME"):
        found = shutil.which("omc", path=Path(home, "bin"))
        absence = f"OPENMODELICAHOME is {home}, but there is no bin/omc in it."
    else:
        found = shutil.which("omc")
        absence = "OpenModelica's compiler, omc, was not found."
    if found is None:
        raise PostcaptureError(f"{absence} {_REMEDY}")
    program = Path(found).absolute()
    return Omc(program, _output_of([str(program), "--version"], time_limit=_START_LIMIT).strip())


def can_use_ompython() -> bool:
    """omc refuses its server mode to root, which OMPython notices only after a long wait."""
    is_root = sys.platform != "win32" and 0 in (os.getuid(), os.geteuid())
    return not is_root and importlib.util.find_spec("OMPython") is not None


def quoted(text: str | Path) -> str:
    """Return a Modelica string literal."""
    plain = text.as_posix() if isinstance(text, Path) else text
    return '"' + plain.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _send_and_quit(session: Any, expression: str) -> None:
    """Send from a thread and watch omc: OMPython waits for ever for the answer of a dead one."""
    process = session._omc_process
    failures: list[Exception] = []

    def send() -> None:
        try:
            session.sendExpression(expression, parsed=False)
        except Exception as error:
            failures.append(error)

    sender = threading.Thread(target=send, daemon=True)
    sender.start()
    try:
        while sender.is_alive():
            if process.poll() is not None:
                raise _ended_early(process.args[0], process.returncode, session.get_log())
            sender.join(0.1)
        if failures:
            raise failures[0]
        session.sendExpression("quit()")
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(5.0)
    finally:
        process.kill()
        process.wait()


def _output_of(
    command: list[str], *, folder: Path | None = None, time_limit: float | None = None
) -> str:
    try:
        finished = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            timeout=time_limit,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise PostcaptureError(f"cannot run {command[0]}: {error}. {_REMEDY}") from error
    if finished.returncode:
        raise _ended_early(command[0], finished.returncode, finished.stdout)
    return finished.stdout


def _ended_early(program: str, status: int, output: str) -> PostcaptureError:
    how = f"was ended by signal {-status}" if status < 0 else f"failed with exit status {status}"
    return PostcaptureError(f"{program} {how}.\n{output[-_QUOTED_CHARACTERS:]}".rstrip())
