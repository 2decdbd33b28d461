"""`postcapture export`: sources, settings, the cache and the compilers."""

import importlib.util
import shutil
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor

import fmpy
import pytest

from fmus.cache import cached
from fmus.export import export_fmu
from fmus.modifiers import modifier_text, parse_settings
from postcapture.errors import PostcaptureError
from pysim.cli import main

DECAY = """model Decay
  parameter Integer N = 1; parameter Real k[N] = fill(1, N) "in \u00b0C";
  output Real x[N](each start = 1);
equation
  der(x) = -k .* x;
end Decay;
"""
needs_zig = pytest.mark.skipif(
    not importlib.util.find_spec("ziglang"), reason="needs the zig extra"
)


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "my models" / "Decay.mo"
    path.parent.mkdir()
    path.write_text(DECAY, encoding="utf-8")
    return path


def final_values(fmu):
    return list(fmpy.simulate_fmu(str(fmu), stop_time=1)[-1])[1:]


def test_the_command_sets_structural_parameters(source, tmp_path):
    out = tmp_path / "new folder" / "decay.fmu"
    words = ["export", "Decay", "--source", str(source), "--out", str(out), "--fmi", "3"]
    assert main([*words, "--set", "N=2", "--set", "k={1, .5}"]) == 0
    assert fmpy.read_model_description(str(out)).fmiVersion == "3.0"
    assert final_values(out) == pytest.approx([0.36787944, 0.60653066])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["Decay", "--set", "n=2"], "no parameter 'n'. Did you mean 'N'?"),
        (["Decay", "--set", "N=2.5"], "the settings N=2.5 do not fit Decay"),
        (["Decay", "--set", "N"], "write NAME=VALUE"),
        (["Decay", "--set", "N=1); end X"], "is not a number"),
        (["Decay", "--set", "k[1]=2"], "whole array"),
        (["Decay", "--platform", "windos"], "Did you mean 'windows'?"),
        (["Decay", "--source", "absent.mo"], "absent.mo: no such"),
        (["Decay", "--backend", "openmodelica", "--fmi", "3"], "only FMI 2"),
        (["Dekay"], "Did you mean 'Decay'?"),
        (["Decay.mo"], "--source"),
    ],
)
def test_bad_arguments_get_a_message_and_no_file(source, tmp_path, capsys, words, message):
    out = tmp_path / "decay.fmu"
    assert main(["export", *words, "--source", str(source), "--out", str(out)]) == 1
    assert message in capsys.readouterr().err
    assert not out.exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows_are_read(source, encoding):
    source.write_bytes(DECAY.replace("\n", "\r\n").encode(encoding))
    variables = fmpy.read_model_description(str(export_fmu("Decay", source=source))).modelVariables
    assert [v.description for v in variables if v.name == "k[1]"] == ["in \u00b0C"]


def test_a_package_folder_is_a_source(tmp_path):
    package = tmp_path / "Mine"
    package.mkdir()
    (package / "package.mo").write_text("package Mine end Mine;")
    (package / "Decay.mo").write_text("within Mine;\n" + DECAY, encoding="utf-8")
    assert export_fmu("Mine.Decay", source=package) == export_fmu(
        "Mine.Decay", source=package / "package.mo"
    )


def test_the_cache_follows_content_and_needs_no_compiler(source, monkeypatch):
    first = export_fmu("Decay", source=source)
    source.write_text(DECAY.replace("-k", "-2*k"), encoding="utf-8")
    assert final_values(export_fmu("Decay", source=source)) == pytest.approx([0.13533528])
    source.write_text(DECAY, encoding="utf-8")
    monkeypatch.setenv("CC", "no-such-compiler")
    assert export_fmu("Decay", source=source) == first


def test_a_failed_or_racing_build_leaves_no_partial_entry(tmp_path, monkeypatch):
    monkeypatch.setenv("POSTCAPTURE_CACHE", str(tmp_path))

    def interrupted(path):
        path.write_text("half")
        raise KeyboardInterrupt

    def folder(path):
        path.mkdir()
        (path / "file").write_text("whole")

    with pytest.raises(KeyboardInterrupt):
        cached("key", "entry", interrupted)
    assert [p for p in (tmp_path / "key").iterdir() if p.suffix != ".lock"] == []
    with ThreadPoolExecutor(8) as pool:
        (entry,) = set(pool.map(lambda _: cached("key", "entry", folder), range(8)))
    assert [p for p in (tmp_path / "key").iterdir() if p.suffix != ".lock"] == [entry]
    assert (entry / "file").read_text() == "whole"


@pytest.fixture
def no_system_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("POSTCAPTURE_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(shutil, "which", lambda name: None)


def test_a_missing_compiler_says_what_to_install(source, no_system_compiler, monkeypatch):
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(PostcaptureError, match=r"no C compiler.*build-essential.*ziglang"):
        export_fmu("Decay", source=source)


@needs_zig
def test_zig_stands_in_for_a_missing_compiler_and_builds_for_other_systems(
    source, no_system_compiler
):
    """Windows is left out: Zig takes minutes to build its C library the first time."""
    fmu = export_fmu("Decay", source=source, fmi_version=3, platforms=["macos"])
    assert final_values(fmu) == pytest.approx([0.36787944])
    with zipfile.ZipFile(fmu) as archive:
        macos = archive.read("binaries/aarch64-darwin/Decay.dylib")
    assert macos.startswith(bytes.fromhex("cffaedfe")) and b"fmi3DoStep" in macos


def test_settings_become_literals():
    settings = parse_settings(["b = True", "a=[[1, 2.], [-.5, +1e3]]"])
    assert modifier_text(settings) == "a={{1, 2.0}, {-0.5, 1000.0}}, b=true"
    for value in ("1); x(y=2", float("nan"), [], None):
        with pytest.raises(PostcaptureError, match="cannot set k"):
            modifier_text({"k": value})
