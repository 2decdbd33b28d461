"""Quaternions in a log: their order, their length and their sign."""

import re
from collections.abc import Sequence

import numpy as np

from postcapture.errors import PostcaptureError
from pysim.logs.cells import listed, quoted
from pysim.logs.header import name_key
from pysim.logs.layout import LogFormat
from pysim.logs.table import Table, Vector

TOLERANCE = 0.05


def scalar_last(
    table: Table, name: str, indices: Sequence[int], values: Vector, layout: LogFormat
) -> Vector:
    """Check, reorder and normalise a table's quaternions."""
    if table.kind != "attitude":
        _check_order(table, indices, layout)
        if layout.quaternion_order == "scalar-first":
            values = np.roll(values, -1, axis=1)
    with np.errstate(over="ignore"):
        lengths = np.linalg.norm(values, axis=1)
    wrong = np.flatnonzero(np.abs(lengths - 1) > TOLERANCE)
    if wrong.size:
        others = f" (rows like this: {wrong.size})" if wrong.size > 1 else ""
        raise PostcaptureError(
            f"{table.place(int(wrong[0]))}: the quaternion {quoted(name)} has length"
            f" {lengths[wrong[0]]:.4g}, far from unit length{others}."
            " Check its columns; leave the cells empty where there was no measurement."
        )
    partial = np.flatnonzero(np.isnan(lengths) & ~np.isnan(values).all(axis=1))
    if partial.size:
        table.notes.append(
            f"{table.place(int(partial[0]))}: {quoted(name)} lacks an element, and counts"
            f" as missing (rows like this: {partial.size})."
        )
    # One that is unit to rounding keeps its bits, so that a run's own log repeats its estimate.
    return np.asarray(values / np.where(np.abs(lengths - 1) < 1e-15, 1, lengths)[:, None])


def align_signs(quaternions: Vector) -> None:
    """Choose the signs in place, so that the file's do not matter."""
    rows = np.flatnonzero(~np.isnan(quaternions[:, 0]))
    if rows.size:
        known = quaternions[rows]
        leading = known[0][np.flatnonzero(known[0])[-1]]
        agreement = np.append(leading, np.einsum("ij,ij->i", known[1:], known[:-1]))
        quaternions[rows] *= np.cumprod(np.where(agreement < 0, -1.0, 1.0))[:, None]


def _check_order(table: Table, indices: Sequence[int], layout: LogFormat) -> None:
    """Compare the order with what the names say, as the numbers cannot tell it."""
    first, last = (name_key(table.names[indices[end]]) for end in (0, -1))
    scalar_first = layout.quaternion_order == "scalar-first"
    scalar, vector = (first, last) if scalar_first else (last, first)
    doubt = (
        f"{table.header_place}: the quaternion is taken as {layout.quaternion_order}, but its"
        f" columns are {listed([table.names[index] for index in indices])}. Set"
        f' quaternion_order = "scalar-{"last" if scalar_first else "first"}" under [log]'
    )
    if re.search(r"(w|scalar|real)$", vector) and re.search(r"[xz13]$", scalar):
        raise PostcaptureError(f"{doubt}.")
    if vector.endswith("0") and scalar[-1:] in ("1", "3"):
        table.notes.append(f"{doubt} if element 0 is the scalar.")
