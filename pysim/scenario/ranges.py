"""Refusing values that a model cannot have, before it is built or run with them."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pysim.scenario.validation import ScenarioError

if TYPE_CHECKING:
    from fmus.description import Fmu

# Envisat's published uncertainties reach a little past the triangle inequality.
TRIANGLE_SLACK = 1.1
_LIBRARY_INERTIA = re.compile(r"(\w*[iI]nertia\[(?:\d+,)?)[1-6]\]")


def check_ranges(fmu: "Fmu", values: Mapping[str, Any]) -> None:
    """Hold scalars to the type, the minimum and the maximum that the model declares."""
    given = {*values, *(name.rpartition("[")[0] for name in values)}
    for declared in (one for one in fmu.xml.modelVariables if one.name in given):
        low, high = (
            getattr(declared, key, None) or getattr(declared.declaredType, key, None)
            for key in ("min", "max")
        )
        is_whole = "Int" in declared.type
        if low is None and high is None and not is_whole:
            continue
        limits = [f"at {word} {limit}" for word, limit in (("least", low), ("most", high)) if limit]
        for name, value in values.items():
            if declared.name not in (name, name.rpartition("[")[0]):
                continue
            if is_whole and value != int(value):
                raise ScenarioError(f"'{name}' must be a whole number, not {value}")
            if not float(low or "-inf") <= value <= float(high or "inf"):
                raise ScenarioError(f"'{name}' must be {' and '.join(limits)}, not {value}")


def check_library_inertias(fmu: "Fmu", values: Mapping[str, Any]) -> None:
    """Refuse a tensor that no body has. Only the library's models say which arrays are tensors."""
    known = {name: variable.start for name, variable in fmu.variables.items()} | dict(values)
    for stem in sorted({match[1] for name in values if (match := _LIBRARY_INERTIA.match(name))}):
        entries = [known.get(f"{stem}{index}]") for index in range(1, 7)]
        if None in entries:
            continue
        moments = np.linalg.eigvalsh(np.array(entries, float)[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]])
        if moments[0] < -1e-9 * moments[2] or 2 * moments[2] > TRIANGLE_SLACK * moments.sum():
            name = stem.removesuffix("[") if stem.endswith("[") else f"{stem}:]"
            raise ScenarioError(
                f"'{name}' is not a possible inertia (xx, yy, zz, xy, xz, yz). Its principal "
                f"moments are {', '.join(f'{moment:.6g}' for moment in moments)}; none may be "
                "negative, or exceed the sum of the other two."
            )
