"""The result files of Dymola and OpenModelica: a MATLAB file of names and blocks of values."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmus.units import parse_unit
from postcapture.errors import PostcaptureError
from pysim.logs import limits
from pysim.logs.cells import quoted
from pysim.logs.table import Table, Vector

# A description ends in "[K]" or, with the unit for display, in "[K|degC]".
_UNIT = re.compile(r"\[([^\[\]|:]+)[^\[\]]*\]$")
_CONSTANTS, _TRAJECTORIES = 1, 2


def result_table(path: Path, matrices: Mapping[str, NDArray[Any]]) -> Table:
    """Look each variable up in `dataInfo`: its block, its column and, for an alias, its sign."""
    kind = _strings(matrices["Aclass"])
    if kind[0] != "Atrajectory":
        raise PostcaptureError(f"{path}: holds {quoted(kind[0])}, not a simulation's trajectories")

    def matrix(name: str) -> NDArray[Any]:
        if name not in matrices:
            raise PostcaptureError(f"{path}: the result file is cut off: it has no {name!r}")
        return matrices[name].T if "binTrans" in kind else matrices[name]

    if kind[1] == "1.0":
        names, data = _strings(matrix("names")), matrix("data")
        places, units = [(_TRAJECTORIES, n + 1) for n in range(len(names))], [""] * len(names)
    else:
        names, data = _strings(matrix("name")), matrix("data_2")
        places = matrix("dataInfo")[:, :2].astype(int).tolist()
        units = [_unit(text) for text in _strings(matrix("description"))]
    limits.check_rows(path, len(data))
    if not data.size:
        raise PostcaptureError(f"{path}: there are no rows of data")

    def column(index: int) -> Vector:
        block, signed = places[index]
        source = matrix("data_1")[:1] if block == _CONSTANTS else data
        if block > _TRAJECTORIES or not 0 < abs(signed) <= source.shape[1] or not len(source):
            raise PostcaptureError(
                f"{path}: {quoted(names[index])} is in neither data_1 nor data_2"
            )
        values = source[:, abs(signed) - 1]
        if not index:  # Dymola's single precision would make 0.1 s into 0.100000001 s.
            values = values.astype(str)
        return np.asarray(np.sign(signed) * np.broadcast_to(values.astype(float), len(data)))

    rows = range(1, len(data) + 1)
    return Table(path, names, units, rows, column, str(path), "row", is_text=False, kind="result")


def _strings(characters: NDArray[Any]) -> list[str]:
    codes = np.ascontiguousarray(characters)
    codes = codes.view(np.uint32) if codes.dtype.kind == "U" else codes
    rows = (row.tobytes().partition(b"\0")[0] for row in codes.astype(np.uint8))
    return [row.decode(errors="replace").strip() for row in rows]


def _unit(description: str) -> str:
    found = _UNIT.search(description)
    return found[1] if found and parse_unit(found[1]).is_known else ""
