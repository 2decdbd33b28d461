"""What a user sees where omc is absent or broken."""

import sys

import pytest

from fmus.export import export_fmu
from postcapture.errors import PostcaptureError
from pysim.cli import main

MODEL = "PostCapture.Missions.EnvisatRigid"


def test_the_command_names_the_remedy(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("OPENMODELICAHOME", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    out = tmp_path / "stack.fmu"
    assert main(["export", MODEL, "--backend", "openmodelica", "--out", str(out)]) == 1
    message = capsys.readouterr().err
    assert "omc, was not found" in message
    assert "OPENMODELICAHOME" in message
    assert not out.exists()


def test_a_wrong_home_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENMODELICAHOME", str(tmp_path))
    with pytest.raises(PostcaptureError, match="there is no bin/omc in it"):
        export_fmu(MODEL, backend="openmodelica")


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in for omc is a shell script")
def test_an_omc_that_cannot_start_is_quoted(tmp_path, monkeypatch):
    program = tmp_path / "bin" / "omc"
    program.parent.mkdir()
    program.write_text("#!/bin/sh\necho libomcgc.so is missing >&2\nexit 127\n")
    program.chmod(0o755)
    monkeypatch.setenv("OPENMODELICAHOME", str(tmp_path))
    with pytest.raises(PostcaptureError, match=r"exit status 127.\nlibomcgc.so is missing"):
        export_fmu(MODEL, backend="openmodelica")
