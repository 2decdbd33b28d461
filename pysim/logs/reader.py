"""From a file to a `Log`: the checks and conversions that make its signals safe to use."""

import os
import re
from collections.abc import Sequence

import numpy as np

from postcapture.errors import PostcaptureError
from pysim.logs import columns
from pysim.logs.cells import quoted
from pysim.logs.layout import Channel, LogFormat
from pysim.logs.log import Log
from pysim.logs.table import Table, Vector
from pysim.logs.tables import read_table

QUATERNION_TOLERANCE = 0.05
# Three years of seconds: a later start is counted from an epoch, not from the manoeuvre.
EPOCH_SECONDS = 1e8
LONG_GAP_STEPS = 100


def read_log(
    path: str | os.PathLike[str], channels: Sequence[Channel], *, layout: LogFormat | None = None
) -> Log:
    """Read `time` and the `channels` from a text, Parquet or xlsx file."""
    layout = layout or LogFormat()
    wanted = [columns.TIME, *channels]
    columns.check_keys(wanted, layout)
    names = [name for channel in wanted for name in columns.wanted_names(channel, layout)]
    table = read_table(path, [*names, *columns.TIME_SYNONYMS], layout=layout)
    located = columns.locate(table, wanted, layout)
    time = _time(table, located[columns.TIME.name][0], layout)
    signals = {
        channel.name: _signal(table, channel, located[channel.name], layout)
        for channel in channels
        if channel.name in located
    }
    return Log(table.path, time, signals, tuple(dict.fromkeys(table.notes)))


def _time(table: Table, index: int, layout: LogFormat) -> Vector:
    stamped = table.has_stamps(index)
    time = table.stamps(index) if stamped else table.numbers(index)
    _require_values(table, index, time, "every row needs a time")
    if not stamped:
        time = _in_seconds(table, index, time, layout)
    steps = np.diff(time)
    if (steps <= 0).any():
        row = int((steps <= 0).argmax()) + 1
        before, now = map(quoted, table.texts(index)[row - 1 : row + 1])
        cause = (
            f"goes backwards, from {before} to {now}" if steps[row - 1] else f"{now} is repeated"
        )
        raise PostcaptureError(
            f"{table.place(row, index)}: time {cause}. Each row must be later than the one above."
        )
    if steps.size and steps.max() > LONG_GAP_STEPS * np.median(steps):
        table.notes.append(
            f"{table.place(int(steps.argmax()) + 1)}: a gap of {steps.max():.6g} s ends here,"
            f" where the usual step is {np.median(steps):.6g} s."
        )
    return time


def _in_seconds(table: Table, index: int, time: Vector, layout: LogFormat) -> Vector:
    stated = columns.unit_conversion(table, columns.TIME, 0, index, layout)
    if stated is None and (likely := _likely_time_unit(time)):
        raise PostcaptureError(
            f"{table.place(0, index)}: {time[0]:.15g} looks like {likely}."
            ' State the unit of time under [log.units]: "s", "ms", "us", "ns" or "d".'
        )
    factor = stated[0] if stated else 1.0
    if abs(time[0]) * factor < EPOCH_SECONDS:
        return time * factor
    # So far from zero a double is good to a microsecond at best; finer digits are its rounding.
    return np.asarray(np.round((time - time[0]) * factor, 6))


def _likely_time_unit(time: Vector) -> str | None:
    if time[0] > 1e11:
        return "a count of milliseconds, or of something shorter, since 1970"
    if time[0] > 3e4 and time.size > 1 and 0 < np.median(np.diff(time)) < 1e-4:
        return "a date in days, as spreadsheets and Julian dates count"
    return None


def _require_values(table: Table, index: int, values: Vector, reason: str) -> None:
    missing = np.flatnonzero(np.isnan(values))
    if missing.size:
        others = f" Rows like this: {missing.size}." if missing.size > 1 else ""
        place = table.place(int(missing[0]), index)
        raise PostcaptureError(f"{place}: the value is missing, and {reason}.{others}")


def _signal(table: Table, channel: Channel, indices: list[int], layout: LogFormat) -> Vector:
    values = np.empty((len(table), len(indices)))
    for element, index in enumerate(indices):
        stated = columns.unit_conversion(table, channel, element, index, layout)
        factor, offset = stated or (1.0, 0.0)
        values[:, element] = table.numbers(index) * factor + offset
        if not channel.gaps:
            reason = f"{quoted(channel.name)} is needed in every row"
            _require_values(table, index, values[:, element], reason)
        if stated is None and "rad" in channel.unit:
            _doubt_radians(table, channel)
    empty = [
        quoted(table.names[index]) for index in np.array(indices)[np.isnan(values).all(axis=0)]
    ]
    if empty:
        table.notes.append(f"{table.header_place}: there is no value at all in {', '.join(empty)}.")
    if channel.quaternion:
        columns.check_quaternion_order(table, indices, layout)
        if layout.quaternion_order == "scalar-first":
            values = np.roll(values, -1, axis=1)
        _tidy_quaternions(table, channel, values)
    return values


def _doubt_radians(table: Table, channel: Channel) -> None:
    if re.search(r"\b(deg|degrees|dps|rpm)\b|°(?![CF])", table.preamble, re.IGNORECASE):
        table.notes.append(
            f"{table.path}: {quoted(channel.name)} is read in {channel.unit}, but the text above"
            " the header mentions another unit of angle. State the unit under [log.units]."
        )


def _tidy_quaternions(table: Table, channel: Channel, quaternions: Vector) -> None:
    """Check and normalise in place, and choose the signs so that the file's do not matter."""
    with np.errstate(over="ignore"):
        lengths = np.linalg.norm(quaternions, axis=1)
    wrong = np.flatnonzero(np.abs(lengths - 1) > QUATERNION_TOLERANCE)
    if wrong.size:
        others = f" (rows like this: {wrong.size})" if wrong.size > 1 else ""
        raise PostcaptureError(
            f"{table.place(int(wrong[0]))}: the quaternion {quoted(channel.name)} has length"
            f" {lengths[wrong[0]]:.4g}, far from unit length{others}."
            " Check its columns; leave the cells empty where there was no measurement."
        )
    partial = np.flatnonzero(np.isnan(lengths) & ~np.isnan(quaternions).all(axis=1))
    if partial.size:
        table.notes.append(
            f"{table.place(int(partial[0]))}: {quoted(channel.name)} lacks an element, and counts"
            f" as missing (rows like this: {partial.size})."
        )
    quaternions /= lengths[:, None]
    rows = np.flatnonzero(~np.isnan(lengths))
    if rows.size:
        known = quaternions[rows]
        leading = known[0][np.flatnonzero(known[0])[-1]]
        agreement = np.append(leading, np.einsum("ij,ij->i", known[1:], known[:-1]))
        quaternions[rows] *= np.cumprod(np.where(agreement < 0, -1.0, 1.0))[:, None]
