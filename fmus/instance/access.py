"""Reading and writing any mix of scalars, with one FMI call for each type."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fmus.description import Fmu, FmuError, Variable
from fmus.instance.buffers import Array, Selection, wire_type

Bind = Callable[..., Callable[[], None]]


def prepare_reader(fmu: Fmu, variables: Sequence[Variable], bind: Bind) -> Callable[[], Array]:
    """Return a function that refills and returns one array."""
    parts = [
        (places, selection, bind(f"Get{selection.type}", *selection.arguments))
        for places, selection in _by_type(fmu, variables)
    ]
    if len(parts) == 1 and variables[0].is_real and parts[0][1].is_in_order:
        buffer, call = parts[0][1].values, parts[0][2]

        def read_directly() -> Array:
            call()
            return buffer

        return read_directly
    values = np.empty(len(variables))

    def read() -> Array:
        for places, selection, call in parts:
            call()
            values[places] = selection.values[selection.positions]
        return values

    return read


def prepare_writer(
    fmu: Fmu, variables: Sequence[Variable], bind: Bind
) -> Callable[[ArrayLike], None]:
    """Return a function that sets the variables, and keeps the rest of an FMI 3 array."""
    parts = [
        (places, selection, bind(f"Set{selection.type}", *selection.arguments))
        for places, selection in _by_type(fmu, variables)
    ]
    if len(parts) == 1 and variables[0].is_real and parts[0][1].is_in_order:
        buffer, call = parts[0][1].values, parts[0][2]

        def write_directly(values: ArrayLike) -> None:
            buffer[:] = values
            call()

        return write_directly
    given = np.empty(len(variables))

    def write(values: ArrayLike) -> None:
        given[:] = values
        for places, selection, call in parts:
            if not selection.is_whole:
                bind(f"Get{selection.type}", *selection.arguments)()
            selection.values[selection.positions] = _converted(given[places], selection.type)
            call()

    return write


def _by_type(fmu: Fmu, variables: Sequence[Variable]) -> list[tuple[list[int], Selection]]:
    places: dict[str, list[int]] = {}
    for place, variable in enumerate(variables):
        if variable.type in ("String", "Binary", "Clock"):
            raise FmuError(f"{fmu.label}: '{variable.name}' is a {variable.type}, not a number.")
        places.setdefault(wire_type(variable, fmu.version), []).append(place)
    return [
        (group, Selection([variables[place] for place in group], fmu.version))
        for group in places.values()
    ]


def _converted(values: Array, type_name: str) -> NDArray[Any]:
    if type_name == "Boolean":
        return np.asarray(values != 0)
    return np.rint(values) if "Int" in type_name else values
