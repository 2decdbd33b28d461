"""Unpacking an FMU or an SSP into the cache, unless it is corrupt, escapes or is too large."""

import hashlib
import os
import stat
import time
import zipfile
import zlib
from collections.abc import Iterator
from io import BufferedReader
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from fmus.cache import cache_folder, cached
from postcapture.errors import PostcaptureError

MAX_UNPACKED_BYTES = 1 << 30
MAX_ENTRIES = 50_000
MAX_DESCRIPTION_BYTES = 100 << 20
DESCRIPTION = "modelDescription.xml"

_CHUNK = 1 << 20
_SETTLED_SECONDS = 3.0
_digests: dict[tuple[int, ...], str] = {}
# RuntimeError is how zipfile asks for a password.
_CORRUPT = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


class ArchiveError(PostcaptureError):
    """A file that cannot safely be unpacked as an FMU."""


class Format(NamedTuple):
    """A kind of archive: what messages call it, and the file that it must have at its top."""

    name: str
    description: str


FMU = Format("an FMU", DESCRIPTION)
_checked: set[tuple[str, Format]] = set()  # the digests of the archives that have passed


def unpack(path: str | os.PathLike[str], kind: Format = FMU) -> Path:
    """Return the cached folder that holds the archive's files."""
    path = Path(path)
    if not path.is_file():
        cause = (
            f"this is a folder, not an .{kind.name[3:].lower()} file"
            if path.is_dir()
            else "no such file"
        )
        raise ArchiveError(f"{path}: {cause}.")
    try:
        if path.stat().st_size > MAX_UNPACKED_BYTES:
            raise ArchiveError(f"{path}: the file exceeds the limit of {_limit()}.")
        with path.open("rb") as file:
            digest = _digest(file)
            folder = cache_folder() / digest / "unpacked"
            if (digest, kind) in _checked and folder.exists():
                return folder
            with zipfile.ZipFile(file) as archive:
                entries = _checked_entries(path, archive, kind)
                cached(digest, folder.name, lambda target: _extract(path, archive, entries, target))
            _checked.add((digest, kind))
            return folder
    except _CORRUPT as error:
        raise _corrupt(path, error, kind) from error
    except OSError as error:
        raise ArchiveError(f"{path}: cannot read it: {error.strerror or error}.") from error


def _digest(file: BufferedReader) -> str:
    """Hash a file's content, once for as long as the file stays untouched."""
    status = os.fstat(file.fileno())
    identity = (
        status.st_dev,
        status.st_ino,
        status.st_size,
        status.st_mtime_ns,
        status.st_ctime_ns,
    )
    if identity in _digests:
        return _digests[identity]
    file.seek(0)
    digest = hashlib.file_digest(file, "sha256").hexdigest()[:32]
    # A file that has just been written can change again within one tick of its time stamp.
    if time.time() - max(status.st_mtime, status.st_ctime) > _SETTLED_SECONDS:
        _digests[identity] = digest
    return digest


def _limit() -> str:
    return f"{MAX_UNPACKED_BYTES >> 20} MiB"


def _corrupt(path: Path, error: Exception, kind: Format = FMU) -> ArchiveError:
    return ArchiveError(
        f"{path}: not {kind.name}, or a corrupt one ({error}). Copy it or export it again."
    )


def _checked_entries(
    path: Path, archive: zipfile.ZipFile, kind: Format
) -> dict[Path, zipfile.ZipInfo]:
    """Judge the archive by its table of contents, before anything is written."""
    listed = archive.infolist()
    if len(listed) > MAX_ENTRIES:
        raise ArchiveError(f"{path}: it holds {len(listed)} files; the limit is {MAX_ENTRIES}.")
    # zipfile never yields more than an entry's declared size, so this sum cannot be cheated.
    size = sum(entry.file_size for entry in listed)
    if size > MAX_UNPACKED_BYTES:
        raise ArchiveError(f"{path}: it unpacks to {size >> 20} MiB; the limit is {_limit()}.")
    entries = {_relative_path(path, entry): entry for entry in listed}
    files = {name: entry for name, entry in entries.items() if not _is_folder(entry)}
    folders = {parent for name in entries for parent in name.parents}
    if clashes := sorted(folders & files.keys()):
        raise ArchiveError(f"{path}: the entry {str(clashes[0])!r} is both a file and a folder.")
    top = kind.description
    if Path(top) not in files:
        raise ArchiveError(f"{path}: not {kind.name}: there is no {top} at the archive's top.")
    if files[Path(top)].file_size > MAX_DESCRIPTION_BYTES:
        raise ArchiveError(f"{path}: {top} exceeds the limit of {MAX_DESCRIPTION_BYTES >> 20} MiB.")
    return entries


def _is_folder(entry: zipfile.ZipInfo) -> bool:
    return entry.filename.endswith(("/", "\\"))


def _relative_path(path: Path, entry: zipfile.ZipInfo) -> Path:
    # Windows rules are the stricter ones, and some exporters do write backslashes.
    name = PureWindowsPath(entry.filename)
    if name.anchor or ".." in name.parts or any(PureWindowsPath(p).drive for p in name.parts):
        raise ArchiveError(f"{path}: the entry {entry.filename!r} escapes the archive's folder.")
    return Path(*name.parts)


def _extract(
    path: Path, archive: zipfile.ZipFile, entries: dict[Path, zipfile.ZipInfo], folder: Path
) -> None:
    """Write plain files only: a symbolic link becomes a file that holds its target's name."""
    for name, entry in entries.items():
        target = folder / name
        if _is_folder(entry):
            target.mkdir(parents=True, exist_ok=True)
            continue
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("wb") as copy:
            copy.writelines(_chunks(path, archive, entry))
        if (entry.external_attr >> 16) & stat.S_IXUSR:
            target.chmod(target.stat().st_mode | stat.S_IXUSR)


def _chunks(path: Path, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # The standard allows no other method, and zipfile inflates those without a bound.
        raise ArchiveError(
            f"{path}: the entry {entry.filename!r} is not compressed with 'deflate', "
            "as the FMI standard requires. Zip the FMU again."
        )
    try:
        with archive.open(entry) as source:
            while chunk := source.read(_CHUNK):
                yield chunk
    except OSError as error:  # A bad offset; the cache would take it for a full disk.
        raise _corrupt(path, error) from error
