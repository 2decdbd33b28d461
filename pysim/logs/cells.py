"""Cells of text as numbers, whichever way the decimal mark is written."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

# A column is kept as a few long strings, as a million small ones take five times the memory.
JOINER = "\0"
MISSING = frozenset(
    ("", "nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "na", "n/a", "#n/a", "<na>", "nat")
) | {"null", "none", "-", "--", "\N{EN DASH}", "\N{EM DASH}"}
OTHER_MARK = {".": ",", ",": "."}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?")
_NUMBER_START = re.compile(r"\s*[+\-\N{MINUS SIGN}]?[.,]?\d")
# What follows an "e" or a "d" directly is an exponent, perhaps one that was cut off.
_QUANTITY = re.compile(
    r"([+\-\N{MINUS SIGN}]?[.,]?\d[\d.,]*+(?:[eEdD][+-]?\d+)?+)(?![eEdD][+-]?$)\s*"
    r"((?:[^\W\d_]|[°%℃℉(\[]).*)"
)
MOST_LISTED = 20


class CellError(Exception):
    """A cell that cannot be read. The table adds the file, the line and the column."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def quoted(text: str) -> str:
    """A user's text for a message: short, and free of control characters."""
    text = text.strip()
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def listed(names: Sequence[str]) -> str:
    """Some of a user's names, for a message."""
    more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return ", ".join(map(quoted, names[:MOST_LISTED])) + more


def split_quantity(cell: str) -> tuple[str, str]:
    """Split "-10.5 °/s" into number and unit. Any other cell stays whole."""
    match = _QUANTITY.fullmatch(cell.strip()) if len(cell) < 100 else None
    return (
        (match[1], match[2].strip("[]()") if match[2][0] in "[(" else match[2])
        if match
        else (cell, "")
    )


def looks_numeric(cell: str) -> bool:
    """Tell whether a cell starts as a number or a time stamp does."""
    return _NUMBER_START.match(cell) is not None


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or says in one of the usual ways that it has no value."""
    return cell.strip().casefold() in MISSING


def proves_decimal(mark: str, chunks: Iterable[str]) -> bool:
    """Tell whether `mark` stands in a number where it cannot be a thousands separator."""
    this, other = re.escape(mark), re.escape(OTHER_MARK[mark])
    proof = re.compile(
        rf"(?:^|\0)\s*[+\-\N{{MINUS SIGN}}]?(?![1-9]\d{{0,2}}{this}\d{{3}}\s*(?:\0|$))"
        rf"[\d{other}'\xa0\u202f ]{{0,30}}{this}\d+(?:[eEdD][+-]?\d+)?\s*(?:\0|$)"
    )
    return any(mark in chunk and proof.search(chunk) for chunk in chunks)


def parse_numbers(chunks: Iterable[str], decimal: str, *, stated: bool) -> NDArray[np.float64]:
    """Read a column, with NaN for missing cells. `stated` says that the user chose `decimal`."""
    parts = [np.empty(0)]
    first_row = 0
    for chunk in chunks:
        values = _plain_numbers(chunk, decimal)
        if values is None:
            cells = enumerate(chunk.split(JOINER), first_row)
            values = np.array([_number(row, cell, decimal, stated) for row, cell in cells])
        parts.append(values)
        first_row += values.size
    return np.concatenate(parts)


def _plain_numbers(chunk: str, decimal: str) -> NDArray[np.float64] | None:
    """The fast way, for cells that need no thought. Python would read 1_0 as ten."""
    if "_" in chunk or OTHER_MARK[decimal] in chunk:
        return None
    try:
        values = np.array([float(cell or "nan") for cell in chunk.replace(",", ".").split(JOINER)])
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _number(row: int, cell: str, decimal: str, stated: bool) -> float:
    if is_missing(cell):
        return math.nan
    text = unicodedata.normalize("NFKC", cell).strip().casefold().replace("\N{MINUS SIGN}", "-")
    other = OTHER_MARK[decimal]
    grouped = re.fullmatch(
        rf"[+-]?[1-9]\d{{0,2}}([ '{other}])\d{{3}}(\1\d{{3}})*([{decimal}]\d*)?", text
    )
    if grouped and (stated or grouped[3] or grouped[1] != other):
        text = text.replace(grouped[1], "")
    if other in text and _NUMBER.fullmatch(text.replace(other, ".")):
        remedy = f' If it separates thousands, set decimal = "{decimal}" under [log].'
        raise CellError(
            row,
            f"{quoted(cell)} has a '{other}', but the decimal mark is '{decimal}'."
            + (remedy if grouped else ""),
        )
    text = text.replace(decimal, ".")
    if _NUMBER.fullmatch(text) and math.isfinite(value := float(text.replace("d", "e"))):
        return value
    raise CellError(row, f"{quoted(cell)} is not a finite number")
