"""Export a Modelica model as an FMU, with either back end."""

import json
import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from pathlib import Path

from fmus.atomic import atomic_path, write_text
from fmus.cache import cache_folder, cached, content_key, files_key
from fmus.compiler.toolchain import choose_platforms, find_compiler
from fmus.library import STANDARD_LIBRARY, Reading, find_library, library_name, library_path
from fmus.modifiers import NAME, modifier_text
from postcapture.errors import PostcaptureError, suggestion

BACKENDS = ("builtin", "openmodelica")
PathLike = str | os.PathLike[str]


def export_fmu(
    model: str,
    out: PathLike | None = None,
    *,
    source: PathLike | Sequence[PathLike] | None = None,
    backend: str = "builtin",
    fmi_version: int = 2,
    settings: Mapping[str, object] | None = None,
    platforms: Sequence[str] = (),
    tunable: str | Sequence[str] = (),
) -> Path:
    """Compile the Modelica class `model`, and return the FMU's path.

    The FMU is copied to `out` if that is given; otherwise the path is in the cache.
    `source` names .mo files or package folders; the PostCapture library is always there, and
    others are looked for in MODELICAPATH and among OpenModelica's.
    `settings` gives parameters other values, structural ones too.
    `platforms` names those to build for besides this machine's, such as "windows".
    `tunable` names real parameters to keep settable although they have Evaluate=true; "all"
    stands for every one that decides no size or structure.
    """
    if not NAME.fullmatch(model) or model.endswith(".mo"):
        raise PostcaptureError(
            f"'{model}' is not the name of a Modelica class. Give a name such as "
            "PostCapture.Missions.EnvisatStack, and your own file or package with --source."
        )
    if backend not in BACKENDS:
        raise PostcaptureError(
            f"unknown back end '{backend}'.{suggestion(backend, BACKENDS)} "
            f"Choose {' or '.join(BACKENDS)}."
        )
    if fmi_version not in (2, 3):
        raise PostcaptureError(f"the FMI version is 2 or 3, not {fmi_version!r}.")
    if out is not None and Path(out).is_dir():
        raise PostcaptureError(f"{out} is a folder: name the .fmu file to write.")
    sources, settings = _source_paths(source), settings or {}
    tunable = sorted(
        {name.replace(" ", "") for name in ([tunable] if isinstance(tunable, str) else tunable)}
    )
    if backend == "builtin":
        built = _export_builtin(model, sources, settings, fmi_version, platforms, tunable)
    elif tunable:
        raise PostcaptureError(
            f"only the built-in back end can make {', '.join(tunable)} tunable. "
            "For OpenModelica, remove Evaluate=true from the model."
        )
    elif fmi_version != 2 or platforms:
        raise PostcaptureError(
            "OpenModelica exports only FMI 2, for this machine. "
            "Use the built-in back end for FMI 3 and for other platforms."
        )
    else:
        from fmus.openmodelica import export_with_openmodelica

        built = export_with_openmodelica(model, sources=sources, modifiers=modifier_text(settings))
    if out is None:
        return built
    with atomic_path(Path(out)) as scratch:
        shutil.copyfile(built, scratch)
    return Path(out)


def libraries_used(model: str, source: PathLike | Sequence[PathLike] | None = None) -> list[Path]:
    """Return the libraries that a model finds outside its sources, as in MODELICAPATH."""
    if model.startswith(f"{library_path().name}.") and not source:
        return []
    from fmus.compiler.frontend.flattening import flatten

    reading = Reading()
    with suppress(PostcaptureError):  # an export reports it
        flatten(model, [library_path(), *_source_paths(source)], {}, reading)
    found = [Path(path) for *_, path in reading.searches if path]
    # Other settings may need the standard library's companions too.
    standard = [p.parent for p in [*found, *_source_paths(source)] if library_name(p) == "Modelica"]
    companions = [find_library(name, "", standard) for name in STANDARD_LIBRARY[1:] if standard]
    return [*{library_name(path): path for path in [*companions, *found] if path}.values()]


def _source_paths(source: PathLike | Sequence[PathLike] | None) -> list[Path]:
    given = [source] if isinstance(source, str | os.PathLike) else source or []
    paths = []
    for path in map(Path, given):
        if not path.exists():
            raise PostcaptureError(f"{path}: no such Modelica file or package folder.")
        paths.append(path.resolve().parent if path.name == "package.mo" else path.resolve())
    return paths


@cache
def _compiler_key() -> str:
    return content_key(
        files_key(Path(__file__).parent / "compiler", ("*.py", "*.c", "*.h", "*.mo")),
        *(files_key(Path(__file__).with_name(file)) for file in ("units.py", "library.py")),
        *map(version, ("postcapture", "casadi")),
    )


def _export_builtin(
    model: str,
    sources: list[Path],
    settings: Mapping[str, object],
    fmi_version: int,
    platform_names: Sequence[str],
    tunable: Sequence[str],
) -> Path:
    platforms = choose_platforms(platform_names, fmi_version)
    roots = [library_path(), *sources]  # a later one takes the place of an earlier one
    name = f"{model.rpartition('.')[2]}.fmu"
    recipe = content_key(
        str(fmi_version),
        repr(tunable),
        *(platform.name for platform in platforms),
        _compiler_key(),
    )

    # Files and the small library count by their content. Of other folders only a build tells
    # which files matter, so it leaves their list behind.
    hashed = [root for root in roots if root.is_file() or root == library_path()]
    places = (files_key(root) if root in hashed else os.fsencode(root) for root in roots)
    record = cache_folder() / content_key(recipe, model, modifier_text(settings), *places) / "read"
    with suppress(OSError, ValueError):
        key, read = json.loads(record.read_text(encoding="utf-8"))
        if (entry := cache_folder() / str(key) / name).is_file() and Reading(**read).is_current():
            return entry

    from fmus.compiler.build import build_fmu
    from fmus.compiler.frontend.flattening import flatten

    def build(target: Path) -> None:
        for platform in platforms:
            find_compiler(platform)  # say so before the work, not after it
        build_fmu(
            target, flat, fmi_version=fmi_version, platforms=platforms, key=key, tunable=tunable
        )

    # The key is that of the flat model: editing a class that is not used costs no new build.
    reading = Reading()
    flat = flatten(model, roots, settings, reading)
    key = content_key(recipe, repr(flat))
    entry = cached(key, name, build)
    for root in hashed:
        reading.forget(root)
    with suppress(OSError, PostcaptureError):  # a cache that is only readable still serves
        write_text(record, json.dumps([key, asdict(reading)]))
    return entry
