"""What may be given as a log: a file, a folder, a table in memory, or several of these."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from postcapture.errors import PostcaptureError

if TYPE_CHECKING:
    from pandas import DataFrame

Source: TypeAlias = Union[str, os.PathLike[str], Mapping[str, Any], "DataFrame"]
LogLike: TypeAlias = Source | Sequence[Source]
LOG_SUFFIXES = (".csv", ".tsv", ".dat", ".parquet", ".xlsx", ".mat", ".aem", ".a")


def sources(log: LogLike) -> list[tuple[str, Any]]:
    """Each file, as a `Path`, or table in memory, with what messages call it."""
    given = list(log) if isinstance(log, Sequence) and not isinstance(log, str) else [log]
    if not given:
        raise PostcaptureError("the list of logs is empty")
    found: list[tuple[str, Any]] = []
    for number, source in enumerate(given, 1):
        if isinstance(source, str | os.PathLike):
            found += [(str(path), path) for path in _files(Path(source))]
        elif isinstance(source, Mapping) or hasattr(source, "iloc"):
            kind = "dict" if isinstance(source, Mapping) else "DataFrame"
            found.append((f"{kind} {number}" if given[1:] else f"the {kind}", source))
        else:
            raise PostcaptureError(
                "a log is a path, a DataFrame, a dict of arrays or a list of these,"
                f" not a value of type {type(source).__name__}"
            )
    return found


def log_files(log: LogLike) -> list[Path]:
    """The files of a log, all of which exist."""
    return [source for _, source in sources(log) if isinstance(source, Path)]


def log_name(log: LogLike, *, short: bool = False) -> str:
    """A log's name for a message or, if `short`, for a title."""
    names = [s.name if short and isinstance(s, Path) else name for name, s in sources(log)]
    return f"{names[0]} and {len(names) - 1} more" if names[1:] else names[0]


def _files(path: Path) -> list[Path]:
    try:
        if not path.is_dir():
            path.stat()
            return [path]
        files = sorted(
            file
            for file in path.iterdir()
            if file.suffix.lower() in LOG_SUFFIXES and not file.name.startswith((".", "~$"))
        )
    except FileNotFoundError:
        raise PostcaptureError(f"{path}: cannot be read: there is no such file") from None
    except OSError as error:
        raise PostcaptureError(f"{path}: cannot be read: {error.strerror}") from None
    if not files:
        raise PostcaptureError(
            f"{path}: cannot be read: no file in this folder ends in {', '.join(LOG_SUFFIXES)}"
        )
    return files
