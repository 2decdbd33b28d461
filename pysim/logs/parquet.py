"""Parquet files, through pyarrow. Only the columns that are asked for are read."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from postcapture.errors import PostcaptureError
from pysim.logs import limits
from pysim.logs.cells import JOINER, quoted
from pysim.logs.header import split_unit
from pysim.logs.rows import CELLS_PER_CHUNK
from pysim.logs.table import Column, Table

_TICKS_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def read_parquet(path: Path, content: bytes) -> Table:
    """Open a Parquet file as a table."""
    import pyarrow
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
    metadata, names = file.metadata, list(file.schema_arrow.names)
    limits.check_rows(path, metadata.num_rows)
    limits.check_columns(str(path), len(names))
    groups = (metadata.row_group(index) for index in range(metadata.num_row_groups))
    limits.check_bytes(path, sum(group.total_byte_size for group in groups), "unpacked, it")
    if not metadata.num_rows:
        raise PostcaptureError(f"{path}: there are no rows of data")

    @lru_cache(maxsize=1)
    def column(index: int) -> Column:
        try:
            return _converted(file.read([names[index]], use_threads=False).column(0))
        except (pyarrow.ArrowException, OSError) as error:
            raise PostcaptureError(
                f"{path}, column {quoted(names[index])}: cannot be read as numbers ({error})"
            ) from None

    units = [split_unit(field.name)[1] or _stored_unit(field) for field in file.schema_arrow]
    return Table(path, names, units, range(1, metadata.num_rows + 1), column, str(path), "row")


def _stored_unit(field: Any) -> str:
    stored = {key.lower(): value for key, value in (field.metadata or {}).items()}
    return str(stored.get(b"unit", stored.get(b"units", b"")).decode(errors="replace"))


def _converted(column: Any) -> Column:
    from pyarrow import types

    kind = column.type
    if types.is_duration(kind):
        return np.array(column.cast("int64").to_numpy() / _TICKS_PER_SECOND[kind.unit], float)
    if types.is_floating(kind) or types.is_integer(kind) or types.is_boolean(kind):
        return np.array(column.cast("float64", safe=False).to_numpy(), float)
    starts = range(0, len(column), CELLS_PER_CHUNK)
    pieces = (column.slice(start, CELLS_PER_CHUNK).cast("string").to_pylist() for start in starts)
    return [JOINER.join((cell or "").replace(JOINER, "?") for cell in piece) for piece in pieces]
