"""Loading an FMU's binary and instantiating it, with FMPy."""

import contextlib
import ctypes
import shutil
import threading
from pathlib import Path
from typing import Any

from fmpy import fmi2, fmi3

from fmus.cache import cached
from fmus.description import Fmu, FmuError, Interface, UnusableFmuError
from fmus.instance.log import MessageLog
from fmus.instance_pythonfmu import drop_interpreter_guard

_folders_in_use: set[Path | None] = set()
_claiming = threading.Lock()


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


class Binary:
    """One copy of an FMU's library, and FMPy's object for an instance that reports to `log`.

    An `isolated` instance gets a copy that no other isolated one is using. Each copy has its own
    globals, which many exporters use without saying so.
    """

    def __init__(
        self, fmu: Fmu, interface: Interface, name: str | None, log: MessageLog, isolated: bool
    ) -> None:
        fmu.binary(interface)
        self._is_single_use = fmu.capabilities(interface).canBeInstantiatedOnlyOncePerProcess
        self._claimed = _claim_folder(fmu.folder) if isolated or self._is_single_use else None
        try:
            self.fmpy = _instantiate(fmu, interface, self._claimed or fmu.folder, name, log)
        except BaseException:
            _folders_in_use.discard(self._claimed)
            raise

    def release(self) -> None:
        """Offer the copy to a later instance, once this one has been freed."""
        if self._is_single_use:  # Others stay loaded, because unloading crashes some.
            self.fmpy.freeLibrary()
        _folders_in_use.discard(self._claimed)


def _claim_folder(original: Path) -> Path:
    def copy(target: Path) -> None:
        shutil.copytree(original, target, ignore=shutil.ignore_patterns("sources", "documentation"))

    folder, number = original, 0
    with _claiming:
        while folder in _folders_in_use:
            number += 1
            folder = cached(original.parent.name, f"copy-{number}", copy)
        _folders_in_use.add(folder)
    return folder


def _instantiate(
    fmu: Fmu, interface: Interface, folder: Path, name: str | None, log: MessageLog
) -> Any:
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
            f"{fmu.label}: its binary cannot be loaded: {cause}. Install what it needs, "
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
            f"{fmu.label}: it cannot be instantiated: {log.latest() or error}.{needs_tool}"
        ) from error
    if fmu.from_pythonfmu:
        drop_interpreter_guard(folder, capabilities.modelIdentifier)
    return loaded
