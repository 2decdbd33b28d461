"""Loading an FMU's binary and instantiating it, with FMPy."""

import contextlib
import ctypes
import shutil
import tempfile
from pathlib import Path
from typing import Any

from fmpy import fmi2, fmi3

from fmus.description import Fmu, FmuError, Interface, UnusableFmuError
from fmus.instance_log import MessageLog

_idle_folders: dict[Path, list[Path]] = {}
_scratch_folders: list[tempfile.TemporaryDirectory[str]] = []  # removed at exit


class _SparseLibrary:
    """Stands in for a library while FMPy binds every FMI function, needed or not."""

    def __init__(self, library: ctypes.CDLL) -> None:
        self._library = library

    def __getattr__(self, name: str) -> Any:
        def missing(*_: object) -> None:
            raise FmuError(f"{Path(self._library._name).name} lacks the function {name}.")

        return getattr(self._library, name, missing)


def _tolerant(base: Any) -> Any:
    """Derive a class that loads FMUs which leave out the functions they do not support."""

    def load_functions(self: Any) -> None:
        library, self.dll = self.dll, _SparseLibrary(self.dll)
        base._loadFunctions(self)
        self.dll = library

    return type(base.__name__, (base,), {"_loadFunctions": load_functions})


_FMPY_CLASSES = {
    (2, "model_exchange"): _tolerant(fmi2.FMU2Model),
    (2, "co_simulation"): _tolerant(fmi2.FMU2Slave),
    (3, "model_exchange"): _tolerant(fmi3.FMU3Model),
    (3, "co_simulation"): _tolerant(fmi3.FMU3Slave),
}


def load(fmu: Fmu, interface: Interface, folder: Path, name: str | None, log: MessageLog) -> Any:
    """Return FMPy's object for a new instance that reports to `log`."""
    library = fmu.binary(interface)
    capabilities = fmu.capabilities(interface)
    try:
        # FMPy enters the library's folder, and stays there if loading fails.
        with contextlib.chdir("."):
            loaded = _FMPY_CLASSES[fmu.version, interface](
                guid=fmu.xml.guid or "",
                modelIdentifier=capabilities.modelIdentifier,
                unzipDirectory=str(folder),
                instanceName=name,
            )
    except Exception as error:
        cause = str(error).rpartition(f"{library.name}. ")[2].replace(f"{folder}/", "")
        raise UnusableFmuError(
            f"{fmu.path}: its binary cannot be loaded: {cause}. Install what it needs, "
            "or export it again as a self-contained FMU for this platform."
        ) from error
    try:
        if fmu.version == 2:
            # PythonFMU keeps even its fatal errors to itself unless logging is on.
            loaded.instantiate(callbacks=log.fmi2_callbacks(), loggingOn=fmu.from_pythonfmu)
        else:
            loaded.instantiate(logMessage=log.receive)
    except Exception as error:
        needs_tool = " It needs its exporting tool at run time." * capabilities.needsExecutionTool
        raise FmuError(
            f"{fmu.path}: it cannot be instantiated: {log.latest() or error}.{needs_tool}"
        ) from error
    return loaded


def claim_folder(fmu: Fmu, interface: Interface, *, isolated: bool) -> Path:
    """Return the folder to load from: with `isolated`, one that no live instance is using.

    Each copy of a library has its own globals, which many exporters use without saying so.
    """
    fmu.binary(interface)
    if not (isolated or fmu.capabilities(interface).canBeInstantiatedOnlyOncePerProcess):
        return fmu.folder
    idle = _idle_folders.setdefault(fmu.folder, [fmu.folder])
    if idle:
        return idle.pop()
    scratch = tempfile.TemporaryDirectory(prefix="postcapture-", ignore_cleanup_errors=True)
    _scratch_folders.append(scratch)
    unneeded = shutil.ignore_patterns("sources", "documentation")
    return Path(shutil.copytree(fmu.folder, Path(scratch.name, "fmu"), ignore=unneeded))


def release_folder(fmu: Fmu, interface: Interface, folder: Path, *, isolated: bool) -> None:
    """Let a later instance use a freed instance's library, if the FMU allows that."""
    if isolated and not fmu.capabilities(interface).canBeInstantiatedOnlyOncePerProcess:
        _idle_folders[fmu.folder].append(folder)
