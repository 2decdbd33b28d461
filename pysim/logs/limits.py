"""How large a table may be. Beyond this it is refused before the work starts."""

from pathlib import Path

from postcapture.errors import PostcaptureError

MOST_BYTES = 1_000_000_000
MOST_ROWS = 5_000_000
MOST_COLUMNS = 10_000
MOST_LINE_LENGTH = 1_000_000
HEADER_SEARCH_ROWS = 1000


def check_bytes(path: Path, size: int, what: str = "the file") -> None:
    """Refuse a file, or its unpacked contents, above the size limit."""
    if size > MOST_BYTES:
        raise PostcaptureError(
            f"{path}: {what} is larger than the limit of {MOST_BYTES / 1e6:,.0f} MB."
            " Split the log, or leave out the columns that are not needed."
        )


def check_rows(path: Path | str, rows: int) -> None:
    """Refuse a table with too many rows."""
    if rows > MOST_ROWS:
        raise PostcaptureError(f"{path}: more than the limit of {MOST_ROWS:,} rows. Split the log.")


def check_columns(place: str, columns: int) -> None:
    """Refuse a table with too many columns."""
    if columns > MOST_COLUMNS:
        raise PostcaptureError(f"{place}: more than the limit of {MOST_COLUMNS:,} columns")
