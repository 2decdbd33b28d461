"""A table of a panel's modes, from another finite-element program or from a test.

kind,frequency_hz,x=3,x=6,x=9,x=12,x=15
bending,0.0799,0.064,0.230,0.461,0.725,1
twist,0.1419,,,,,
"""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from estimators.model import Array
from postcapture.errors import suggestion
from pysim.logs.header import split_unit
from pysim.logs.table import Table
from pysim.logs.tables import read_table
from pysim.results.result import Columns
from pysim.studies.panel.definition import PanelError
from pysim.studies.panel.modes import PlateModes, over_tip

KIND, FREQUENCY = "kind", "frequency_hz"
KINDS = {"bending": "bending", "twist": "twist", "torsion": "twist", "other": "other"}
POSITION = re.compile(r"(?:x\s*[=_]?\s*)?(\d*[.,]?\d+(?:e[-+]?\d+)?)\s*m?", re.IGNORECASE)
NEAR_TIP = 0.95  # of the length: a shape is extrapolated no further than from here
NEGLIGIBLE = 0.02  # of a shape's greatest deflection


def read_modes(path: Path, *, length: float) -> tuple[PlateModes, list[str]]:
    """Read a row for each mode and a column for each position; also return any warnings."""
    table = read_table(path, expected=[KIND, FREQUENCY, "frequency"])
    kinds = _kinds(table, _column(table, path, KIND))
    hz = _frequencies(table, _column(table, path, FREQUENCY, "frequency"))
    rows = {kind: [row for row in np.argsort(hz) if kinds[row] == kind] for kind in KINDS}
    for kind in ("bending", "twist"):
        if not rows[kind]:
            raise PanelError(f"{path}: too few modes: there is no row of kind '{kind}'")
        for row in rows[kind]:
            if not 1e-6 <= hz[row] <= 1e6:
                raise PanelError(
                    f"{table.place(row)}: {FREQUENCY} must be between 1e-6 and 1e6. "
                    "A clamped panel has no rigid-body modes."
                )
    bending = rows["bending"]
    for lower, row in pairwise(bending):
        if hz[lower] == hz[row]:
            raise PanelError(f"{table.place(row)}: two bending modes are at {hz[row]:g} Hz")
    positions, columns = _positions(table, path, length)
    deflections = np.column_stack([table.numbers(column) for column in columns])
    for row in bending:
        _check_shape(deflections[row], positions, table.place(row))
    shapes = over_tip(deflections[bending])
    modes = PlateModes(positions, hz[bending], shapes, float(hz[rows["twist"][0]]))
    return modes, [*table.notes, *_skipped_modes(modes, path)]


def mode_columns(modes: PlateModes) -> Columns:
    """Return the modes as the columns of a table that `read_modes` reads."""
    shapes = np.vstack([over_tip(modes.shapes), np.full(len(modes.positions), np.nan)])
    return {
        KIND: np.array(["bending"] * len(modes.bending_hz) + ["twist"]),
        FREQUENCY: np.append(modes.bending_hz, modes.twist_hz),
        **{f"x={x:.12g}": column for x, column in zip(modes.positions, shapes.T, strict=True)},
    }


def _column(table: Table, path: Path, *names: str) -> int:
    for name in names:
        if (index := table.find(name)) is not None:
            return index
    raise PanelError(
        f"{path}: there is no column '{names[0]}'. The header is {KIND}, {FREQUENCY}, "
        "and then the distance in metres of each position from the root, such as x=1.5."
    )


def _kinds(table: Table, column: int) -> list[str]:
    words = [text.casefold() for text in table.texts(column)]
    for row, word in enumerate(words):
        if word not in KINDS:
            raise PanelError(
                f"{table.place(row)}: {KIND} must be bending, twist or other, not {word!r}."
                + suggestion(word, KINDS)
            )
    return [KINDS[word] for word in words]


def _frequencies(table: Table, column: int) -> Array:
    if (unit := table.units[column]).casefold() not in ("", "hz", "1/s"):
        raise PanelError(f"{table.header_place}: {FREQUENCY} must be in Hz, not in {unit!r}")
    return table.numbers(column)


def _positions(table: Table, path: Path, length: float) -> tuple[Array, list[int]]:
    """Return the rising positions beyond the root, and the column of each."""
    columns: dict[float, int] = {}
    for index, name in enumerate(table.names):
        if match := POSITION.fullmatch(split_unit(name.strip())[0]):
            position = float(match[1].replace(",", "."))
            if columns.setdefault(position, index) != index:
                raise PanelError(f"{path}: two columns are at {position:g} m")
        elif re.match(r"\s*(x\s*=|(x\s*_?\s*)?[-+.\d])", name, re.IGNORECASE):
            raise PanelError(f"{path}: column {name!r} is not a distance from the root in metres")
    positions = sorted(columns.keys() - {0.0})
    if not positions:
        raise PanelError(f"{path}: no column holds deflections; name them x=1.5, x=3 and so on")
    if not NEAR_TIP * length <= positions[-1] <= 1.001 * length:
        raise PanelError(
            f"{path}: the last position is {positions[-1]:g} m, but the panel's tip is at "
            f"{length:g} m. Positions are metres from the root, and the last is at the tip."
        )
    return np.array(positions), [columns[position] for position in positions]


def _check_shape(shape: Array, positions: Array, place: str) -> None:
    if not np.isfinite(shape).all():
        missing = positions[~np.isfinite(shape)][0]
        raise PanelError(f"{place}: the bending mode has no deflection at {missing:g} m")
    if abs(shape[-1]) <= NEGLIGIBLE * np.abs(shape).max():
        raise PanelError(
            f"{place}: the tip does not move, so this is no bending mode of a cantilever. "
            "Positions are measured from the clamped edge."
        )


def _skipped_modes(modes: PlateModes, path: Path) -> list[str]:
    """Bending mode n crosses zero n - 1 times; sparse positions can only hide crossings."""
    for number, shape in enumerate(modes.shapes, 1):
        signs = np.sign(shape[np.abs(shape) > 5 * NEGLIGIBLE * np.abs(shape).max()])
        if (crossings := np.count_nonzero(np.diff(signs))) >= number:
            return [
                f"{path.name}: bending mode {number} has the shape of mode {crossings + 1}. "
                "Is a lower mode missing?"
            ]
    return []
