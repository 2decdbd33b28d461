"""From the samples of each table to the rows of one log."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from postcapture.errors import PostcaptureError
from pysim.logs.cells import quoted
from pysim.logs.layout import Interpolation
from pysim.logs.table import Table, Vector

Rows = NDArray[np.intp]
SAME_INSTANT = 1e-9  # s: the rounding of a sum of steps, or the two sides of a solver's event
OVERDUE = 1.5  # usual intervals: nearer to two than to one, so a sample is missing


@dataclass(frozen=True)
class Samples:
    """One column of one table. `rows` has the log's row for each of the table's."""

    table: Table
    index: int
    rows: Rows
    values: Vector


def instants(times: Sequence[Vector]) -> tuple[Vector, list[Rows]]:
    """The distinct times of all tables, and where each table's rows fall among them."""
    every = np.unique(np.concatenate(times))
    tolerance = min(SAME_INSTANT, 1e-6 * np.ptp(every) / len(every))
    time = every[np.append(True, np.diff(every) > tolerance)]
    return time, [np.searchsorted(time, own, side="right") - 1 for own in times]


def merged(name: str, parts: Sequence[Samples], time: Vector, *, is_input: bool) -> Vector:
    """One value for each instant, or NaN. Of two in one table the later counts."""
    column = np.full(len(time), np.nan)
    earlier: list[tuple[Table, Rows]] = []
    for part in parts:
        own = np.flatnonzero(~np.isnan(part.values))
        if not own.size:
            continue
        rows, values = part.rows[own], part.values[own]
        is_last = np.append(np.diff(rows) > 0, True)
        if not is_input and part.table.kind != "result":
            _check_repeats(part, own[1:][~is_last[:-1] & (np.diff(values) != 0)], len(own))
        rows, values = rows[is_last], values[is_last]
        for table, others in earlier:
            if max(rows[0], others[0]) > min(rows[-1], others[-1]):
                continue
            shared, at, _ = np.intersect1d(rows, others, return_indices=True)
            differing = shared[~np.isclose(column[shared], values[at], rtol=1e-9, atol=0)]
            if differing.size or not shared.size:
                when = time[differing[0] if differing.size else max(rows[0], others[0])]
                raise PostcaptureError(
                    f"{table.path} and {part.table.path} both hold {quoted(name)}, and differ at"
                    f" t = {when:g} s. Files given together are one record: if only one holds this"
                    " signal, name it under [log.files]."
                )
        column[rows] = values
        earlier.append((part.table, rows))
    return column


def _check_repeats(part: Samples, differing: Rows, count: int) -> None:
    if not differing.size:
        return
    cause = (
        f"{part.table.place(int(differing[0]), part.index)}: a second, different value for one time"
    )
    if differing.size > 2 and 3 * differing.size > count:
        raise PostcaptureError(
            f"{cause}, as in {differing.size} of {count} rows. If the clock is too coarse, write"
            " more digits, or leave the time out and set period under [log]."
        )
    part.table.notes.append(f"{cause}. The later one is used (rows like this: {differing.size}).")


def filled(time: Vector, values: Vector, rule: Interpolation, *, on_time: bool) -> Vector:
    """Give an input a value in every row from its first sample on. The last sample holds."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) == len(values):
        return values
    if on_time:  # Holding a pulse's length would fire it again.
        return np.nan_to_num(values)
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
    result = values[latest]
    gaps = np.isnan(values) & (time > time[known[0]]) & (time < time[known[-1]])
    if rule == "linear":
        result[gaps] = np.interp(time[gaps], time[known], values[known])
    elif rule == "cubic" and gaps.any():
        from scipy.interpolate import CubicSpline

        result[gaps] = CubicSpline(time[known], values[known])(time[gaps])
    return result


def longest_silence(time: Vector, values: Vector) -> tuple[float, float] | None:
    """The start and end of the longest stretch that was filled, if a sample was due in it."""
    known = np.flatnonzero(~np.isnan(values))
    ends = np.append(known[1:], len(time) - 1)
    spans = time[ends] - time[known]
    usual = np.median(spans[:-1]) if len(known) > 1 else 0.0
    spans[:-1] *= np.diff(known) > 1
    longest = spans.argmax()
    return (time[known[longest]], time[ends[longest]]) if spans[longest] > OVERDUE * usual else None
