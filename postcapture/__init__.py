"""FMI co-simulation and estimation for spacecraft that have just grabbed something.

The public names are those of `postcapture.api`. They load on first use, which keeps the
command line quick to start.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from postcapture.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("postcapture")
        is_public = name == "__all__" or not name.startswith("_")
        if is_public and name not in ("api", "errors"):
            api = importlib.import_module("postcapture.api")
            if name == "__all__" or name in api.__all__:
                return getattr(api, name)
        raise AttributeError(f"module 'postcapture' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return list(importlib.import_module("postcapture.api").__all__)
