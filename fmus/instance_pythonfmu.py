"""Repairs for faults in PythonFMU 0.7's library that crash a Python host."""

import _ctypes
import ctypes
import os
import sys
from pathlib import Path


def keep_alive(value: object) -> None:
    """Add a reference that the library will drop without owning it."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(value))


def drop_interpreter_guard(folder: Path, identifier: str) -> None:
    """Release the object with which PythonFMU's library would start and stop an interpreter.

    Inside a Python program it has nothing to do, yet at exit the library frees it twice.
    """
    library = folder / "binaries" / "linux64" / f"{identifier}.so"
    if sys.platform != "linux" or not sys.orig_argv:
        return
    try:
        loaded = ctypes.CDLL(str(library), mode=os.RTLD_NOLOAD)
    except OSError:
        return  # The host loaded the library from somewhere else.
    if hasattr(loaded, "finalizePythonInterpreter"):
        loaded.finalizePythonInterpreter()
    _ctypes.dlclose(loaded._handle)
