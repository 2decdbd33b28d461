"""The rule for output: earlier results are not overwritten unasked."""

import os
from collections.abc import Iterable
from pathlib import Path

from fmus.atomic import check_writable
from postcapture.errors import PostcaptureError

RESULT_FILES = (
    "summary.json",
    "results.csv",
    "report.html",
    "log.csv",
    "scenario.toml",
    "campaign.json",
)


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
    check_writable(folder)
    return folder
