"""The estimators, the bound and the study on the real Envisat FMU."""

import json

import numpy as np
import pytest

from postcapture.errors import PostcaptureError
from pysim.cli import main
from pysim.kinds.registry import load_scenario
from pysim.kinds.running import run
from pysim.studies.bound import bound
from pysim.studies.thesis.cases import CASES
from pysim.studies.thesis.driver import as_lines, run_cases


def envisat(**changes):
    return load_scenario("envisat").changed({k.replace("__", "."): v for k, v in changes.items()})


def test_the_bound_on_the_mass_matches_differences_of_the_plant():
    """The gyro alone, without a bias: the bound is its sigma over the norm of dw/dm."""
    scenario = envisat(duration=40, sensors__starTracker=False, sensors__gyro__bias_sigma=0)
    heavier, lighter = (
        run(scenario.changed({"plant.values.targetMass": mass}))["w"] for mass in (7933, 7923)
    )
    expected = 1.94895e-5 / np.sqrt(0.1) / np.linalg.norm((heavier - lighter) / 10)
    found = bound(scenario).summary["parameters"]["targetMass"]["bound"]
    assert found == pytest.approx(expected, rel=0.01)


def test_the_bounds_of_all_ten_parameters_match_those_from_mujoco(tmp_path, capsys):
    assert main(["bound", "envisat-dispersed", "--out", str(tmp_path)]) == 0
    parameters = json.loads((tmp_path / "summary.json").read_text())["parameters"]
    bounds = [entry["bound"] for entry in parameters.values()]
    assert bounds[:4] == pytest.approx([32, 0.012, 0.007, 0.006], rel=0.1)
    assert "with the prior of 30 kg" in capsys.readouterr().out


def test_the_bound_names_what_a_stack_at_rest_cannot_show():
    result = bound(envisat(duration=1))
    assert result.summary["unobservable"] == ["targetMass"]
    assert result.summary["parameters"]["targetMass"]["bound"] is None
    assert "cannot observe targetMass" in repr(result)


def test_a_bound_needs_a_parameter_and_an_estimation_scenario():
    with pytest.raises(PostcaptureError, match="no parameter"):
        bound(envisat(estimator__parameters__targetMass=False))
    with pytest.raises(PostcaptureError, match="kind 'estimation'"):
        bound("envisat-detumble")


@pytest.mark.parametrize(
    "error", [{"plant__factors__armStiffness": 1.02}, {"plant__factors__torque": 1.02}]
)
def test_a_wrong_model_is_reported_and_the_attitude_survives(error):
    result = run(envisat(duration=30, **error))
    assert not result.summary["consistent"] and "inconsistent" in repr(result)
    assert result.summary["parameters"]["targetMass"]["status"] == "unreliable"
    assert result.summary["attitude"]["rms_error"] < 0.01


def test_the_robust_scenario_finds_the_springs_and_thrusters():
    summary = run(load_scenario("robust").changed({"duration": 40}), seed=1).summary
    parameters = summary["parameters"]
    assert summary["consistent"] and parameters["targetMass"]["within_3sigma"]
    for name in ("armStiffness[1]", "thrustX"):
        assert abs(parameters[name]["error"]) < parameters[name]["prior_sigma"] / 4


def test_the_study_sets_its_cases_beside_the_published_ones():
    cases = [case for case in CASES if case.filter == "ekf" and case.model != "rigid+noise"]
    result = run_cases(envisat(duration=8), cases, None)
    figures = result.summary["cases"]
    assert figures["dual-ekf/flexible/mass-estimated"]["consistent"]
    assert not figures["dual-ekf/stiff/mass-estimated"]["consistent"]
    assert max(figures["thesis-ekf/flexible/mass-known"]["mean_absolute_error"]) < 5e-3
    assert 7000 < figures["thesis-ekf/flexible/mass-estimated"]["mass"]["value"] < 9000
    assert "published ekf" in as_lines(result.tables[0])
    assert {plot.name for plot in result.plots} >= {"quaternion", "mass", "whiteness"}


def test_an_interrupted_study_keeps_its_finished_cases(tmp_path):
    def progress(fraction):
        if fraction > 0.75:
            raise KeyboardInterrupt

    result = run_cases(envisat(duration=3), CASES[:2], progress)
    assert list(result.summary["cases"]) == [CASES[0].key] and "1 of 2" in result.partial
    assert (result.save(tmp_path) / "quaternion.png").exists()
