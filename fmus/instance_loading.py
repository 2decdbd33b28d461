"""Loading an FMU's binary and instantiating it, with FMPy."""

import atexit
import contextlib
import shutil
import tempfile
from pathlib import Path
from typing import Any

from fmpy import fmi2, fmi3

from fmus.description import Fmu, FmuError, Interface, UnusableFmuError
from fmus.instance_log import MessageLog

_FMPY_CLASSES = {
    (2, "model_exchange"): fmi2.FMU2Model,
    (2, "co_simulation"): fmi2.FMU2Slave,
    (3, "model_exchange"): fmi3.FMU3Model,
    (3, "co_simulation"): fmi3.FMU3Slave,
}


def load(fmu: Fmu, interface: Interface, name: str | None, log: MessageLog) -> Any:
    """Return FMPy's object for a new instance that reports to `log`."""
    library = fmu.binary(interface)
    capabilities = fmu.capabilities(interface)
    alone = capabilities.canBeInstantiatedOnlyOncePerProcess
    folder = _private_copy(fmu.folder) if alone else fmu.folder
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
            loaded.instantiate(callbacks=log.fmi2_callbacks())
        else:
            loaded.instantiate(logMessage=log.receive)
    except Exception as error:
        needs_tool = " It needs its exporting tool at run time." * capabilities.needsExecutionTool
        raise FmuError(
            f"{fmu.path}: it cannot be instantiated: {log.latest() or error}.{needs_tool}"
        ) from error
    return loaded


def _private_copy(folder: Path) -> Path:
    """Copy an FMU that keeps its state in globals: each copy of a library has its own."""
    scratch = Path(tempfile.mkdtemp(prefix="postcapture-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    unneeded = shutil.ignore_patterns("sources", "documentation")
    return Path(shutil.copytree(folder, scratch / "fmu", ignore=unneeded))
