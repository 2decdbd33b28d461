"""Start values given by name, checked against what the FMU lets one set."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from fmus.description import Fmu, FmuError, Variable

Values = Mapping[str, ArrayLike]


def scalar_values(fmu: Fmu, values: Values) -> dict[str, float | str]:
    """Return one value for each scalar. One number fills a whole array."""
    scalars: dict[str, float | str] = {}
    for name, value in values.items():
        variables = fmu.lookup(name)
        if isinstance(value, str) and [v.type for v in variables] == ["String"]:
            scalars[variables[0].name] = value
            continue
        numbers = _numbers(fmu, name, value, len(variables))
        for variable, number in zip(variables, numbers, strict=True):
            if variable.type.startswith(("Int", "UInt", "Enum")) and not number.is_integer():
                raise FmuError(
                    f"{fmu.label}: '{variable.name}' takes a whole number, not {number}."
                )
            scalars[variable.name] = number
    return scalars


def require_settable(fmu: Fmu, variable: Variable) -> None:
    """Refuse a variable that the FMU computes: some FMUs accept a write to it and ignore it."""
    if variable.causality in ("input", "parameter"):
        return
    if variable.variability == "constant" or variable.causality == "structuralParameter":
        cause = "is fixed when the FMU is built. Export the FMU again with the new value"
    elif variable.start is not None:
        return
    elif variable.causality == "calculatedParameter":
        cause = (
            "is computed from other parameters, or was fixed when the FMU was built. "
            "Set those, or export the FMU again"
        )
    else:
        cause = "is computed by the FMU. Only parameters, inputs and states can be set"
    raise FmuError(f"{fmu.label}: '{variable.name}' {cause}.")


def _numbers(fmu: Fmu, name: str, value: ArrayLike, count: int) -> list[float]:
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise FmuError(f"{fmu.label}: '{name}' takes numbers, not {value!r}.") from None
    if numbers.ndim and numbers.size != count:
        raise FmuError(
            f"{fmu.label}: '{name}' has {count} elements, but got {numbers.size} values."
        )
    if np.isnan(numbers).any():
        raise FmuError(f"{fmu.label}: the value of '{name}' is not a number.")
    return [float(number) for number in np.broadcast_to(numbers.ravel(), count)]
