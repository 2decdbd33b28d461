"""Argument buffers for FMI calls, built once and reused at every step."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmus.description import Variable

Array = NDArray[np.float64]


def pointer(array: NDArray[Any]) -> ctypes.c_void_p:
    """Return the address of an array's data; the pointer keeps the array alive."""
    return array.ctypes.data_as(ctypes.c_void_p)


def wire_type(variable: Variable, version: int) -> str:
    """Return the suffix of the FMI functions that get and set a variable."""
    if variable.type == "Enumeration":
        return "Integer" if version == 2 else "Int64"
    return variable.type


class Selection:
    """Scalars of one type, as the value references and the values of one FMI call.

    FMI 3 moves whole arrays, so `values` may be longer than the selection: scalar i is at
    `values[positions[i]]`.
    """

    def __init__(self, variables: Sequence[Variable], version: int) -> None:
        self.type = wire_type(variables[0], version)
        first_position: dict[int, int] = {}
        size = 0
        for variable in variables:
            if variable.reference not in first_position:
                first_position[variable.reference] = size
                size += variable.array_size
        self.positions = np.array([first_position[v.reference] + v.offset for v in variables])
        self.is_whole = len(set(self.positions.tolist())) == size
        self.is_in_order = np.array_equal(self.positions, np.arange(size))
        self.values: NDArray[Any] = np.zeros(size, _dtype(self.type, version))
        references = np.array(list(first_position), np.uint32)
        self.references = (pointer(references), ctypes.c_size_t(len(references)))
        self._size = () if version == 2 else (ctypes.c_size_t(size),)
        self.arguments = (*self.references, *self.buffer_arguments(self.values))

    def buffer_arguments(self, values: NDArray[Any]) -> tuple[Any, ...]:
        """Return the arguments that pass a buffer shaped like `values`."""
        return (pointer(values), *self._size)


def _dtype(name: str, version: int) -> np.dtype[Any]:
    if version == 2:
        return np.dtype(np.float64 if name == "Real" else np.int32)
    return np.dtype("bool" if name == "Boolean" else name.lower())


def share_columns(pattern: NDArray[np.bool_]) -> list[list[int]]:
    """Group the columns of a sparsity pattern so that no two of a group share a row.

    This is the greedy rule of Curtis, Powell and Reid. Empty columns are left out.
    """
    groups: list[list[int]] = []
    taken_rows: list[int] = []
    for column in np.flatnonzero(pattern.any(axis=0)).tolist():
        rows = int.from_bytes(np.packbits(pattern[:, column]).tobytes())
        group = next((g for g, taken in enumerate(taken_rows) if not taken & rows), len(groups))
        if group == len(groups):
            groups.append([])
            taken_rows.append(0)
        groups[group].append(column)
        taken_rows[group] |= rows
    return groups
