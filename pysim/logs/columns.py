"""Which column of a file is which signal, and in which unit."""

import math
import re
from collections.abc import Sequence

from fmus.units import conversion
from postcapture.errors import PostcaptureError, suggestion
from pysim.logs.cells import MISSING, quoted
from pysim.logs.header import name_key
from pysim.logs.layout import Channel, LogFormat
from pysim.logs.table import Table

TIME = Channel("time", unit="s")
TIME_SYNONYMS = ("timestamp", "t", "datetime", "utc")
MOST_LISTED = 20
NO_UNIT = MISSING | {"unitless", "dimensionless"}


def check_keys(channels: Sequence[Channel], layout: LogFormat) -> None:
    """Refuse a misspelt key: a unit that applies to nothing would leave degrees unconverted."""
    signals = [name for each in channels for name in (each.name, *each.default_columns)]
    in_file = [name for channel in channels for name in wanted_names(channel, layout)]
    sections = (("columns", layout.columns, signals), ("units", layout.units, signals + in_file))
    for section, keys, known in sections:
        for key in keys:
            if key not in known:
                raise PostcaptureError(
                    f"the scenario's [log.{section}] has {quoted(key)}, which is no signal of"
                    f" this log.{suggestion(key, known)}"
                    f" The signals are {_listed([channel.name for channel in channels])}."
                )


def wanted_names(channel: Channel, layout: LogFormat) -> list[str]:
    """The names of a channel's columns in the file."""
    defaults = channel.default_columns
    whole = layout.columns.get(channel.name, defaults)
    if isinstance(whole, str):
        whole = Channel(whole, len(defaults) if len(defaults) > 1 else None).default_columns
    if len(whole) != len(defaults):
        raise PostcaptureError(
            f"the scenario's [log.columns] gives {len(whole)} columns for {quoted(channel.name)},"
            f" which has {len(defaults)}"
        )
    names = []
    for default, name in zip(defaults, whole, strict=True):
        own = name if default == channel.name else layout.columns.get(default, name)
        if not isinstance(own, str):
            raise PostcaptureError(f"the scenario's [log.columns] needs one name for '{default}'")
        names.append(own)
    return names


def locate(table: Table, channels: Sequence[Channel], layout: LogFormat) -> dict[str, list[int]]:
    """Find each channel's columns. An optional channel that is absent is left out."""
    found = {
        channel.name: [table.find(name) for name in wanted_names(channel, layout)]
        for channel in channels
    }
    if found[TIME.name] == [None] and TIME.name not in layout.columns:
        found[TIME.name] = [_time_synonym(table, found)]
    _refuse_shared_columns(table, channels, layout, found)
    used = {index for indices in found.values() for index in indices}
    spare = [name for index, name in enumerate(table.names) if name and index not in used]
    located = {}
    for channel in channels:
        indices = [index for index in found[channel.name] if index is not None]
        mapped = any(key in layout.columns for key in (channel.name, *channel.default_columns))
        if len(indices) == len(found[channel.name]):
            located[channel.name] = indices
        elif channel.required or mapped or indices:
            name = wanted_names(channel, layout)[found[channel.name].index(None)]
            raise PostcaptureError(_absence(table, channel, name, spare))
        elif spare:
            table.notes.append(
                f"{table.header_place}: no columns for {quoted(channel.name)}, which is left out."
                f" If they are among {_listed(spare)}, name them under [log.columns]."
            )
    return located


def unit_conversion(
    table: Table, channel: Channel, element: int, index: int, layout: LogFormat
) -> tuple[float, float] | None:
    """The factor and offset to the channel's unit; None if neither file nor scenario states one."""
    keys = (wanted_names(channel, layout)[element], channel.default_columns[element], channel.name)
    stated = next((layout.units[key] for key in keys if key in layout.units), None)
    written = None if table.units[index].strip().casefold() in NO_UNIT else table.units[index]
    place = f"{table.header_place}, column {quoted(table.names[index])}"
    target = "1" if channel.quaternion else channel.unit
    try:
        given = None if stated is None else conversion(stated, target)
    except ValueError as error:
        raise PostcaptureError(f"{place}: {error}. Correct it under [log.units].") from None
    try:
        own = None if written is None else conversion(written, target)
    except ValueError as error:
        if given is None and not channel.quaternion:
            raise PostcaptureError(
                f"{place}: {error}. State the unit of {quoted(channel.name)} under [log.units]."
            ) from None
        return given
    if given and own and not all(map(math.isclose, given, own)):
        raise PostcaptureError(f"{place}: the file says {written}, but [log.units] says {stated}")
    return given or own


def check_quaternion_order(table: Table, indices: Sequence[int], layout: LogFormat) -> None:
    """Compare the order with what the names say, as the numbers cannot tell it."""
    first, last = (name_key(table.names[indices[end]]) for end in (0, -1))
    scalar_first = layout.quaternion_order == "scalar-first"
    scalar, vector = (first, last) if scalar_first else (last, first)
    doubt = (
        f"{table.header_place}: the quaternion is taken as {layout.quaternion_order}, but its"
        f" columns are {_listed([table.names[index] for index in indices])}. Set"
        f' quaternion_order = "scalar-{"last" if scalar_first else "first"}" under [log]'
    )
    if re.search(r"(w|scalar|real)$", vector) and re.search(r"[xz13]$", scalar):
        raise PostcaptureError(f"{doubt}.")
    if vector.endswith("0") and scalar[-1:] in ("1", "3"):
        table.notes.append(f"{doubt} if element 0 is the scalar.")


def _time_synonym(table: Table, found: dict[str, list[int | None]]) -> int | None:
    for name in TIME_SYNONYMS:
        index = table.find(name)
        if index is not None and not any(index in indices for indices in found.values()):
            if not table.units[index] and not table.has_stamps(index):
                table.notes.append(
                    f"{table.header_place}: took column {quoted(table.names[index])} for the time."
                )
            return index
    return None


def _refuse_shared_columns(
    table: Table, channels: Sequence[Channel], layout: LogFormat, found: dict[str, list[int | None]]
) -> None:
    """Two channels may name one column, but loose matching must not give `x` to `X` as well."""
    owners: dict[int, tuple[str, str]] = {}
    for channel in channels:
        for name, index in zip(wanted_names(channel, layout), found[channel.name], strict=True):
            if index is None:
                continue
            if index in owners and (owners[index][0] == channel.name or owners[index][1] != name):
                raise PostcaptureError(
                    f"{table.header_place}: column {quoted(table.names[index])} would be read"
                    f" twice, for {quoted(owners[index][0])} and for {quoted(channel.name)}."
                    " Give each value its own column under [log.columns]."
                )
            owners[index] = channel.name, name


def _absence(table: Table, channel: Channel, name: str, spare: list[str]) -> str:
    message = f"{table.header_place}: no column {quoted(name)}."
    if not spare:
        return f"{message} The columns are {_listed(table.names)}."
    message += (
        f"{suggestion(name, spare)} Columns not in use: {_listed(spare)}. If {quoted(channel.name)}"
        " has other names in this file, give them under [log.columns] in the scenario."
    )
    if not name.isascii():
        message += ' If the names look garbled, set encoding = "cp1251" or the like under [log].'
    return message


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return ", ".join(map(quoted, names[:MOST_LISTED])) + more
