"""Where Modelica libraries are, and what a build has read of them."""

import json
import os
import re
import shutil
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from fmus.cache import content_key
from postcapture.errors import PostcaptureError

STANDARD_LIBRARY = ("Modelica", "ModelicaServices", "Complex")
HOW_TO_GET_IT = (
    "Download a release from https://github.com/modelica/ModelicaStandardLibrary, and name the "
    "folder that holds Modelica and ModelicaServices with --source or in MODELICAPATH"
)


def library_path() -> Path:
    """Return the folder that holds the library's package.mo, in a wheel or in a checkout."""
    package = Path(__file__).resolve().parent
    installed = package / "modelica" / "PostCapture"
    return installed if installed.is_dir() else package.parent / "modelica" / "PostCapture"


def library_name(entry: Path) -> str:
    """A library's folder or file may carry its version, as in "Modelica 4.1.0"."""
    return entry.name.removesuffix(".mo").partition(" ")[0]


def search_path() -> list[Path]:
    """The folders of MODELICAPATH, and then those where OpenModelica keeps libraries."""
    listed = [os.environ.get(key, "") for key in ("MODELICAPATH", "OPENMODELICALIBRARY")]
    folders = [Path(part) for value in listed for part in value.split(os.pathsep) if part]
    user = os.environ.get("APPDATA") or os.path.expanduser("~")
    folders.append(Path(user, ".openmodelica", "libraries"))
    omc = shutil.which("omc")
    homes = [os.environ.get("OPENMODELICAHOME"), omc and Path(omc).resolve().parent.parent]
    folders += [Path(home, "lib", "omlibrary") for home in homes if home]
    return [folder.absolute() for folder in folders]


def _version(text: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", re.split(r"[+-]", text)[0])))


def find_library(name: str, version: str = "", first: Sequence[Path] = ()) -> Path | None:
    """The copy with that version in its name; else the newest in the first folder with any."""
    copies: list[tuple[Path, tuple[int, ...]]] = []
    for folder in [*first, *search_path()]:
        here = [
            (entry, _version(entry.name.removesuffix(".mo").partition(" ")[2]))
            for entry in _listing(folder, name)
            if entry.is_file() or (entry / "package.mo").is_file()
        ]
        copies += sorted(here, key=lambda copy: (not copy[1], copy[1]), reverse=True)
    asked = [entry for entry, number in copies if version and number == _version(version)]
    return next(iter(asked or [entry for entry, _ in copies]), None)


def _listing(folder: Path, name: str | None = None) -> list[Path]:
    try:
        entries = [e for e in folder.iterdir() if name in (None, library_name(e))]
    except OSError:
        return []
    return sorted(e for e in entries if e.name[0] != "." and (e.suffix == ".mo" or e.is_dir()))


def _listing_key(entries: Sequence[Path]) -> str:
    return content_key(*(os.fsencode(entry.name) for entry in entries))


@dataclass
class Reading:
    """Reads sources, and records it. So a large library is never hashed whole."""

    files: dict[str, str] = field(default_factory=dict)
    folders: dict[str, str] = field(default_factory=dict)
    searches: list[tuple[str, str, list[str], str]] = field(default_factory=list)

    def content(self, file: Path) -> bytes:
        try:
            content = file.read_bytes()
        except OSError as error:
            raise PostcaptureError(f"cannot read {file}: {error.strerror}.") from None
        self.files[str(file)] = content_key(content)
        return content

    def listing(self, folder: Path) -> list[Path]:
        entries = _listing(folder)
        self.folders[str(folder)] = _listing_key(entries)
        return entries

    def library(self, name: str, version: str, first: Sequence[Path]) -> Path | None:
        found = find_library(name, version, first)
        search = name, version, list(map(str, first)), str(found or "")
        if search not in self.searches:
            self.searches.append(search)
        return found

    def forget(self, root: Path) -> None:
        """Leave out what is below a source whose content is known otherwise."""
        for record in (self.files, self.folders):
            for path in [path for path in record if Path(path).is_relative_to(root)]:
                del record[path]

    def is_current(self) -> bool:
        """Whether reading it all again would give the same."""
        again = Reading()
        try:
            for file in self.files:
                again.content(Path(file))
        except PostcaptureError:
            return False
        for folder in self.folders:
            again.listing(Path(folder))
        for name, version, first, _ in self.searches:
            again.library(name, version, list(map(Path, first)))
        return json.dumps(asdict(again)) == json.dumps(asdict(self))
