"""Validation on another log, against SciPy's simulation of the fitted model."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import postcapture
from postcapture import PostcaptureError
from pysim.cli import main
from tests.pysim.kinds.estimation.test_fitting import NOISE, TIME, motion, record
from tests.pysim.scenario.oscillator import write_oscillator

STATES = "[estimator.states]\nx = { sigma = 1 }\nv = { sigma = 1, noise = 0.01 }\n"
SPIN = """
model Spin
  parameter Real rate = 0.1;
  output Real q[4](start = {0, 0, 0, 1}, each fixed = true);
equation
  der(q) = rate / 2 * {q[2], -q[1], q[4], -q[3]};
end Spin;
"""
SPIN_SCENARIO = """
model = { name = "Spin", source = "Spin.mo" }
sensors.tracker = { type = "star-tracker", measures = "q", noise = "isotropic" }
estimator.attitude = { quaternion = "q", sigma = 0.1 }
estimator.parameters.rate = { sigma = 0.1 }
"""


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rig")
    return postcapture.estimate(
        record(0), scenario=write_oscillator(folder, STATES), out=folder / "fit"
    )


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_a_filters_folder_is_scored_on_other_columns(fit, tmp_path):
    log, out = record(1), tmp_path / "out"
    log["position"] = log["position"] + 0.05 * np.sin(9 * TIME)
    pd.DataFrame(log).set_axis(["time", "u", "y"], axis=1).to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "a.toml").write_text('[log.columns]\nforce = "u"\nposition = "y"\n')
    words = [fit.folder, tmp_path / "a.csv", "--scenario", tmp_path / "a.toml", "--out", out]
    assert main(["validate", *map(str, words), "--fit-start"]) == 0
    result = postcapture.load_result(out)
    simulated = motion(fit.summary["parameters"]["mass"]["value"], log["force"])
    assert result["simulated.position"] == pytest.approx(simulated, abs=1e-5)
    error, score = rms(log["position"] - simulated), result.summary["free_run"]["position"]
    assert score["rms"] == pytest.approx(error, rel=1e-4)
    assert score["fit_percent"] == pytest.approx(100 * (1 - error / log["position"].std()), 1e-4)
    assert "not white" in result.warnings[0]
    assert {"free_run.png", "autocorrelation.png", "spectrum.png"} < set(result.summary["files"])


def test_the_spectrum_and_the_correlation_show_a_missing_tone(fit):
    log = record(1)
    log["position"] = log["position"] + 0.1 * np.sin(2 * np.pi * 2 * TIME)
    series = {plot.name: plot.axes[0].series[0] for plot in postcapture.validate(fit, log).plots}
    assert series["spectrum"].x[np.argmax(series["spectrum"].y)] == pytest.approx(2)
    assert series["autocorrelation"].x[1 + np.argmax(series["autocorrelation"].y[1:])] == (
        pytest.approx(0.5)
    )


def test_only_the_chosen_start_is_fitted(fit):
    log = record(2, start=0.7)
    free, only_x, only_v = (
        postcapture.validate(fit, log, fit_start=names).summary for names in (None, ["x"], ["v"])
    )
    assert free["start"] == pytest.approx({"x": 0.7, "v": 0}, abs=NOISE)
    assert only_x["start"] == {"x": pytest.approx(0.7, abs=NOISE), "v": 0}
    assert only_v["start"]["x"] == 0
    assert free["free_run"]["position"]["rms"] < 1.5 * NOISE < only_v["free_run"]["position"]["rms"]
    assert free["held_parameters"] == {"mass": fit.summary["parameters"]["mass"]["value"]}


def test_no_measurement_moves_a_parameter_or_a_later_state(fit):
    log = record(3)
    log["position"] = -motion(1.5, log["force"])
    result = postcapture.validate(fit, log, fit_start=["x"])
    mass, start = fit.summary["parameters"]["mass"]["value"], result.summary["start"]["x"]
    assert result["simulated.position"] == pytest.approx(
        motion(mass, log["force"], start), abs=1e-5
    )
    assert [check.passed for check in result.checks] == [False]


def test_the_instruments_errors_carry_over(fit):
    logs = [record(4), record(5)]
    for log in logs:
        log["position"] = 1.1 * log["position"] + 0.3
    errors = {"position.offset": {"sigma": 1}, "force.scale": {"sigma": 0.3}}
    scenario = fit.scenario.changed({"estimator.parameters": errors, "estimator.states": False})
    calibrated = postcapture.estimate(logs[0], scenario=scenario, estimator="batch")
    score = postcapture.validate(calibrated, logs[1]).summary["free_run"]["position"]
    assert score["rms"] < 1.5 * NOISE


def test_an_attitude_is_scored_in_angles(tmp_path):
    (tmp_path / "Spin.mo").write_text(SPIN)
    (tmp_path / "spin.toml").write_text(SPIN_SCENARIO)

    def log(seed):
        random = np.random.default_rng(seed)
        noise = 1e-3 * random.normal(size=(len(TIME), 3))
        true = Rotation.random(random_state=seed) * Rotation.from_rotvec(
            np.outer(TIME, [0, 0, 0.15])
        )
        return {"time": TIME, "tracker": (true * Rotation.from_rotvec(noise)).as_quat()}, true

    fit = postcapture.estimate(log(0)[0], scenario=tmp_path / "spin.toml", estimator="batch")
    other, true = log(1)
    result = postcapture.validate(fit, other)
    # The RMS of 101 samples scatters by 7%.
    for axis in ("tracker[1]", "tracker[2]", "tracker[3]"):
        assert fit.summary["noise"][axis] == {"sigma": pytest.approx(1e-3, 0.25), "unit": "rad"}
        assert result.summary["free_run"][axis]["rms"] == pytest.approx(1e-3, rel=0.25)
    turn = result.summary["free_run"]["tracker[3]"]
    spread = 0.15 * TIME.std()
    assert 1 - turn["fit_percent"] / 100 == pytest.approx(turn["rms"] / spread, rel=0.01)
    assert (Rotation.from_quat(result["simulated.tracker"]).inv() * true).magnitude().max() < 1e-3
    assert result.checks[0].passed


def test_a_model_that_fails_keeps_its_run_so_far(fit):
    scenario = fit.scenario.changed({"model.values.lifetime": 5.05})
    result = postcapture.validate(fit, record(1), scenario=scenario)
    assert result.partial and result.headline.startswith("The model failed after 5 s")
    assert result.summary["free_run"]["position"]["samples"] == 51


def test_what_cannot_be_validated_is_refused(fit, tmp_path):
    log = record(1)
    other = fit.scenario.changed({"estimator.parameters.c": {"sigma": 1}})
    summary = json.loads((fit.folder / "summary.json").read_text())
    summary["parameters"]["mass"]["value"] = "heavy"
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    (tmp_path / "results.csv").write_text("time\n0\n")
    for result, options, message in [
        (fit, {"fit_start": ["xx"]}, "'xx' cannot be fitted.*These can: x, v"),
        (fit, {"scenario": other}, "'c' is here, but not in the result"),
        (fit, {"scenario": "envisat-detumble"}, "only a scenario of kind 'estimation'"),
        (fit.folder, {"out": fit.folder, "overwrite": True}, "holds the fit itself"),
        (postcapture.validate(fit, log), {}, "holds no fitted model"),
        (tmp_path, {}, "holds no fitted model"),
        (tmp_path / "absent", {}, "holds no results"),
    ]:
        with pytest.raises(PostcaptureError, match=message):
            postcapture.validate(result, log, **options)
