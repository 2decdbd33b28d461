"""Opening a table, by what the file holds rather than by what it is called."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from postcapture.errors import PostcaptureError
from pysim.logs import limits
from pysim.logs.arrays import array_tables
from pysim.logs.clock import time_names
from pysim.logs.delimited import opening, read_delimited, text_lines
from pysim.logs.header import HeaderScore
from pysim.logs.layout import LogFormat
from pysim.logs.matlab import is_matlab, read_matlab
from pysim.logs.parquet import read_parquet
from pysim.logs.table import Table
from pysim.logs.workbook import read_workbook

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as plain xlsx or as CSV.",
    b"\x1f\x8b": "a gzip file. Unpack it.",
    b"\x89HDF": "an HDF5 file. Save the table as CSV or Parquet.",
    b"MATLAB 7.3 MAT": "a MATLAB 7.3 file, which is HDF5. Save it with save(name, '-v7').",
    b"# Created by Octave": "Octave's own text format. Save it with save('-v7', name).",
}


def read_tables(label: str, source: Any, expected: Sequence[str], layout: LogFormat) -> list[Table]:
    """Read a file or a table in memory. Arrays with several time axes make several tables."""
    times = time_names(layout)
    if not isinstance(source, Path):
        return array_tables(label, source, times)
    content = _content(source)
    if is_matlab(content):
        with _third_party_reader(source, "MATLAB"):
            return read_matlab(source, content, times)
    score = HeaderScore([times[0], *expected, *times[1:]])
    return [_attitude_file(source, content, layout) or _table(source, content, score, layout)]


def read_table(path: str | os.PathLike[str], expected: Iterable[str]) -> Table:
    """Read a text, Parquet or xlsx table. Its header is the row with most `expected` names."""
    return _table(Path(path), _content(Path(path)), HeaderScore(expected), LogFormat())


def _table(path: Path, content: bytes, score: HeaderScore, layout: LogFormat) -> Table:
    if content.startswith(b"PAR1") and not content[:64].decode("latin-1").isprintable():
        with _third_party_reader(path, "Parquet"):
            table = read_parquet(path, content)
    elif content.startswith(b"PK\x03\x04"):
        with _third_party_reader(path, "xlsx"):
            table = read_workbook(path, content, score, layout)
    else:
        table = read_delimited(path, content, score, layout)
    table.decimal = layout.decimal
    return table


def _attitude_file(path: Path, content: bytes, layout: LogFormat) -> Table | None:
    start = opening(content, layout.encoding)
    message = re.search(r"(?im)^\s*CCSDS_(\w+)_VERS\s*=", start)
    is_xml = re.match(r"\s*<", start) and re.search(r"<(\w+:)?(aem|ndm)\b", start)
    if not (message or is_xml or re.search(r"(?im)^\s*(stk\.v\.\d|BEGIN\s+Attitude)", start)):
        return None
    from pysim.logs import aem, stk  # late, as SciPy's rotations are slow to load

    if is_xml:
        return aem.read_aem_xml(path, content)
    if message and message[1].upper() != "AEM":
        raise PostcaptureError(f"{path}: this is a CCSDS {message[1]}; only an AEM can be read")
    read = aem.read_aem if message else stk.read_stk
    return read(path, text_lines(path, content, layout.encoding))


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
    for signature, description in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise PostcaptureError(f"{path}: this is {description}")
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
