import json

import numpy as np
import pandas as pd
import pytest

from postcapture.errors import PostcaptureError
from pysim.cli import main
from pysim.kinds.registry import load_scenario
from pysim.kinds.running import estimate, run
from pysim.studies.campaign.driver import campaign

PERFECT = {"sensors.gyro.sigma": 0.0, "sensors.encoders.sigma": 0.0}


def field(result, key):
    return np.array([entry[key] for entry in result.summary["parameters"].values()], dtype=float)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return run("known-load", out=tmp_path_factory.mktemp("known-load"))


def test_reference_run(reference):
    summary = json.loads((reference.folder / "summary.json").read_text())
    assert summary["condition_number"] == pytest.approx(297, rel=0.01)
    assert (summary["rank"], summary["samples"], summary["consistent"]) == (30, 451, True)
    assert (abs(field(reference, "error")) < 3 * field(reference, "sigma")).all()
    assert max(summary["validation"]["peak_rate_error"]) < 5e-5
    assert 3.2 < np.degrees(abs(reference["gyro"]).max()) < 3.5
    assert len(reference.scene.names) == 8 and not reference.warnings


@pytest.mark.parametrize("name", ["known-load", "known-momentum", "known-wheel"])
def test_perfect_sensors_on_the_fmu_give_the_clusters(name):
    result = run(load_scenario(name).changed(PERFECT))
    np.testing.assert_allclose(field(result, "value"), field(result, "truth"), rtol=1e-6)
    assert max(result.summary["validation"]["peak_rate_error"]) < 1e-8
    assert not result.warnings


def test_rig_with_raw_sensors():
    slower = {"gyro": {"rate": 20.0, "sigma": 2.6e-5}, "encoders": {"rate": 50.0, "sigma": 4e-6}}
    scenario = load_scenario("known-load-rig").changed({"sensors": slower, "validation.trials": 0})
    result = run(scenario)
    assert result.summary["condition_number"] == pytest.approx(288, rel=0.01)
    assert result.summary["clock_offset"]["value"] == pytest.approx(0.01, abs=5e-4)
    assert (abs(field(result, "error")) < 4 * field(result, "sigma")).all()
    assert result.summary["consistent"]

    uncalibrated = run(scenario.changed({"estimator.calibration": False}))
    assert not uncalibrated.summary["consistent"]
    assert uncalibrated.summary["parameters"]["cluster[1]"]["status"] == "unreliable"


def test_estimate_repeats_the_run_without_a_plant(reference, tmp_path):
    scenario = tmp_path / "arm.toml"
    scenario.write_text(
        'kind = "known-load"\n[arm]\n'
        "twists = [0, 1.5708, -1.5708, -1.5708, 1.5708, 1.5708, -1.5708]\n"
        'link_axes = ["z", "y", "z", "y", "z", "y", "z"]\n'
        "[estimator]\nload_inertia = [0.4, 0.4, 0.4]\n"
    )
    again = estimate(reference.folder / "log.csv", scenario=scenario)
    np.testing.assert_allclose(field(again, "value"), field(reference, "value"), atol=1e-6)
    assert "truth" not in again.summary["parameters"]["cluster[1]"]
    with pytest.raises(PostcaptureError, match="only estimate from a log"):
        run(scenario)


def test_users_log_in_degrees_without_rates_is_validated_on_a_second(reference, tmp_path):
    table = pd.read_csv(reference.folder / "log.csv").filter(regex="time|gyro|jointAngle")
    table.iloc[:, 1:] = np.degrees(table.iloc[:, 1:])
    table[:330].to_csv(tmp_path / "first.csv", index=False)
    table[330:].to_csv(tmp_path / "second.csv", index=False)
    changes = {
        "log.units": {"gyro": "deg/s", "jointAngle": "deg"},
        "validation.log": tmp_path / "second.csv",
    }
    result = estimate(tmp_path / "first.csv", scenario=load_scenario("known-load").changed(changes))
    error = field(result, "value") - field(reference, "truth")
    assert (abs(error) < 4 * field(result, "sigma")).all()
    assert 1e-5 < max(result.summary["validation"]["peak_rate_error"]) < 2e-4


def test_a_still_arm_is_reported_as_unobservable(tmp_path):
    still = load_scenario("known-load").changed({"trajectory.coefficients": np.zeros((7, 8))})
    result = run(still, out=tmp_path)
    assert {entry["status"] for entry in result.summary["parameters"].values()} == {"unobservable"}
    assert result.summary["rank"] == 0 and "unobservable" in result.warnings[0]


@pytest.mark.parametrize(("at", "kept"), [(0.4, True), (0.005, False)])
def test_interrupt_keeps_what_can_be_fitted(at, kept):
    def progress(fraction):
        if fraction > at:
            raise KeyboardInterrupt

    if kept:
        result = run("known-load", progress=progress)
        assert result.partial and 300 < result.summary["samples"] < 451
    else:
        with pytest.raises(KeyboardInterrupt):
            run("known-load", progress=progress)


def test_campaign_scores_each_cluster():
    scenario = load_scenario("known-wheel").changed({"validation.trials": 0})
    entry = campaign(scenario, runs=2, workers=1, estimator="tls").summary["parameters"][
        "cluster[1]"
    ]
    assert 0 < entry["rms_error"] < 4 * entry["mean_sigma"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[plant]\nmasses = [1, 2]", "plant.masses: 7 joints need 8 entries, not 2"),
        ("[estimator]\nload_inertia = false", "scale of every cluster is unobservable"),
        ("[estimator]\ncutoff = 2", "half the rate"),
        ("[estimator]\nname = 'dual-ekf'", "ols"),
        ("[arm]\nlink_axes = ['z','y','z','y','z','y','x']", "must be 'z'"),
        ("[trajectory]\ncoefficients = [[1, 2, 3]]", "even number"),
        ("[sensors.gyro]\nrate = 1e6", "more than 2,000,000 samples"),
        ("[sensors.gyro]\nrate = 0.01", "the gyro has 2 complete samples"),
    ],
)
def test_bad_scenarios_get_a_message(text, message, tmp_path, capsys):
    path = tmp_path / "bad.toml"
    path.write_text(f'extends = "known-load"\n{text}\n')
    assert main(["run", str(path), "--out", str(tmp_path / "out")]) == 1
    error = capsys.readouterr().err
    assert message in error and "bad.toml" in error
