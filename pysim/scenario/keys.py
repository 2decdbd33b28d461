"""Dotted keys into nested tables, whose own keys may hold dots (`model.values.arm.k`)."""

from collections.abc import Iterator, Mapping
from typing import Any

Table = dict[str, Any]


def locate(table: Table, key: str) -> tuple[Any, Any]:
    """Return the container of a dotted key and the key within it, creating missing tables."""
    if key in table:
        return table, key
    for known, inner in table.items():
        if isinstance(inner, dict) and key.startswith(f"{known}."):
            return locate(inner, key.removeprefix(f"{known}."))
    head, _, rest = key.partition(".")
    name, _, index = head.partition("[")
    if isinstance(table.get(name), list) and index[:-1].isdecimal():
        items, position = table[name], int(index[:-1]) - 1
        if 0 <= position < len(items) and (not rest or isinstance(items[position], dict)):
            return locate(items[position], rest) if rest else (items, position)
    if not rest or head in table or any(known.startswith(f"{head}.") for known in table):
        return table, key
    return locate(table.setdefault(head, {}), rest)


def leaves(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the dotted key and the value of everything that is not itself a table."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def merged(base: Table, changes: Table) -> Table:
    """Lay `changes` over `base`: tables merge, `false` drops a key, and the rest wins."""
    result = dict(base)
    for key, value in changes.items():
        old = result.get(key)
        if value is False and old is not None and not isinstance(old, bool):
            del result[key]
        elif isinstance(old, dict) and isinstance(value, dict) and _same_type(old, value):
            result[key] = merged(old, value)
        else:
            result[key] = value
    return result


def _same_type(old: Table, new: Table) -> bool:
    return bool(new.get("type", old.get("type")) == old.get("type"))
