"""Opening a table, by what the file holds rather than by what it is called."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from postcapture.errors import PostcaptureError
from pysim.logs import limits
from pysim.logs.delimited import read_delimited
from pysim.logs.header import HeaderScore
from pysim.logs.layout import LogFormat
from pysim.logs.parquet import read_parquet
from pysim.logs.table import Table
from pysim.logs.workbook import read_workbook

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as plain xlsx or as CSV.",
    b"\x1f\x8b": "a gzip file. Unpack it.",
    b"\x89HDF": "an HDF5 file. Save the table as CSV or Parquet.",
    b"MATLAB 5.0 MAT": "a MATLAB file. Save the table with writetable or parquetwrite.",
    b"MATLAB 7.3 MAT": "a MATLAB file. Save the table with writetable or parquetwrite.",
}


def read_table(
    path: str | os.PathLike[str], expected: Iterable[str], *, layout: LogFormat | None = None
) -> Table:
    """Read a text, Parquet or xlsx table. Its header is the row with most `expected` names."""
    file, layout, score = Path(path), layout or LogFormat(), HeaderScore(expected)
    content = _content(file)
    for signature, description in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise PostcaptureError(f"{file}: this is {description}")
    if content.startswith(b"PAR1") and not content[:64].decode("latin-1").isprintable():
        with _third_party_reader(file, "Parquet"):
            table = read_parquet(file, content)
    elif content.startswith(b"PK\x03\x04"):
        with _third_party_reader(file, "xlsx"):
            table = read_workbook(file, content, score, layout.sheet, layout.decimal)
    else:
        table = read_delimited(file, content, score, layout.encoding)
    table.decimal = layout.decimal
    return table


def _content(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        limits.check_bytes(path, size)
        with path.open("rb") as file:
            # A pipe has no size until it has been read.
            content = file.read((size or limits.MOST_BYTES) + 1)
    except OSError as error:
        raise PostcaptureError(f"{path}: cannot be read: {error.strerror}") from None
    limits.check_bytes(path, len(content))
    return content


@contextmanager
def _third_party_reader(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise PostcaptureError(
            f"{path}: reading {kind} needs the package '{error.name}', from the extra 'tables'."
            ' In the postcapture folder, run: pip install ".[tables]"'
        ) from None
    except (PostcaptureError, MemoryError):
        raise
    except Exception as error:  # these readers raise almost anything on a damaged file
        raise PostcaptureError(
            f"{path}: the {kind} file is damaged or cut off ({error})"
        ) from error
