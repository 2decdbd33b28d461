"""The rule for output: earlier results are not overwritten unasked."""

import argparse
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

from postcapture.errors import PostcaptureError

RESULT_FILES = (
    "summary.json",
    "results.csv",
    "report.html",
    "log.csv",
    "scenario.toml",
    "campaign.json",
)


def add_output_arguments(
    parser: argparse.ArgumentParser, *, metavar: str = "DIR", help: str = "folder for the results"
) -> None:
    """Add `--out` and `--overwrite`, which mean the same for every command."""
    parser.add_argument("--out", type=Path, required=True, metavar=metavar, help=help)
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results")


def check_folder(
    out: str | os.PathLike[str], *, overwrite: bool = False, also: Iterable[str] = ()
) -> Path:
    """Refuse a folder that holds results or cannot be written. Call it before computing.

    `also` names further files that will be written.
    Nothing is created or deleted, so a run that fails leaves the folder as it was.
    """
    folder = Path(out)
    earlier = [name for name in (*RESULT_FILES, *also) if (folder / name).exists()]
    if earlier and not overwrite:
        raise PostcaptureError(
            f"{folder} already holds results ({earlier[0]}). "
            "Choose another folder, or replace them with --overwrite."
        )
    _check_writable(folder)
    return folder


def check_file(out: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Refuse a file that exists or cannot be written. Call it before computing."""
    path = Path(out)
    if path.is_dir():
        raise PostcaptureError(f"{path} is a folder; give the name of a file")
    if path.exists() and not overwrite:
        raise PostcaptureError(
            f"{path} already exists. Choose another name, or replace it with --overwrite."
        )
    _check_writable(path.parent)
    return path


def _check_writable(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.exists():
        raise PostcaptureError(f"cannot write to {folder}: {nearest} is a broken link")
    if not nearest.is_dir():
        raise PostcaptureError(f"cannot write to {folder}: {nearest} is a file, not a folder")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise PostcaptureError(f"cannot write to {folder}: {error.strerror or error}") from error
