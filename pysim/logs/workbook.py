"""Excel workbooks, through openpyxl."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, time, timedelta
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from fmus.units import parse_unit
from postcapture.errors import PostcaptureError, suggestion
from pysim.logs import limits
from pysim.logs.cells import quoted
from pysim.logs.header import NO_HEADER, HeaderScore
from pysim.logs.layout import LogFormat
from pysim.logs.rows import Row, assemble
from pysim.logs.table import Table


def read_workbook(path: Path, content: bytes, score: HeaderScore, layout: LogFormat) -> Table:
    """Read the named worksheet, or else the one whose header fits best."""
    import openpyxl

    decimal = layout.decimal
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise PostcaptureError(f"{path}: a zip archive, but no xlsx workbook. Unpack it.")
        limits.check_bytes(path, sum(m.file_size for m in archive.infolist()), "unpacked, it")

    def load(*, data_only: bool = True) -> Any:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        book = load(data_only=False)
        chosen, top, header = _choose(path, book.worksheets, score, layout)
        row_word = f"sheet {quoted(chosen.title)}, row"
        named = (index + 1 for index, cell in enumerate(header[1]) if cell.strip())
        width = max(named, default=len(header[1]))
        values = _values(chosen, lambda: load()[chosen.title], header[0] + 1, width)
        rows = ((number, [_text(value, decimal) for value in row]) for number, row in values)
        table = assemble(path, (header[0], header[1][:width]), rows, row_word=row_word)
    table.preamble += "\n".join("\t".join(cells) for _, cells in top[: max(header[0] - 1, 0)])
    return table


def _choose(
    path: Path, sheets: list[Any], score: HeaderScore, layout: LogFormat
) -> tuple[Any, list[Row], Row]:
    """Return the worksheet, its first rows, and the header among them."""
    if (name := layout.sheet) is not None:
        titles = [sheet.title for sheet in sheets]
        sheets = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
        if not sheets:
            raise PostcaptureError(
                f"{path}: no sheet {quoted(name)}.{suggestion(name, titles)}"
                f" It has {', '.join(map(quoted, titles))}."
            )
    found = []
    for sheet in sheets:
        sheet.reset_dimensions()  # some writers state a wrong size, which would drop rows
        first = islice(sheet.iter_rows(values_only=True), limits.HEADER_SEARCH_ROWS)
        top = [(n, [_text(value, None) for value in row]) for n, row in enumerate(first, 1)]
        header = max(top, key=lambda row: score(row[1]), default=(0, []))
        if any(rank := score(header[1])):
            found.append((rank, sheet, top, header))
        elif layout.has_positions and top:
            found.append((rank, sheet, top, (0, [""] * max(len(cells) for _, cells in top))))
    if not found:
        raise PostcaptureError(f"{path}: no sheet has a row of column names. {NO_HEADER}")
    found.sort(key=lambda entry: entry[0], reverse=True)
    if len(found) > 1 and found[0][0][0] == found[1][0][0] > 0:
        raise PostcaptureError(
            f"{path}: sheets {quoted(found[0][1].title)} and {quoted(found[1][1].title)} both"
            ' hold such a table. Choose one with sheet = "..." under [log].'
        )
    return found[0][1:]


def _values(
    sheet: Any, open_results: Callable[[], Any], first: int, width: int
) -> Iterator[tuple[int, list[Any]]]:
    """Yield values, with each formula's saved result. One that has none is kept as its text.

    Reading results alone would turn such a formula into an empty cell, a missing measurement.
    """
    results: Iterator[Any] | None = None
    for number, row in enumerate(sheet.iter_rows(min_row=first, max_col=width), first):
        if results is None and any(cell.data_type == "f" for cell in row):
            result_sheet = open_results()
            result_sheet.reset_dimensions()
            results = result_sheet.iter_rows(min_row=number, max_col=width)
        saved = row if results is None else next(results)
        yield (
            number,
            [
                f"uncalculated formula {cell.value}"
                if cell.data_type == "f" and result.value is None and result.data_type == "n"
                else _with_unit(result)
                for cell, result in zip(row, saved, strict=True)
            ],
        )


def _with_unit(cell: Any) -> object:
    """A number format such as 0.0 "°C" shows a unit that the cell's value lacks."""
    unit = _shown_unit(cell.number_format) if isinstance(cell.value, int | float) else ""
    return (cell.value, unit) if unit else cell.value


@lru_cache(maxsize=256)
def _shown_unit(number_format: str) -> str:
    suffix = re.fullmatch(
        r'(?:General|[#,0.E+-]+)((?: |"[^"]*"|\\.|°)+)', number_format.split(";")[0]
    )
    unit = re.sub(r'["\\]', "", suffix[1]).strip() if suffix else ""
    return unit if parse_unit(unit).is_known else ""


def _text(value: object, decimal: str | None) -> str:
    if isinstance(value, tuple):
        return f"{_text(value[0], decimal)} {value[1]}"
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        return repr(value).replace(".", decimal or ".")
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)
