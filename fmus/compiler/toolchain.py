"""Find a C compiler, and turn sources into a shared library for one platform."""

import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from fmus.cache import cached, content_key, files_key
from postcapture.errors import PostcaptureError, suggestion

ZIG_HINT = "install postcapture's 'zig' extra (pip install ziglang)"


@dataclass(frozen=True)
class Platform:
    """`name` is FMI 3's platform tuple."""

    name: str
    fmi2_name: str
    zig_target: str
    suffix: str

    def folder(self, fmi_version: int) -> str:
        return self.fmi2_name if fmi_version == 2 else self.name


PLATFORMS = (
    Platform("x86_64-linux", "linux64", "x86_64-linux-gnu.2.17", ".so"),
    Platform("aarch64-linux", "linux64", "aarch64-linux-gnu.2.17", ".so"),
    Platform("x86_64-windows", "win64", "x86_64-windows-gnu", ".dll"),
    Platform("aarch64-windows", "win64", "aarch64-windows-gnu", ".dll"),
    Platform("x86_64-darwin", "darwin64", "x86_64-macos", ".dylib"),
    Platform("aarch64-darwin", "darwin64", "aarch64-macos", ".dylib"),
)
SHORT_NAMES = {
    "linux": "x86_64-linux",
    "linux64": "x86_64-linux",
    "windows": "x86_64-windows",
    "win64": "x86_64-windows",
    "macos": "aarch64-darwin",
    "darwin64": "x86_64-darwin",
}


def platform_named(name: str) -> Platform:
    by_name = {item.name: item for item in PLATFORMS}
    if (full_name := SHORT_NAMES.get(name, name)) in by_name:
        return by_name[full_name]
    known = [*by_name, *SHORT_NAMES]
    raise PostcaptureError(
        f"unknown platform '{name}'.{suggestion(name, known)} Known: {', '.join(known)}."
    )


def native_platform() -> Platform:
    machine = platform.machine().lower()
    machine = {"amd64": "x86_64", "arm64": "aarch64"}.get(machine, machine)
    return platform_named(f"{machine}-{platform.system().lower()}")


def choose_platforms(names: Sequence[str], fmi_version: int) -> list[Platform]:
    """This machine's platform, and the named ones."""
    chosen = list(dict.fromkeys([native_platform(), *map(platform_named, names)]))
    folders = [item.folder(fmi_version) for item in chosen]
    for item, folder in zip(chosen, folders, strict=True):
        if (first := chosen[folders.index(folder)]) != item:
            raise PostcaptureError(
                f"FMI 2 has one folder, {folder}, for both {first.name} and {item.name}. "
                "Choose one of them, or use --fmi 3."
            )
    return chosen


def find_compiler(target: Platform) -> list[str]:
    """CC, a compiler on the PATH, or Zig, in that order. Only Zig builds for other platforms."""
    zig = [sys.executable, "-m", "ziglang", "cc", "-target", target.zig_target]
    has_zig = importlib.util.find_spec("ziglang") is not None
    if target != native_platform():
        if not has_zig:
            raise PostcaptureError(f"to build for {target.name}, {ZIG_HINT}.")
        return zig
    if chosen := shlex.split(os.environ.get("CC", ""), posix=os.name != "nt"):
        if not shutil.which(chosen[0]):
            raise PostcaptureError(
                f"the C compiler '{chosen[0]}' that CC names was not found. Correct or unset CC; "
                f"if there is no compiler, install gcc or clang, or {ZIG_HINT}."
            )
        return chosen
    for name in ("cc", "gcc", "clang"):
        if shutil.which(name):
            return [name]
    if has_zig:
        return zig
    raise PostcaptureError(
        "no C compiler was found. Install gcc (Debian and Ubuntu: apt install build-essential) "
        f"or clang (macOS: xcode-select --install), or on any system {ZIG_HINT}."
    )


def build_library(sources: Sequence[Path], library: Path, target: Platform) -> None:
    """Compile the sources in parallel and link them. Objects are left beside the library."""
    compiler = find_compiler(target)
    fmpy = importlib.util.find_spec("fmpy")
    assert fmpy is not None and fmpy.origin is not None
    flags = ["-fno-sanitize=undefined"]  # Zig turns it on by itself
    flags += ["-std=c99", "-fvisibility=hidden", "-fno-math-errno", "-ffp-contract=off", "-g0"]
    flags += [
        f"-I{Path(fmpy.origin).parent / 'c-code'}",
        *(["-fPIC"] if target.suffix != ".dll" else []),
    ]

    headers = files_key(sources[0].parent, ("*.h",))

    def compile_file(source: Path) -> str:
        def compile_to(output: Path, level: str) -> None:
            _run([*compiler, *flags, level, "-c", str(source), "-o", str(output)])

        name = f"{source.stem}.o"
        if source.name.startswith(("equations", "model")):
            # On straight-line code, higher levels cost much more time and gain nothing.
            compile_to(library.parent / name, "-O1" if "ziglang" in compiler else "-Og")
            return str(library.parent / name)
        # The runtime is the same for every model.
        key = content_key(*compiler, *flags, target.name, headers, source.read_bytes())
        return str(cached(key, name, partial(compile_to, level="-O3")))

    largest_first = sorted(sources, key=lambda source: -source.stat().st_size)
    with ThreadPoolExecutor(min(8, os.cpu_count() or 1)) as pool:
        objects = sorted(pool.map(compile_file, largest_first))
    _run([*compiler, "-shared", "-O1", "-g0", "-o", str(library), *objects, "-lm"])


def _run(command: list[str]) -> None:
    try:
        finished = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise PostcaptureError(f"cannot run the C compiler {command[0]}: {error}") from error
    if finished.returncode:
        raise PostcaptureError(
            f"the C compiler {command[0]} failed (exit status {finished.returncode}). "
            f"Check that it works and has the C headers, or {ZIG_HINT} and set "
            f"CC='python -m ziglang cc'.\n{finished.stderr[-2000:]}".rstrip()
        )
