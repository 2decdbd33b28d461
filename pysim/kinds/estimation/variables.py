"""Looking up the variables that a scenario names."""

from collections.abc import Sequence

import numpy as np

from fmus.description import Fmu
from fmus.names import NameIndex
from postcapture.errors import PostcaptureError
from pysim.scenario.schema import Numbers
from pysim.scenario.validation import ScenarioError


def scalars(fmu: Fmu, names: str | Sequence[str], size: int | None = None) -> tuple[str, ...]:
    """Expand array names into their elements, and check their number if `size` is given."""
    try:
        found = fmu.expand(names)
    except PostcaptureError:
        # Again, for a message about the model rather than about a file in the cache.
        found = NameIndex(fmu.variables).expand(names, owner=f"the model {fmu.path.stem}")
    if size is not None and len(found) != size:
        raise ScenarioError(f"needs {size} variables, but {names!r} names {len(found)}")
    return found


def input_scalars(fmu: Fmu, name: str) -> tuple[str, ...]:
    """Expand a name that must be an input."""
    found = scalars(fmu, name)
    if not set(found) <= set(fmu.inputs):
        arrays = dict.fromkeys(key.rpartition("[")[0] or key for key in fmu.inputs)
        raise ScenarioError(f"'{name}' is not an input. The inputs: {', '.join(arrays) or 'none'}.")
    return found


def per_element(value: Numbers, count: int, key: str) -> list[float]:
    """Spread one number over an array's elements, or check that a list fits them."""
    if np.ndim(value) and np.size(value) != count:
        raise ScenarioError(f"{key} has {np.size(value)} entries, for {count} element(s)")
    return [float(item) for item in np.broadcast_to(value, count)]


def numbered(name: str, count: int) -> list[str]:
    """Name the columns of a signal: `name` if it is a scalar, else `name[1]` and so on."""
    return [name] if count == 1 else [f"{name}[{index + 1}]" for index in range(count)]
