"""A table from any kind of file, which can say where each of its cells came from."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from postcapture.errors import PostcaptureError
from pysim.logs import cells, stamps
from pysim.logs.cells import CellError, quoted
from pysim.logs.header import name_key, split_unit

Vector = NDArray[np.float64]
# Numbers, where the file has types; otherwise chunks of cells joined by `cells.JOINER`.
Column = Vector | list[str]
_HAS_UNIT = re.compile(r"[\d.]\s*(?![eEdD][+-]?\d)(?:[^\W\d_]|[°%℃℉(\[])")


@dataclass(eq=False)
class Table:
    """Named columns. Rows count from zero; `lines` has each one's number in the file.

    `units` come from the names or from a row below them. `preamble` is the other text above
    the data. `open_ended` is the index of a column whose last cell has no line end after it.
    `short_names` are the names without their structs. `epoch` is the Unix time from which the
    file says that its seconds count. `hint` is added to a message about a missing column.
    """

    GARBLED: ClassVar = (
        'If the names look garbled, set encoding = "cp1251" or the like under [log].'
    )

    path: Path | str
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
    is_text: bool = True
    kind: Literal["table", "result", "attitude"] = "table"
    short_names: list[str] = field(default_factory=list)
    empty_lines: list[int] = field(default_factory=list)
    epoch: float | None = None
    time_system: str = "UTC"
    hint: str = ""

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int, index: int | None = None) -> str:
        """Name the file and line of a row, and the column if one is given."""
        column = "" if index is None else f", {self.title(index)}"
        return f"{self.path}, {self.row_word} {self.lines[row]}{column}"

    def title(self, index: int) -> str:
        """Name a column for a message."""
        return f"column {quoted(self.names[index]) if self.names[index] else index + 1}"

    def find(self, name: str) -> int | None:
        """The index of a column, whatever its letter case, spaces, punctuation and unit."""
        for spell, indices in self._spellings:
            found = indices.get(spell(name), [])
            if len(found) > 1:
                first, second = (quoted(self.names[index]) for index in found[:2])
                raise PostcaptureError(
                    f"{self.header_place}: columns {found[0] + 1} and {found[1] + 1} ({first} and"
                    f" {second}) could both be {quoted(name)}. Rename or remove one, or choose"
                    " under [log.columns]."
                )
            if found:
                return found[0]
        return None

    @cached_property
    def _spellings(self) -> list[tuple[Callable[[str], str], dict[str, list[int]]]]:
        spellings = []
        spells: tuple[Callable[[str], str], ...] = (str.strip, name_key)
        for spell, names in product(spells, (self.names, self.short_names)):
            indices: dict[str, list[int]] = {}
            for index, own in enumerate(names):
                for key in {spell(own), spell(split_unit(own)[0])} - {""}:
                    indices.setdefault(key, []).append(index)
            spellings.append((spell, indices))
        return spellings

    def texts(self, index: int) -> list[str]:
        """A column's cells as text, without surrounding spaces."""
        return [cell.strip() for cell in self._cells(index)]

    def numbers(self, index: int) -> Vector:
        """A column as finite numbers, with NaN for missing cells."""
        return self._numbers(index, self.column(index))

    def quantities(self, index: int) -> tuple[Vector, dict[str, list[int]]]:
        """A column's numbers, and the rows of each unit that stands in its cells or beside them."""
        column, rows = self.column(index), dict[str, list[int]]()
        units: Iterable[str] = ()
        try:
            numbers = self._numbers(index, column)
            if self.names[index] and (beside := self.find(f"{self.names[index]} unit")) is not None:
                units = self.texts(beside) if self.is_text else ()
        except PostcaptureError:
            if not isinstance(column, list) or not any(map(_HAS_UNIT.search, column)):
                raise
            numbers = self._numbers(index, [_without_units(chunk) for chunk in column])
            units = (cells.split_quantity(cell)[1] for cell in self._cells(index))
        for row, unit in enumerate(units):
            if unit:
                rows.setdefault(unit, []).append(row)
        return numbers, rows

    def _numbers(self, index: int, column: Column) -> Vector:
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

    def stamps(self, index: int) -> tuple[Vector, datetime | None]:
        """A column of time stamps as seconds since its first, and that stamp."""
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
        columns = (self.column(other) for other in range(len(self.names)) if self.is_text)
        texts = [chunk for column in columns if isinstance(column, list) for chunk in column]
        if any(_HAS_UNIT.search(chunk) for chunk in texts):
            texts = [_without_units(chunk) for chunk in texts]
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


def _without_units(chunk: str) -> str:
    return cells.JOINER.join(cells.split_quantity(cell)[0] for cell in chunk.split(cells.JOINER))
