"""The plugin, as a user's own pytest run meets it."""

import re
import subprocess
import sys

from tests.fmus.checks.faulty import faulty_fmu

USER_TESTS = """
import pytest
from postcapture.errors import PostcaptureError

def test_by_hand(fmu_path, open_fmu):
    fmu = open_fmu(fmu_path, values={"k": 0, "x": 0})
    fmu["u"] = 1.0
    fmu.step(1.0)
    assert (fmu.time, fmu["x"]) == pytest.approx((1.0, 0.5430806348))  # cosh(t) - 1
    with pytest.raises(PostcaptureError, match="neither an input"):
        fmu["k"] = 1.0

def test_report(fmu_report):
    assert fmu_report["reset"].status == "pass"
"""


def run_pytest(folder, *arguments):
    command = [sys.executable, "-m", "pytest", "-v", "-p", "no:hypothesispytest", *arguments]
    finished = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    outcomes = dict(re.findall(r"^(\S+::\S+) ([A-Z]+) ", finished.stdout, re.MULTILINE))
    return finished, outcomes


def test_each_check_is_a_test_and_fixtures_see_each_fmu(tmp_path):
    (tmp_path / "test_mine.py").write_text(USER_TESTS)
    faulty_fmu(tmp_path), faulty_fmu(tmp_path, "incomplete-reset")
    finished, outcomes = run_pytest(tmp_path, "--fmu", "none.fmu", "--fmu=incomplete-reset.fmu")
    assert finished.returncode == 1
    assert sorted(name for name, outcome in outcomes.items() if outcome == "FAILED") == [
        "incomplete-reset.fmu::reset",
        "test_mine.py::test_report[incomplete-reset.fmu]",
    ]
    assert (
        outcomes["none.fmu::reset"] == outcomes["test_mine.py::test_by_hand[none.fmu]"] == "PASSED"
    )
    assert outcomes["none.fmu::reference"] == "SKIPPED"


def test_without_an_fmu_the_fixtures_skip(tmp_path):
    (tmp_path / "test_mine.py").write_text(USER_TESTS)
    finished, outcomes = run_pytest(tmp_path)
    assert finished.returncode == 0
    assert list(outcomes.values()) == ["SKIPPED", "SKIPPED"]


def test_a_missing_fmu_is_a_usage_error(tmp_path):
    finished, _ = run_pytest(tmp_path, "--fmu", "absent.fmu")
    assert finished.returncode == 4
    assert "absent.fmu: no such file" in finished.stderr


def test_loading_the_plugin_imports_nothing_heavy():
    code = "import sys, postcapture.pytest_plugin; print({'numpy', 'fmus'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
