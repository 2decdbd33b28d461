"""From files to a `Log`: find the columns, convert them, and join them by time."""

from collections.abc import Iterator, Sequence

import numpy as np

from postcapture.errors import PostcaptureError
from pysim.logs import clock, columns, joining, quaternions, units
from pysim.logs.cells import listed, quoted
from pysim.logs.columns import Found
from pysim.logs.joining import Rows, Samples
from pysim.logs.layout import Channel, LogFormat
from pysim.logs.log import Log
from pysim.logs.sources import LogLike, log_name, sources
from pysim.logs.table import Table, Vector
from pysim.logs.tables import read_tables


def read_log(log: LogLike, channels: Sequence[Channel], *, layout: LogFormat | None = None) -> Log:
    """Read the `channels` from a file, a DataFrame or a dict of arrays, or from several."""
    layout = layout or LogFormat()
    columns.check_keys(channels, layout)
    names = [str(name) for channel in channels for name in columns.wanted_names(channel, layout)]
    tables = [
        table
        for label, source in sources(log)
        for table in read_tables(label, source, names, layout)
    ]
    found = columns.locate(tables, channels, layout)
    clocks = _clocks(tables, channels, found, layout)
    time, rows = joining.instants(clock.common_seconds(clocks))
    rows_of = {each.table: own for each, own in zip(clocks, rows, strict=True)}
    signals = {}
    for channel in channels:
        if own := [each for each in found if each.channel is channel]:
            parts = [part for each in own for part in _samples(each, rows_of[each.table], layout)]
            signals[channel.name] = _joined(channel, parts, time)
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    inputs = [each for each in channels if not each.gaps and each.name in signals]
    return _with_inputs_filled(Log(log_name(log), time, signals, tuple(notes)), inputs, layout)


def _clocks(
    tables: Sequence[Table], channels: Sequence[Channel], found: Sequence[Found], layout: LogFormat
) -> list[clock.Clock]:
    """Check that no column is missing, and read the times of the tables that are in use."""
    spare, times = {}, {}
    for table in tables:
        taken = {index for each in found if each.table is table for index in each.indices.values()}
        index = clock.find_time(table, layout, taken, alone=len(tables) == 1)
        if index in taken:
            raise PostcaptureError(
                f"{table.header_place}: {table.title(index)} would be read twice, as the time and"
                " as a signal. Give each its own column under [log.columns]."
            )
        spare[table] = [n for i, n in enumerate(table.names) if n and i not in {*taken, index}]
        if taken or not found:
            times[table] = index
    for channel in channels:
        columns.check_complete(spare, channel, found, layout)
    for table in tables:
        if table.path not in {used.path for used in times}:
            table.notes.append(f"{table.path}: no column of this file is used.")
    return [clock.read_clock(table, index, layout) for table, index in times.items()]


def _samples(found: Found, rows: Rows, layout: LogFormat) -> Iterator[tuple[int, Samples]]:
    table, channel, indices = found.table, found.channel, list(found.indices.values())
    values = np.empty((len(table), len(indices)))
    converted, bare = [], []
    for column, (element, index) in enumerate(found.indices.items()):
        keys = (str(found.names[element]), channel.default_columns[element], channel.name)
        numbers, factor, offset = units.with_conversion(table, index, channel, keys, layout)
        values[:, column] = numbers if factor is None else numbers * factor + offset
        if factor is None:
            bare.append(table.names[index])
        elif np.any(factor != 1) or np.any(offset):
            converted.append(table.names[index])
    if converted and bare:
        table.notes.append(
            f"{table.header_place}: {listed(converted)} has a unit and is converted, but"
            f" {listed(bare)} has none and is not. State the unit under [log.units]."
        )
    if empty := [table.names[i] or str(i + 1) for i in np.array(indices)[np.isnan(values).all(0)]]:
        table.notes.append(f"{table.header_place}: there is no value at all in {listed(empty)}.")
    if channel.quaternion:
        if len(indices) < 4:
            raise PostcaptureError(
                f"{table.header_place}: only part of the quaternion {quoted(channel.name)} is here"
            )
        values = quaternions.scalar_last(table, channel.name, indices, values, layout)
        quaternions.align_signs(values)
    for column, (element, index) in enumerate(found.indices.items()):
        yield element, Samples(table, index, rows, values[:, column])


def _joined(channel: Channel, parts: Sequence[tuple[int, Samples]], time: Vector) -> Vector:
    values = np.empty((len(time), len(channel.default_columns)))
    for element, name in enumerate(channel.default_columns):
        own = [samples for number, samples in parts if number == element]
        values[:, element] = joining.merged(name, own, time, is_input=not channel.gaps)
        if not channel.gaps and np.isnan(values[:, element]).all():
            place = own[0].table.place(0, own[0].index)
            raise PostcaptureError(f"{place}: the input {quoted(name)} is missing in every row")
    if channel.quaternion:
        quaternions.align_signs(values)
    return values


def _with_inputs_filled(log: Log, inputs: Sequence[Channel], layout: LogFormat) -> Log:
    """Fill the inputs between their samples. Before the first, nothing can be known of them."""
    time, notes, start, late = log.time, list(log.notes), 0, ""
    filled = {channel.name: np.isnan(log[channel.name]) for channel in inputs}
    for channel in inputs:
        silences = []
        for name, values in zip(channel.default_columns, log[channel.name].T, strict=True):
            if not channel.on_time and (first := int(np.isnan(values).argmin())) > start:
                start, late = first, name
            if not channel.on_time and (silence := joining.longest_silence(time, values)):
                silences.append((name, *silence))
            rule = layout.interpolation_of(channel.name, name)
            values[:] = joining.filled(time, values, rule, on_time=channel.on_time)
        for name, since, until in silences[:1]:
            notes.append(
                f"{log.name}: the input {quoted(name)} has no sample between t = {since:g} s and"
                f" {until:g} s, and is filled in."
            )
    channels = {name: values[start:] for name, values in log.channels.items()}
    if start:
        cause = f"{log.name}: the input {quoted(late)} begins at t = {time[start]:g} s"
        measured = [values for name, values in channels.items() if name not in filled]
        if measured and all(np.isnan(values).all() for values in measured):
            raise PostcaptureError(f"{cause}, after the last measurement. Do the clocks agree?")
        notes.append(f"{cause}, so the {start} row(s) before that are left out.")
    masks = {name: mask[start:] for name, mask in filled.items()}
    return Log(log.name, time[start:], channels, tuple(notes), masks)
