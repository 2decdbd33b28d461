"""The per-user cache of built and unpacked FMUs, addressed by content."""

import atexit
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from fmus.atomic import atomic_path
from postcapture.errors import PostcaptureError


def cache_folder() -> Path:
    """Return POSTCAPTURE_CACHE if it is set, else the user's cache folder."""
    folder = Path(os.environ.get("POSTCAPTURE_CACHE") or user_cache_path("postcapture")).absolute()
    try:
        str(folder).encode()
    except UnicodeEncodeError:
        return _link_to(folder)
    return folder


@cache
def _link_to(folder: Path) -> Path:
    """Give a folder whose name is not UTF-8 another, because FMI passes paths on as UTF-8."""
    folder.mkdir(parents=True, exist_ok=True)
    link = Path(tempfile.mkdtemp(prefix="postcapture-")) / "cache"
    link.symlink_to(folder)
    atexit.register(shutil.rmtree, link.parent, ignore_errors=True)
    return link


def content_key(*parts: str | bytes) -> str:
    """Hash everything that a cached entry depends on."""
    digest = hashlib.sha256()
    for part in parts:
        data = part.encode() if isinstance(part, str) else part
        digest.update(len(data).to_bytes(8, "little") + data)
    return digest.hexdigest()[:32]


def files_key(root: Path, patterns: Iterable[str] = ("*.mo",)) -> str:
    """Hash one file, or the names and contents of the matching files below a folder."""
    if root.is_file():
        return content_key(root.read_bytes())
    depth = len(root.parts)
    files = {"/".join(file.parts[depth:]): file for one in patterns for file in root.rglob(one)}
    return content_key(
        *(part for name in sorted(files) for part in (name, files[name].read_bytes()))
    )


def cached(key: str, name: str, build: Callable[[Path], None]) -> Path:
    """Return the cached file or folder `name`; `build(path)` creates it if it is absent."""
    entry = cache_folder() / key / name
    if entry.exists():
        return entry
    from filelock import FileLock

    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        # Whoever comes second waits for the first one's result instead of repeating the work.
        with FileLock(entry.with_name(f".{name}.lock")):
            if not entry.exists():
                with atomic_path(entry) as scratch:
                    build(scratch)
    except OSError as error:
        cause = getattr(error.__cause__, "strerror", None) or error.strerror or error
        raise PostcaptureError(
            f"cannot write the cache entry {entry}: {cause}. "
            "Set POSTCAPTURE_CACHE to a writable folder with free space."
        ) from error
    return entry
