"""Noticing that a user's module has the name of one of our packages, and comes first."""

import os
import sys
from collections.abc import Iterable
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from postcapture.errors import PostcaptureError

PACKAGES = ("fmus", "pysim", "estimators")
_ROOT = Path(__file__).parents[1]


class ShadowedError(PostcaptureError, ImportError):
    """One of our packages cannot be imported, because a user's module has its name."""


def shadowing(packages: Iterable[str] = PACKAGES) -> str | None:
    """Say in one line which file hides one of the packages, without running that file."""
    for name in packages:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = getattr(find_spec(name), "origin", None)
        if origin and not _is_ours(name, origin):
            return (
                f"{origin} shadows postcapture's package '{name}'. "
                "Rename it, or keep its folder off Python's path."
            )
    return None


def refuse_shadowing(packages: Iterable[str] = PACKAGES) -> None:
    if message := shadowing(packages):
        raise ShadowedError(message)


def child_python_path() -> str:
    """A PYTHONPATH on which a child finds what this process does, and our packages for sure.

    A user's folder may have joined the path since we were imported, as pytest arranges.
    """
    entries = [os.path.abspath(entry) for entry in sys.path]
    specs = filter(None, (PathFinder.find_spec(name, entries) for name in PACKAGES))
    if any(spec.origin and not _is_ours(spec.name, spec.origin) for spec in specs):
        entries.insert(0, str(_ROOT))
    return os.pathsep.join(entries)


def _is_ours(name: str, origin: str) -> bool:
    return Path(origin).resolve().parent == (_ROOT / name / "__init__.py").resolve().parent
