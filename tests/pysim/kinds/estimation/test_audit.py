"""The audit, on two masses and springs: against the faults put in, and against refitting."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

from estimators.audit import findings, scores
from estimators.filters import replaying
from estimators.filters.kalman import KalmanFilter
from postcapture import PostcaptureError, estimate, export_fmu, load_result, load_scenario, run
from pysim.cli import main
from pysim.kinds.estimation import audited_model
from pysim.scenario.keys import leaves
from tests.pysim.cosim.test_parameters import stripped

SCENARIO = Path(__file__).parents[3] / "data" / "audit" / "scenario.toml"
SPRING = {"plant.factors.stiffness": [1.003, 1]}


def shaker(changes=None):
    return load_scenario(SCENARIO).changed(changes or {})


def by_name(result):
    return {entry["name"]: entry for entry in result.summary["assumptions"]}


def mass(result):
    return result.summary["parameters"]["mass"]


def with_remedy(result, folder):
    path = folder / "mended.toml"
    path.write_text("\n".join([f"extends = {json.dumps(str(SCENARIO))}", *result.remedy]))
    return path


@pytest.fixture(scope="module")
def log():
    return run(shaker()).log


@pytest.mark.parametrize(
    ("changes", "part"),
    [
        # Here the start's whole tolerance is 30 sigmas of a sensor, and not linear.
        ({"estimator.states.v": {"noise": 0.003}}, 0.1),
        ({"estimator.name": "batch", "estimator.states.x": {"sigma": 0.01}}, 1),
        ({"estimator.parameters.damping": {"sigma": 0.01, "consider": True}}, 1),
    ],
    ids=["process noise", "batch", "consider"],
)
def test_an_error_of_one_tolerance_moves_the_estimate_by_one_sigma(log, changes, part):
    """The gains follow the estimate, which the audit neglects: that is worth some percent."""
    scenario = shaker({**changes, "estimator.parameters.mass": {"guess": 2.05, "sigma": 0.01}})
    result = estimate(log, scenario=scenario)
    found = by_name(result)
    for name, key, value in [
        ("stiffness[2]", "model.values.stiffness", lambda error: [8, 5 + error]),
        ("speedStart", "model.values.speedStart", lambda error: error),
        ("position.delay", "sensors.position.delay", lambda error: error),
    ]:
        changed = scenario.changed({key: value(found[name]["tolerance"] * part)})
        moved = mass(estimate(log, scenario=changed, audit=False))["value"] - mass(result)["value"]
        assert abs(moved) / part == pytest.approx(mass(result)["sigma"], rel=0.1), name


def test_every_assumption_is_listed_once_and_the_tightest_is_named(log):
    result = estimate(log, scenario=shaker({"estimator.states.v": {"sigma": [0.01, 0]}}))
    listed = result.summary["assumptions"]
    channels = [f"position[{n}].{kind}" for n in (1, 2) for kind in ("scale", "offset")]
    model = ["load", "stiffness[1]", "stiffness[2]", "damping", "unused", "x[1]", "x[2]", "v[2]"]
    expected = [*model, *channels, "position.delay", "force.scale", "force.delay"]
    assert sorted(entry["name"] for entry in listed) == sorted(expected)
    relative = [entry["relative_tolerance"] for entry in listed[:7]]
    assert relative == sorted(relative)
    assert all(entry["relative_tolerance"] is None for entry in listed[7:])
    assert (listed[-1]["name"], listed[-1]["tolerance"]) == ("unused", None)
    assert f"tightest assumption is {listed[0]['name']}" in result.headline
    assert result.summary["suspects"] == [] and result.summary["consistent"]


@pytest.mark.parametrize(
    ("fault", "name", "change"),
    [
        (SPRING, "stiffness[1]", 0.024),
        (SPRING | {"estimator.name": "batch"}, "stiffness[1]", 0.024),
        ({"plant.factors.stiffness": 1.003}, "stiffness.scale", 0.003),
        ({"plant.values.load": 1.003}, "load", 0.003),
        ({"plant.sensors.position.scale": [1, 1.01]}, "position[2].scale", 0.01),
        ({"plant.values.speedStart": 0.02}, "speedStart", 0.02),
        # The filter loses track in these.
        ({"plant.factors.stiffness": [1, 1.3]}, "stiffness[2]", 1.5),
        ({"plant.factors.force": 2}, "force.scale", 1),
        ({"plant.sensors.position.scale": [1, -1], "duration": 15}, "position[2].scale", -2),
        ({"plant.sensors.position.offset": [0.5, 0]}, "position[1].offset", 0.5),
    ],
)
def test_a_fault_comes_first_with_its_size_and_the_toml_mends_it(fault, name, change, tmp_path):
    result = run(shaker(fault), audit=True)
    first = result.summary["suspects"][0]
    assert first["name"] == name and result.summary["audit"]["explains_misfit"]
    assert abs(first["change"] - change) < 4 * first["sigma"] < abs(change)
    mended = estimate(result.log, scenario=with_remedy(result, tmp_path), audit=False)
    assert mended.summary["consistent"]
    assert abs(mass(mended)["value"] - 2.05) < 4 * mass(mended)["sigma"]


def test_a_delay_that_would_discard_the_data_explains_nothing():
    result = run(shaker({"plant.sensors.position.scale": [-300, 1], "duration": 15}), audit=True)
    assert result.summary["suspects"][0]["name"] == "position[1].scale"


def test_a_suspect_overrules_the_tests_on_innovations():
    scenario = shaker({"plant.sensors.position.scale": [1, 1.0012]})
    assert run(scenario).summary["consistent"]
    result = run(scenario, audit=True)
    assert not result.summary["consistent"] and mass(result)["status"] == "unreliable"
    assert "NOT consistent" in result.headline


@pytest.mark.parametrize(
    ("kind", "value", "change"), [("scale", 1.005, 0.005), ("delay", 0.003, 0.003)]
)
def test_what_the_data_cannot_tell_apart_is_one_group(kind, value, change):
    """A linear system commutes with a factor and with a delay."""
    result = run(shaker({f"plant.actuators.force.{kind}": value}), audit=True)
    group = {entry["name"]: entry for entry in result.summary["suspects"] if entry["group"] == 1}
    assert set(group) == {f"force.{kind}", f"position.{kind}"}
    assert all(abs(entry["change"] - change) < 4 * entry["sigma"] for entry in group.values())
    assert "cannot tell it from" in result.warnings[0]


def test_two_faults_are_not_put_down_to_one():
    faults = {"plant.factors.damping": 1.1, "plant.sensors.position.offset": [0, 0.002]}
    result = run(shaker(faults), audit=True)
    assert "No single suspect" in result.headline and "damping" in result.headline
    assert "next to free would be position[2].offset" in result.warnings[0]


@pytest.mark.parametrize(
    "changes",
    [
        {"estimator.sensor_sigmas.position": [0.002, 0.0008]},
        {"sensors.position.outlier_probability": 0.03, "sensors.position.outlier_bursts": [[5, 7]]},
    ],
)
def test_noise_and_outliers_blame_no_assumption(changes):
    assert run(shaker(changes), audit=True).summary["suspects"] == []


def test_sound_runs_get_a_suspect_no_more_often_than_stated(monkeypatch):
    """At a level of 20%, which few runs can test. Without any allowance, about half would."""
    monkeypatch.setattr(scores, "NAMING_ERROR", 0.2)
    scenario, runs = shaker({"duration": 8, "step": 0.25}), 30
    named = sum(bool(run(scenario, seed=n, audit=True).summary["suspects"]) for n in range(runs))
    assert named <= binom.ppf(0.99, runs, 0.2)


def test_a_smooth_input_that_is_held_gets_the_hint(tmp_path):
    sine = [{"type": "sine", "start": 0, "frequency": 0.2, "value": 2}]
    fine = run(shaker({"manoeuvre.force": sine, "step": 0.005, "duration": 6})).log
    thinned = {name: column[::20] for name, column in fine.items()}
    result = estimate(thinned, scenario=shaker())
    assert dict(leaves(tomllib.loads("\n".join(result.remedy)))) == {
        "log.interpolation.force": "linear"
    }
    assert result.summary["suspects"][0]["name"] == "force.delay"
    mended = estimate(thinned, scenario=with_remedy(result, tmp_path)).summary
    assert mended["audit"]["made"] and mended["consistent"]


def test_differences_on_a_foreign_fmu_agree_with_exact_derivatives(log, monkeypatch, tmp_path):
    exact = by_name(estimate(log, scenario=shaker()))
    fmu = export_fmu("Shaker", source=SCENARIO.with_name("Shaker.mo"))
    extras = b"providesJacobian|parameterDerivatives|localDerivatives|settableStates"
    monkeypatch.setattr(audited_model, "MOST_INSTANCES", 4)
    result = estimate(log, scenario=shaker({"model.source": str(stripped(fmu, tmp_path, extras))}))
    found = by_name(result)
    for name in ("stiffness[1]", "stiffness[2]", "speedStart"):
        assert found[name]["tolerance"] == pytest.approx(exact[name]["tolerance"], rel=0.02)
    assert "load" not in found and "leaves out 1 of the FMU" in result.warnings[-1]


def test_without_parameters_the_outputs_are_what_moves(log):
    changes = {"estimator.parameters.mass": False, "model.values.mass": 2.05}
    result = estimate(log, scenario=shaker(changes | {"estimator.states.v": {"noise": 0.003}}))
    assert by_name(result)["mass"]["affects"] in ("x[1]", "x[2]")


def test_experiments_share_their_suspects():
    logs = [run(shaker(SPRING | {"duration": 10}), seed=seed).log for seed in (1, 2)]
    scenario = shaker({"estimator.name": "batch", "estimator.states.x": {"sigma": 0.01}})
    first = estimate(experiments=logs, scenario=scenario).summary["suspects"][0]
    assert first["name"] == "stiffness[1]" and abs(first["change"] - 0.024) < 4 * first["sigma"]


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_a_stop_in_the_audit_loses_nothing(log, error, tmp_path):
    def progress(done):
        if done > 0.5:
            raise error

    result = estimate(log, scenario=shaker(), audit_progress=progress, out=tmp_path)
    assert mass(load_result(tmp_path)) == mass(estimate(log, scenario=shaker(), audit=False))
    assert not result.summary["audit"]["made"]
    assert (result.partial is not None) == (error is KeyboardInterrupt)


def test_the_audit_follows_a_filter_that_failed(monkeypatch):
    log, step = run(shaker(SPRING)).log, KalmanFilter.step

    def failing(self, time, *row):
        if type(self) is KalmanFilter and len(self.problem.parameters) == 1 and time > 15:
            raise PostcaptureError("the model failed")
        return step(self, time, *row)

    monkeypatch.setattr(KalmanFilter, "step", failing)
    result = estimate(log, scenario=shaker())
    assert "the model failed" in result.partial and result.summary["audit"]["tested_until"] == 15
    assert result.summary["suspects"][0]["name"] == "stiffness[1]"


def test_the_commands_and_their_defaults(tmp_path, capsys):
    def summary(*arguments):
        out = tmp_path / str(len(list(tmp_path.iterdir())))
        assert main([*map(str, arguments), "--out", str(out)]) == 0
        return json.loads((out / "summary.json").read_text())

    assert "suspects" not in summary("run", SCENARIO)
    arguments = "estimate", tmp_path / "0" / "log.csv", "--scenario", SCENARIO
    assert summary(*arguments)["assumptions"] and "tightest" in capsys.readouterr().out
    assert "suspects" not in summary(*arguments, "--no-audit")
    with pytest.raises(PostcaptureError, match="cannot be audited"):
        run("envisat-detumble", audit=True)


def test_the_covariance_is_in_the_summary_and_its_correlations_in_the_report(tmp_path):
    scenario = shaker({"estimator.parameters.stiffness": {"relative_sigma": 0.01}} | SPRING)
    result = run(scenario, out=tmp_path)
    names, matrix = result.summary["parameter_covariance"].values()
    sigmas = [result.summary["parameters"][name]["sigma"] for name in names]
    assert np.sqrt(np.diag(matrix)) == pytest.approx(sigmas)
    page = (tmp_path / "report.html").read_text()
    assert f"{abs(matrix[0][1]) / sigmas[0] / sigmas[1]:.2f}</td>" in page


def test_a_long_sound_log_of_a_curved_model_is_audited_in_part(monkeypatch):
    monkeypatch.setattr(findings, "_CURVED_ROWS", 60)
    monkeypatch.setattr(replaying, "_LASTING", -1.0)
    two = {"estimator.name": "joint-ekf", "estimator.parameters.damping": {"sigma": 0.01}}
    sound = run(shaker(two), audit=True)
    assert sound.summary["consistent"] and "misfit" not in sound.headline
    assert sound.summary["audit"]["tolerances_until"] == sound["time"][59]
    wrong = run(shaker({**two, "plant.factors.stiffness": [1.1, 1]}), audit=True)
    assert wrong.summary["audit"]["tolerances_until"] > wrong["time"][59]
