"""One run of omc that turns a model into an FMU."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fmus.openmodelica.compiler import Omc, quoted
from postcapture.errors import PostcaptureError

BASE_OPTIONS = (
    # Only both together give directional derivatives that are declared and work.
    "-d=-disableDirectionalDerivatives",
    "-d=fmuExperimental",
    # Without CVODE, doStep is a single explicit Euler step.
    "--fmiFlags=s:cvode",
    # This optimisation turns a = v + 0.2*w and b = v + (-0.2)*w into a = b, without a word.
    "--preOptModules-=resolveLoops",
)
# Tearing the large linear system of a multibody model makes it many times faster. Unless it
# is strict, it divides by parameters that may be zero.
TEARING_OPTIONS = ("--maxSizeLinearTearing=4000", "--tearingStrictness=veryStrict")

_MAX_COMPILERS = 8
_WRAPPER = "PostcaptureSettings"
_QUOTED_CHARACTERS = 3000


@dataclass(frozen=True)
class Request:
    """A model, its modifiers as Modelica text, and the files and package folders to load."""

    model: str
    modifiers: str
    roots: Sequence[Path]

    @property
    def name(self) -> str:
        return self.model.rpartition(".")[2]


@dataclass(frozen=True)
class Build:
    """The FMU as omc wrote it, and the libraries that omc found by itself."""

    fmu: Path
    libraries: list[Path]


def build(omc: Omc, request: Request, options: Sequence[str], folder: Path) -> Build:
    """Export in `folder`, which no other export may share: omc's scratch names would clash."""
    omc.run(_commands(request, options), folder)
    messages, result, sources = (
        file.read_text(encoding="utf-8", errors="replace") if file.exists() else ""
        for file in (folder / "messages.txt", folder / "result.txt", folder / "sources.txt")
    )
    fmu = folder / Path(result).name
    if not (result.endswith(".fmu") and fmu.is_file()):
        raise PostcaptureError(f"OpenModelica cannot export {request.model}:\n{_cause(messages)}")
    files = [Path(line) for line in sources.splitlines()]
    loaded = {file.parent if file.name == "package.mo" else file for file in files}
    return Build(fmu, sorted(p for p in loaded - set(request.roots) if p.is_absolute()))


def loading_commands(roots: Sequence[Path]) -> list[str]:
    """Return commands that load the sources, and leave the variable `ok` true if all did load."""
    # A source's neighbours are libraries too: Modelica needs ModelicaServices and Complex.
    neighbours = "".join(f"{parent}{os.pathsep}" for parent in {r.parent: None for r in roots})
    files = [root / "package.mo" if root.is_dir() else root for root in roots]
    return [
        f"ok := setModelicaPath({quoted(neighbours)} + getModelicaPath())",
        # Libraries in `uses` wait until all sources are in, as one of those may be the library.
        *(_if_ok(f"ok := loadFile({quoted(file)}, uses=false)") for file in files),
    ]


def _commands(request: Request, options: Sequence[str]) -> list[str]:
    commands = loading_commands(request.roots)
    # Unless it is told a number, omc starts a compiler for each of its hundred C files at once.
    flags = " ".join([*options, f"--numProcs={min(os.cpu_count() or 1, _MAX_COMPILERS)}"])
    commands.append(_if_ok(f"ok := setCommandLineOptions({quoted(flags)})"))
    target = request.model
    if request.modifiers:
        target = f"{_WRAPPER}.{request.name}"
        wrapper = (
            f"package {_WRAPPER} model {request.name} extends .{request.model}"
            f"({request.modifiers}); end {request.name}; end {_WRAPPER};"
        )
        commands.append(_if_ok(f'ok := loadString({quoted(wrapper)}, "settings")'))
    arguments = f'{target}, version="2.0", fmuType="me_cs", fileNamePrefix={quoted(request.name)}'
    # Each result is assigned before it is written: omc loses the messages of a nested call.
    return [
        *commands,
        'fmuPath := ""',
        _if_ok(f"fmuPath := buildModelFMU({arguments})"),
        "fmuMessages := getErrorString()",
        'writeFile("messages.txt", fmuMessages)',
        'writeFile("result.txt", fmuPath)',
        'if fmuPath <> "" then for loaded in getClassNames() loop '
        'writeFile("sources.txt", getSourceFile(loaded) + "\\n", append=true); end for; end if',
    ]


def _if_ok(command: str) -> str:
    return f"if ok then {command}; end if"


def _cause(messages: str) -> str:
    """Keep omc's errors, with their places as file:line, and add a remedy where one is known."""
    entries = re.split(r"\n(?=\[.*?\] \w+: |(?:Error|Warning|Notification): )", messages.strip())
    errors = [entry for entry in entries if re.match(r"(\[.*?\] )?Error: ", entry)] or entries
    text = "\n".join(dict.fromkeys(errors)) or "omc gave no reason."
    text = re.sub(r"^\[(.*?:\d+):\d+-\d+:\d+:\w+\]", r"\1:", text, flags=re.MULTILINE)
    if len(text) > _QUOTED_CHARACTERS:
        text = f"{text[: _QUOTED_CHARACTERS // 2]}\n...\n{text[-_QUOTED_CHARACTERS // 2 :]}"
    if re.search(r"Failed to load package Modelica\b|Class Modelica\.\S+ not found", messages):
        text += (
            "\nIf the Modelica Standard Library is missing, install it with omc's "
            "installPackage(Modelica), or set OPENMODELICALIBRARY to the folder that holds it."
        )
    elif re.search(r"(cmake|make|gcc|clang|zip): (command )?not found", messages):
        text += "\nOpenModelica needs CMake, make, zip and a C compiler to build an FMU."
    return text
