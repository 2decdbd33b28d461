"""Named arrays as tables: a dict, a DataFrame, or the variables of a MATLAB file.

Each struct with a time of its own is one table. Time runs along an array's first or last axis.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from postcapture.errors import PostcaptureError
from pysim.logs import limits
from pysim.logs.cells import JOINER, quoted
from pysim.logs.header import name_key, split_unit
from pysim.logs.table import Column, Table

# Fields that say nothing of what they hold: `air.values` is the signal `air`.
_PLAIN_FIELDS = ("data", "value", "values", "signals")
_NAME_FIELDS = ("names", "colheaders", "columns", "header", "headers", "labels")
_UNIT_FIELDS = ("unit", "units")


@dataclass(frozen=True)
class _Leaf:
    path: tuple[str, ...]
    values: NDArray[Any]
    unit: str

    @property
    def short_name(self) -> str:
        telling = [part for part in self.path if part.casefold() not in _PLAIN_FIELDS]
        return (telling or self.path)[-1]


def array_tables(label: str, variables: Any, time_names: Sequence[str]) -> list[Table]:
    """Make a table for each time axis among the `variables`, a mapping or a DataFrame."""
    keys = [name_key(name) for name in time_names]
    groups: list[list[_Leaf]] = []
    rest = _gather(label, (), variables, keys, groups)
    tables = [_table(label, leaves, keys) for leaves in (rest, *groups) if leaves]
    if not (tables := [table for table in tables if len(table)]):
        raise PostcaptureError(f"{label}: there are no rows of data")
    return tables


def _gather(
    label: str, path: tuple[str, ...], node: Any, keys: list[str], groups: list[list[_Leaf]]
) -> list[_Leaf]:
    """Add the structs that have a time to `groups`, and return the arrays that have none."""
    fields = _with_named_columns(_fields(label, node, keys))
    units = _units(fields)
    own, below = {}, []
    for name, value in fields.items():
        if isinstance(value, Mapping) or (hasattr(value, "iloc") and _is_indexed(value)):
            below += _gather(label, (*path, name), value, keys, groups)
        elif value is not None and not isinstance(value, str):
            own[name] = _Leaf((*path, name), _array(value), units.get(name, ""))
    for name in list(own):
        for clock in (f"t_{name}", f"time_{name}", f"{name}_t", f"{name}_time"):
            if name in own and clock in own and name_key(clock) not in keys:
                time = own.pop(clock)
                groups.append([_Leaf((*time.path, "time"), time.values, time.unit), own.pop(name)])
    leaves = [*own.values(), *below]
    if path and _time_leaf(list(own.values()), keys):
        groups.append(leaves)
        return []
    return leaves


def _is_indexed(frame: Any) -> bool:
    return bool(frame.ndim == 2 or frame.index.dtype.kind in "fmM")


def _fields(label: str, node: Any, keys: list[str]) -> dict[str, Any]:
    if isinstance(node, Mapping):
        return {str(name): value for name, value in node.items()}
    frame = node.to_frame("values") if node.ndim == 1 else node
    fields: dict[str, Any] = {}
    for key, series in frame.items():
        # A second level of names is what pandas makes of a row of units.
        parts = [str(part) for part in (key if isinstance(key, tuple) else [key])]
        name, *more = [p for p in parts if p and not p.startswith("Unnamed: ")] or [""]
        name += "".join(f" [{part.strip('[]()')}]" for part in more)
        if name in fields:
            raise PostcaptureError(f"{label}: two columns are called {quoted(name)}")
        fields[name] = series.reset_index(drop=True)
    index = frame.index
    has_time = any(name_key(split_unit(name)[0]) in keys for name in fields)
    if index.name is not None:
        fields.setdefault(str(index.name), index)
    elif index.dtype.kind in "fmM" and not has_time:
        fields["time"] = index
    if isinstance(units := frame.attrs.get("units"), Mapping):
        fields.setdefault("units", units)
    return fields


def _texts(value: Any) -> list[str]:
    """The entries of a list of strings, or none if it is anything else."""
    if not isinstance(value, list | tuple | np.ndarray) or getattr(value, "ndim", 1) != 1:
        return []
    return [item.strip() for item in value] if all(isinstance(v, str) for v in value) else []


def _with_named_columns(fields: dict[str, Any]) -> dict[str, Any]:
    """Split a matrix whose columns' names stand in a list beside it, as `importdata` leaves it."""
    listed = {key.casefold(): _texts(value) for key, value in fields.items()}
    names = next((listed[key] for key in _NAME_FIELDS if listed.get(key)), [])
    units = next((listed[key] for key in _UNIT_FIELDS if listed.get(key)), [])
    for key, value in fields.items():
        if isinstance(value, np.ndarray) and value.ndim == 2 and len(set(names)) in value.shape:
            if not names or len(set(names)) < len(names):
                break
            columns = value.T if value.shape[1] == len(names) else value
            others = {name: item for name, item in fields.items() if name != key}
            if len(units) == len(names):
                others["units"] = dict(zip(names, units, strict=True))
            return dict(zip(names, columns, strict=True)) | others
    return fields


