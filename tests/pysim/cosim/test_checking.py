"""`postcapture check`, and its verdict on the estimators."""

import json

import pytest

from estimators import ESTIMATORS
from pysim.cli import main
from pysim.cosim.checking import check_fmu
from tests.fmus.checks.faulty import MODEL_EXCHANGE, faulty_fmu


def test_json_is_clean_although_the_fmu_prints_and_litters(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    faulty_fmu(tmp_path, "chatty")
    assert main(["check", "chatty.fmu", "--json", "--set", "k=3", "--stop-time", "5"]) == 0
    document = json.loads(capfd.readouterr().out)
    assert (document["format_version"], document["ok"]) == (1, True)
    assert "Runs 50 steps of 0.1 s." in [check["message"] for check in document["checks"]]
    assert all(document["estimators"][name]["supported"] for name in ESTIMATORS)
    assert [file.name for file in tmp_path.iterdir()] == ["chatty.fmu"]


def test_a_failure_sets_the_exit_status_and_the_verdict_comes_last(tmp_path, capsys):
    assert main(["check", str(faulty_fmu(tmp_path, "does-not-start"))]) == 1
    assert capsys.readouterr().out.endswith("Estimators supported: none.\n")


def test_a_missing_file_is_an_error(tmp_path, capsys):
    assert main(["check", str(tmp_path / "absent.fmu")]) == 1
    assert "absent.fmu: no such file" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("fault", "edits"),
    [
        ("ignores-states", [(MODEL_EXCHANGE, "")]),
        ("incomplete-reset", []),
        ("none", [('name="x"', 'name="stateSelect.set1.x[1]"')]),
    ],
)
def test_an_unfit_model_leaves_only_the_estimator_that_needs_none(tmp_path, fault, edits):
    report = check_fmu(faulty_fmu(tmp_path, fault, edits=edits))
    assert [name for name, reason in report.estimators.items() if reason is None] == ["gyro-mekf"]
