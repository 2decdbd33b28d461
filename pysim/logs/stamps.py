"""Time stamps as seconds since the first one."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from pysim.logs.cells import CellError, is_missing, quoted

_STAMP_START = re.compile(
    r"\s*(\d+:\d|\d{1,4}[-/]\d|\d{8}T|\d+\.\d+\.\d+[\sT]|\d\d?[ -][a-z]{3}[ -]\d{4})", re.IGNORECASE
)
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d:\d\d([.,]\d+)?")
_DAY_OF_YEAR = re.compile(r"(\d{4})-(\d{3})([T ].*)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/](\d\d)[-/](\d\d)([T ]\s*)(?=\d\d:\d\d:\d\d)")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_NAMED_MONTH = re.compile(rf"(\d\d?)[ -]({'|'.join(_MONTHS)})[ -](\d{{4}})\s+(\d\d?)(:.*)")


def looks_like_stamp(cell: str) -> bool:
    """Tell whether a cell is meant as a date or a time of day rather than as a number."""
    return _STAMP_START.match(cell) is not None


def seconds_since_first(cells: Iterable[str]) -> tuple[NDArray[np.float64], datetime | None]:
    """Read stamps to the microsecond, with NaN for missing cells, and return the first too.

    A time of day gets the date `date.min`.
    """
    first: datetime | None = None
    seconds = []
    for row, cell in enumerate(cells):
        if is_missing(cell):
            seconds.append(np.nan)
            continue
        stamp = _stamp(row, cell)
        first = first or stamp
        if (stamp.tzinfo is None) != (first.tzinfo is None):
            raise CellError(row, f"{quoted(cell)}: some stamps have a time zone and some have none")
        seconds.append((stamp - first).total_seconds())
    return np.array(seconds), first


def unix_seconds(stamp: datetime) -> float:
    """The seconds since 1970, or since midnight for a time of day. No zone means UTC."""
    origin = datetime.min if stamp.date() == date.min else datetime(1970, 1, 1)
    return (stamp - origin.replace(tzinfo=stamp.tzinfo and UTC)).total_seconds()


def _stamp(row: int, cell: str) -> datetime:
    text = cell.strip().upper()
    if text.endswith(("UTC", "GMT")):
        text = f"{text[:-3].rstrip()}Z"
    try:
        if start := _YEAR_FIRST.match(text):
            text = f"{start[1]}-{start[2]}-{start[3]}T{text[start.end() :]}"
        elif _TIME_OF_DAY.fullmatch(text):
            text = f"{date.min}T{'0' if text[1] == ':' else ''}{text}"
        elif named := _NAMED_MONTH.fullmatch(text):
            day = date(int(named[3]), _MONTHS.index(named[2]) + 1, int(named[1]))
            text = f"{day}T{named[4]:0>2}{named[5]}"
        elif ordinal := _DAY_OF_YEAR.fullmatch(text):
            day = date(int(ordinal[1]), 1, 1) + timedelta(int(ordinal[2]) - 1)
            text = f"{day}{ordinal[3]}" if day.year == int(ordinal[1]) else ""
        # Python would take a bare number such as 20240101 for a date.
        return datetime.fromisoformat("" if text.isdigit() else text)
    except (ValueError, OverflowError):
        raise CellError(
            row,
            f"{quoted(cell)} is not an ISO 8601 time stamp such as 2024-03-01T12:00:00.1Z."
            " Write all times that way, or in seconds.",
        ) from None