def _units(fields: dict[str, Any]) -> dict[str, str]:
    """The units in a field `units`: one for the struct's values, or one for each field."""
    units: dict[str, str] = {}
    for key, value in fields.items():
        if key.casefold() in _UNIT_FIELDS and isinstance(value, Mapping):
            units |= {name: unit for name, unit in value.items() if isinstance(unit, str)}
        elif isinstance(value, str) and (own := re.fullmatch(r"(?i)(.*?)_?units?", key)):
            plain = [name for name in fields if name.casefold() in _PLAIN_FIELDS]
            units |= dict.fromkeys([own[1]] if own[1] else plain, value)
    return units


def _array(value: Any) -> NDArray[Any]:
    if getattr(getattr(value, "dtype", None), "tz", None) is not None:
        return np.array([str(stamp) for stamp in value], dtype=object)
    try:
        if np.ma.isMaskedArray(value):
            value = np.ma.filled(value.astype(float), np.nan)
        values = np.asarray(value)
        if values.dtype == object and values.size and np.ndim(values.flat[0]):
            values = np.array(values.tolist())
    except ValueError:
        return np.array([str(item) for item in value], dtype=object)  # refused only if it is read
    return np.atleast_1d(values.squeeze())


def _time_leaf(leaves: list[_Leaf], keys: list[str]) -> _Leaf | None:
    for key in keys:
        for leaf in leaves:
            spellings = (split_unit(leaf.path[-1])[0], ".".join(leaf.path))
            # A lone number under such a name is a parameter, such as a temperature T.
            is_series = leaf.values.ndim == 1 and (len(leaf.values) > 1 or key == "time")
            if is_series and key in map(name_key, spellings):
                return leaf
    return None


def _table(label: str, leaves: list[_Leaf], keys: list[str]) -> Table:
    lengths = Counter(max(leaf.values.shape) for leaf in leaves)
    time = _time_leaf(leaves, keys)
    rows = len(time.values) if time else max(lengths, key=lambda n: (n > 4, lengths[n], n))
    limits.check_rows(label, rows)
    entries = [entry for leaf in leaves for entry in _columns(label, leaf, rows)]
    entries.sort(key=lambda entry: entry[2].shape != (rows,))  # positions count only the signals
    names = [_indexed(".".join(leaf.path), index) for leaf, index, _ in entries]

    def column(position: int) -> Column:
        leaf, _, values = entries[position]
        if values.shape != (rows,):
            size = " by ".join(map(str, leaf.values.shape))
            raise PostcaptureError(
                f"{label}: {quoted('.'.join(leaf.path))} has {size} values, for {rows} times."
                " Give it one for each time, with NaN for no sample, or a time of its own."
            )
        return _column(values)

    units = [
        leaf.unit or split_unit(leaf.path[-1])[1] or ("s" if values.dtype.kind == "m" else "")
        for leaf, _, values in entries
    ]
    table = Table(label, names, units, range(1, rows + 1), column, label, "row", is_text=False)
    table.short_names = [_indexed(leaf.short_name, index) for leaf, index, _ in entries]
    return table


def _indexed(name: str, index: str) -> str:
    stem, unit = split_unit(name)
    return f"{stem}{index} ({unit})" if index and unit else name + index


def _columns(label: str, leaf: _Leaf, rows: int) -> Iterator[tuple[_Leaf, str, NDArray[Any]]]:
    values = leaf.values
    if rows not in (values.shape[0], values.shape[-1]):
        width = min(values.shape) if values.ndim == 2 else 0
        for index in [f"[{n + 1}]" for n in range(min(width, limits.MOST_COLUMNS))] or [""]:
            yield leaf, index, values
        return
    values = values if len(values) == rows else np.moveaxis(values, -1, 0)
    limits.check_columns(f"{label}, {quoted(leaf.path[-1])}", int(np.prod(values.shape[1:])))
    for element in np.ndindex(values.shape[1:]):
        index = f"[{','.join(str(n + 1) for n in element)}]" if element else ""
        yield leaf, index, values[:, *element]


def _column(values: NDArray[Any]) -> Column:
    if values.dtype.kind == "m":
        return np.asarray(values / np.timedelta64(1, "s"), float)
    if values.dtype.kind in "fiub":
        return values.astype(float)
    return [JOINER.join(str(value).replace(JOINER, "?") for value in values)]
