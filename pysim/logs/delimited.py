"""Text tables: the encoding, the separator and the header are found, then `csv` reads."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice, takewhile
from pathlib import Path

from postcapture.errors import PostcaptureError
from pysim.logs import limits
from pysim.logs.cells import is_missing, looks_numeric
from pysim.logs.header import COMMENT, NO_HEADER, HeaderScore
from pysim.logs.layout import LogFormat
from pysim.logs.rows import Row, assemble
from pysim.logs.table import Table

SEPARATORS = ("\t", ";", ",", "|")
SPACES = " "
# UTF-32 goes first, as its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_COMMA_IN_INDEX = re.compile(r"(?<=\w)\[\d+(,\s?\d+)+\]")
Line = tuple[int, str]


def text_lines(path: Path, content: bytes, encoding: str | None) -> "_Lines":
    """The numbered lines of a text file."""
    limits.check_rows(
        path, max(content.count(b"\n"), content.count(b"\r")) - limits.HEADER_SEARCH_ROWS
    )
    return _Lines(path, content, _encoding(content, encoding))


def opening(content: bytes, encoding: str | None) -> str:
    """The start of a file as text, to tell its format by."""
    try:
        return content[:4000].decode(_encoding(content, encoding), errors="replace")
    except UnicodeError:
        return ""


def read_delimited(path: Path, content: bytes, score: HeaderScore, layout: LogFormat) -> Table:
    """Read a table whose cells are parted by commas, semicolons, tabs, bars or spaces."""
    source = text_lines(path, content, layout.encoding)
    lines = iter(source)
    top = list(islice(lines, limits.HEADER_SEARCH_ROWS))
    position, separator, names = _find_start(path, top, score, layout.has_positions)
    below = top[position + any(names) :]
    try:
        body = _rows(path, chain(below, lines), separator)
        table = assemble(path, (top[position][0], names), body, row_word="line")
    except PostcaptureError:
        if score(names)[-1] or layout.has_positions:
            raise
        raise PostcaptureError(
            f"{path}: not a table with the expected columns. No line names any of {score.sample}."
            f" If it has no row of column names: {NO_HEADER}"
        ) from None
    comments = takewhile(lambda line: line[0] < table.lines[0], below)
    table.preamble += "".join(text for _, text in chain(top[:position], comments))
    for number, text in top[:position]:
        cells = _split(text, separator)
        if len(cells) == len(table.names) > 2 and all(map(looks_numeric, cells)):
            table.notes.append(f"{path}, line {number}: skipped the numbers above the header.")
            break
    number, text = source.last
    if number == table.lines[-1] and not text.endswith(("\n", '"')):
        table.open_ended = len(_split(text, separator)) - 1
    return table


def _encoding(content: bytes, stated: str | None) -> str:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    if stated is not None:
        return stated
    start = content[:400]
    for name, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * zeros.count(0) > len(zeros):
            return name
    try:
        # Only names depend on the code page, and the header is near the top.
        codecs.getincrementaldecoder("utf-8")().decode(content[:200_000])
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


class _Lines:
    """The numbered lines of a file, whatever ends them."""

    def __init__(self, path: Path, content: bytes, encoding: str) -> None:
        self._path = path
        # An undecodable byte becomes a sign that no number has, so it cannot be misread.
        self._stream = io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace")
        self.last: Line = (0, "")

    def __iter__(self) -> Iterator[Line]:
        lines = iter(lambda: self._stream.readline(limits.MOST_LINE_LENGTH + 1), "")
        try:
            for number, text in enumerate(lines, 1):
                if "\0" in text or len(text) > limits.MOST_LINE_LENGTH:
                    raise PostcaptureError(f"{self._path}, line {number}: {self._fault(text)}")
                # Joined files have marks inside them, and DOS tools end a file with Ctrl-Z.
                self.last = number, text.strip("\ufeff\x1a")
                yield self.last
        except UnicodeError as error:
            raise PostcaptureError(f"{self._path}: not {self._stream.encoding}: {error}") from None

    @staticmethod
    def _fault(text: str) -> str:
        if "\0" in text:
            return "binary data. The file is damaged, or not text, Parquet, xlsx or MATLAB."
        return f"longer than the limit of {limits.MOST_LINE_LENGTH:,} characters"


def _split(text: str, separator: str) -> list[str]:
    line = " ".join(text.split()) if separator == SPACES else text
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _header_cells(text: str, separator: str) -> list[str]:
    """Split a header, in which the comma of an unquoted R[1,2] parts nothing."""
    if comment := COMMENT.match(text):
        text = text[comment.end() :].lstrip(" #%")
    guarded = _COMMA_IN_INDEX.sub(lambda index: index[0].replace(",", "\ue000"), text)
    return [cell.replace("\ue000", ",") for cell in _split(guarded, separator)]


def _find_start(
    path: Path, top: list[Line], score: HeaderScore, by_position: bool
) -> tuple[int, str, list[str]]:
    """Return the header's position in `top`, its separator and its names.

    Without a header, that is the first row of numbers, and the names are empty.
    """
    header = _find_header(path, top, score)
    names = _header_cells(top[header[0]][1], header[1]) if header else []
    for position, (number, text) in enumerate(top if by_position else ()):
        separator = next((each for each in ("\t", ";", "|", ",") if each in text), SPACES)
        cells = _split(text, separator)
        values = [cell for cell in cells if not is_missing(cell)]
        if COMMENT.match(text) or 2 * sum(map(looks_numeric, values)) <= len(values):
            continue
        limits.check_columns(f"{path}, line {number}", len(cells))
        is_above = header is not None and header[0] < position
        fits = header and header[1] == separator and len(names) in (len(cells), len(values))
        if not is_above or not (fits or score(names)[0]):
            return position, separator, [""] * len(cells)
        break
    if header:
        return *header, names
    if not any(text.strip() for _, text in top):
        raise PostcaptureError(f"{path}: the file is empty")
    raise PostcaptureError(
        f"{path}, line 1: no row of column names in the first {len(top)} lines. {NO_HEADER}"
    )


def _find_header(path: Path, top: list[Line], score: HeaderScore) -> tuple[int, str] | None:
    """Return the position in `top` and the separator of the likeliest header."""
    best: tuple[tuple[int, ...], int, str] | None = None
    for position, (number, text) in enumerate(top):
        if not re.search(r"[^\W\deE_]", text):
            continue
        for separator in [each for each in SEPARATORS if each in text] or [SPACES]:
            cells = _header_cells(text, separator)
            limits.check_columns(f"{path}, line {number}", len(cells))
            known, words, hint = score(cells)
            rank = (known, not COMMENT.match(text), separator != SPACES, words, hint)
            if (known or words) and (best is None or rank > best[0]):
                best = rank, position, separator
    return best[1:] if best else None


def _rows(path: Path, lines: Iterator[Line], separator: str) -> Iterator[Row]:
    start = 0  # of the row being read, which a quoted cell may carry over several lines

    def texts() -> Iterator[str]:
        nonlocal start
        for number, text in lines:
            if start or not COMMENT.match(text):
                start = start or number
                yield " ".join(text.split()) if separator == SPACES else text

    try:
        for cells in csv.reader(texts(), delimiter=separator, skipinitialspace=True, strict=True):
            yield start, cells
            start = 0
    except csv.Error as error:
        raise PostcaptureError(
            f"{path}, line {start}: a quotation mark is misplaced or never closed ({error})"
        ) from None
