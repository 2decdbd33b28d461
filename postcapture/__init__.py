"""FMI co-simulation and estimation for spacecraft that have just grabbed something.

The public names are those of `postcapture.api`. Each is imported on first use, so that a script
or a command pays only for what it needs.
"""

import ast
import importlib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING


@cache
def _homes() -> dict[str, str]:
    """The module of each public name, read from api.py without running it."""
    tree = ast.parse(Path(__file__).with_name("api.py").read_text(encoding="utf-8"))
    imports = (node for node in tree.body if isinstance(node, ast.ImportFrom))
    return {alias.name: node.module or "" for node in imports for alias in node.names}


if TYPE_CHECKING:
    from postcapture.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("postcapture")
        if name == "__all__":
            return list(_homes())
        if name not in _homes():
            raise AttributeError(f"module 'postcapture' has no attribute '{name}'")
        from postcapture.shadowing import PACKAGES, refuse_shadowing

        package = _homes()[name].partition(".")[0]
        if package in PACKAGES:
            refuse_shadowing(PACKAGES if package == "pysim" else [package])  # pysim uses them all
        return getattr(importlib.import_module(_homes()[name]), name)

    def __dir__() -> list[str]:
        return list(_homes())
