"""A table from any kind of file, which can say where each of its cells came from."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from postcapture.errors import PostcaptureError
from pysim.logs import cells, stamps
from pysim.logs.cells import CellError, quoted
from pysim.logs.header import name_key, split_unit

Vector = NDArray[np.float64]
# Numbers, where the file has types; otherwise chunks of cells joined by `cells.JOINER`.
Column = Vector | list[str]


@dataclass(eq=False)
class Table:
    """Named columns. Rows count from zero; `lines` has each one's number in the file.

    `units` come from the names or from a row below them. `preamble` is the text above the
    header. `open_ended` is the index of a column whose last cell has no line end after it.
    """

    path: Path
    names: list[str]
    units: list[str]
    lines: Sequence[int]
    column: Callable[[int], Column]
    header_place: str
    row_word: str = "line"
    decimal: str | None = None
    preamble: str = ""
    open_ended: int | None = None
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int, index: int | None = None) -> str:
        """Name the file and line of a row, and the column if one is given."""
        column = "" if index is None else f", column {quoted(self.names[index])}"
        return f"{self.path}, {self.row_word} {self.lines[row]}{column}"

    def find(self, name: str) -> int | None:
        """The index of a column, whatever its letter case, spaces, punctuation and unit."""
        spellings: tuple[Callable[[str], str], ...] = (str.strip, name_key)
        for spell in spellings:
            wanted = spell(name)
            found = [
                index
                for index, own in enumerate(self.names)
                if wanted and wanted in (spell(own), spell(split_unit(own)[0]))
            ]
            if len(found) > 1:
                raise PostcaptureError(
                    f"{self.header_place}: columns {found[0] + 1} and {found[1] + 1} could both"
                    f" be {quoted(name)}. Rename or remove one."
                )
            if found:
                return found[0]
        return None

    def texts(self, index: int) -> list[str]:
        """A column's cells as text, without surrounding spaces."""
        return [cell.strip() for cell in self._cells(index)]

    def numbers(self, index: int) -> Vector:
        """A column as finite numbers, with NaN for missing cells."""
        column = self.column(index)
        try:
            if isinstance(column, list):
                decimal = self.decimal or self._decimal_mark(index, column)
                values = cells.parse_numbers(column, decimal, stated=self.decimal is not None)
            elif np.isinf(values := column).any():
                raise CellError(int(np.isinf(values).argmax()), "the value is infinite")
        except CellError as error:
            raise self._located(error, index) from None
        if index == self.open_ended and isinstance(column, list):
            self._check_last_cell(index, column, values)
        return values

    def has_stamps(self, index: int) -> bool:
        """Tell whether a column holds dates or times of day."""
        if not isinstance(self.column(index), list):
            return False
        filled = (cell for cell in self._cells(index) if not cells.is_missing(cell))
        return stamps.looks_like_stamp(next(filled, ""))

    def stamps(self, index: int) -> Vector:
        """A column of time stamps as seconds since its first."""
        try:
            return stamps.seconds_since_first(self._cells(index))
        except CellError as error:
            raise self._located(error, index) from None

    def _cells(self, index: int) -> Iterator[str]:
        column = self.column(index)
        if isinstance(column, list):
            return (cell for chunk in column for cell in chunk.split(cells.JOINER))
        return ("" if np.isnan(value) else repr(float(value)) for value in column)

    def _located(self, error: CellError, index: int) -> PostcaptureError:
        cut = index == self.open_ended and error.row == len(self) - 1
        hint = "the last line seems to be cut off: " if cut else ""
        return PostcaptureError(f"{self.place(error.row, index)}: {hint}{error}")

    def _decimal_mark(self, index: int, chunks: list[str]) -> str:
        """Decide from the column itself, or else from the others: 1,234 alone proves nothing."""
        counts = {mark: sum(chunk.count(mark) for chunk in chunks) for mark in ".,"}
        present = sorted((mark for mark in counts if counts[mark]), key=lambda m: -counts[m])
        for mark in present:
            if cells.proves_decimal(mark, chunks):
                return mark
        if not present:
            return "."
        columns = (self.column(other) for other in range(len(self.names)))
        texts = [chunk for column in columns if isinstance(column, list) for chunk in column]
        mark = present[0]
        if not cells.proves_decimal(cells.OTHER_MARK[mark], texts) and (
            present == ["."] or cells.proves_decimal(mark, texts)
        ):
            return mark
        row, cell = next((row, cell) for row, cell in enumerate(self._cells(index)) if mark in cell)
        if not cells.looks_numeric(cell):
            return "."
        raise CellError(
            row,
            f"in {quoted(cell)} the '{mark}' may be a decimal mark or a thousands separator."
            ' Set decimal = "," or decimal = "." under [log].',
        )

    def _check_last_cell(self, index: int, chunks: list[str], values: Vector) -> None:
        """A file cut within its last number still parses: 2.3e-05 becomes 2.3."""
        *earlier, last = cells.JOINER.join(chunks[-2:]).split(cells.JOINER)[-200:]
        lengths = [len(cell.strip().lstrip("+-")) for cell in earlier]
        length = len(last.strip().lstrip("+-"))
        if not lengths or length >= np.median(lengths):
            return
        known = np.abs(values[:-1][~np.isnan(values[:-1])])
        far_larger = known.size > 0 and abs(values[-1]) > 10 * known.max() > 0
        doubt = (
            f"{self.place(-1, index)}: the last line may be cut off. It has no line end, and"
            f" {quoted(last)} is shorter than the cells above it."
        )
        if len(lengths) >= 5 and (far_larger or length < min(lengths) - 2):
            raise PostcaptureError(f"{doubt} Delete the line, or end it if it is complete.")
        begins_another = any(cell.startswith(last) and cell != last for cell in earlier)
        if far_larger or begins_another or length < np.median(lengths) - 2:
            self.notes.append(doubt)
