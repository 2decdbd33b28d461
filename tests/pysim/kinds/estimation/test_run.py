import json
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from postcapture.errors import PostcaptureError
from pysim.cli import main
from pysim.kinds.estimation.experiment import resolve
from pysim.kinds.registry import load_scenario
from pysim.kinds.running import estimate, run
from pysim.results.result import load_result
from pysim.scenario.files import write_scenario
from tests.pysim.scenario.oscillator import write_oscillator

DATA = Path(__file__).parents[3] / "data"


@pytest.fixture
def oscillator(tmp_path):
    return load_scenario(write_oscillator(tmp_path / "model"))


@pytest.fixture(scope="module")
def envisat(tmp_path_factory):
    out = tmp_path_factory.mktemp("envisat")
    assert main(["run", "--out", str(out), "--seed", "3"]) == 0
    return load_result(out)


def test_the_reference_run_follows_the_reference_motion_and_finds_the_mass(envisat):
    reference = np.loadtxt(DATA / "envisat_doublets.csv", delimiter=",", skiprows=1)
    ours = np.column_stack([envisat[name] for name in ("time", "torque", "q", "w", "armAngle")])
    np.testing.assert_allclose(ours, reference[:, :18], atol=1e-6)
    summary = envisat.summary
    mass = summary["parameters"]["targetMass"]
    assert 2 < mass["sigma"] < 4
    assert abs(mass["value"] - 7928) < 3 * mass["sigma"]
    assert max(summary["attitude"]["mean_absolute_error"].values()) < 2e-3
    assert (summary["seed"], summary["estimator"], summary["partial"]) == (3, "dual-ekf", False)
    assert "numpy" in summary["versions"]
    assert {"attitude_error.png", "parameters.png", "report.html"} <= {
        p.name for p in envisat.folder.iterdir()
    }


def test_estimating_from_the_runs_log_repeats_its_estimate(envisat):
    scenario = load_scenario("envisat").changed({"estimator.attitude.guess_on_logs": True})
    again = estimate(envisat.folder / "log.csv", scenario=scenario, audit=False)
    for name in ("estimate.targetMass", "sigma.targetMass"):
        np.testing.assert_allclose(again[name], envisat[name], rtol=1e-9)
    np.testing.assert_allclose(again["estimate.q"], envisat["estimate.q"], atol=1e-9)


def test_the_reference_telemetry_gives_the_mass_without_any_truth(tmp_path):
    assert main(["estimate", str(DATA / "envisat_telemetry.csv"), "--out", str(tmp_path)]) == 0
    result = load_result(tmp_path)
    mass = result.summary["parameters"]["targetMass"]
    assert abs(mass["value"] - 7928) < 3 * mass["sigma"] < 12
    assert "truth" not in mass
    # From differences in MuJoCo, for a batch fit: the filter's gains are some percent from that.
    relative = {one["name"]: one["relative_tolerance"] for one in result.summary["assumptions"]}
    springs = [relative[f"armStiffness[{joint}]"] for joint in (1, 7)]
    assert springs == pytest.approx([2.1e-5, 5.8e-5], rel=0.1)
    assert result.summary["suspects"] == []
    assert abs(result["estimate.q"][0] @ result["starTracker"][0]) == pytest.approx(1, abs=1e-12)


def test_a_log_in_other_names_units_and_order_gives_the_same_estimate(envisat, tmp_path):
    rows = np.column_stack(list(envisat.log.values()))[:60]
    np.savetxt(
        tmp_path / "plain.csv", rows, delimiter=",", header=",".join(envisat.log), comments=""
    )
    theirs = np.column_stack([rows[:, :4], rows[:, [7, 4, 5, 6]], np.degrees(rows[:, 8:])])
    np.savetxt(
        tmp_path / "theirs.csv", theirs, delimiter=";", header="t;a;b;c;s;x;y;z;p;q;r", comments=""
    )
    columns = {"time": "t", "torque": [*"abc"], "starTracker": [*"sxyz"], "gyro": [*"pqr"]}
    layout = {"columns": columns, "units": {"gyro": "deg/s"}, "quaternion_order": "scalar-first"}
    mapped = estimate(
        tmp_path / "theirs.csv",
        scenario=load_scenario("envisat").changed({"log": layout}),
        audit=False,
    )
    expected = estimate(tmp_path / "plain.csv", audit=False)
    np.testing.assert_allclose(
        mapped["estimate.targetMass"], expected["estimate.targetMass"], rtol=1e-9
    )


def test_a_log_that_does_not_fit_fails_a_check_and_says_what_to_look_at(envisat, tmp_path):
    table = pd.DataFrame(envisat.log)[:100]
    table.drop(columns=["gyro[1]", "gyro[2]", "gyro[3]"]).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(PostcaptureError, match=r"sensors\.gyro = false"):
        estimate(tmp_path / "a.csv")
    table[:1].to_csv(tmp_path / "short.csv", index=False)
    assert "too few" in estimate(tmp_path / "short.csv", audit=False).headline
    table[["gyro[1]", "gyro[2]", "gyro[3]"]] *= 180 / np.pi
    table.to_csv(tmp_path / "degrees.csv", index=False)
    result = estimate(tmp_path / "degrees.csv", audit=False)
    assert (result.checks[0].label, result.checks[0].passed) == ("Consistency", False)
    assert any("units" in text for text in result.warnings)


def test_a_thinned_log_says_what_it_assumes_of_the_gyro(envisat, tmp_path):
    lines = (envisat.folder / "log.csv").read_text().splitlines()
    (tmp_path / "thin.csv").write_text("\n".join([lines[0], *lines[1:60:5], ""]))
    assert any(
        "every 0.5 s" in text for text in estimate(tmp_path / "thin.csv", audit=False).warnings
    )


@pytest.mark.parametrize("name", ["gyro-mekf", "rts", "mekf"])
def test_other_estimators_run_with_slow_sensors_and_repeat_from_the_log(name, tmp_path):
    changes = {"duration": 4, "sensors.starTracker.period": 0.5, "estimator.attitude.guess": False}
    scenario = load_scenario("envisat").changed(changes)
    result = run(scenario, estimator=name, out=tmp_path)
    assert np.flatnonzero(np.isfinite(result["starTracker[1]"])).tolist() == list(range(0, 41, 5))
    again = estimate(tmp_path / "log.csv", scenario=scenario, estimator=name, audit=False)
    np.testing.assert_allclose(again["estimate.q"], result["estimate.q"], atol=1e-9)


def test_an_own_model_moves_as_its_closed_form_says(oscillator):
    result = run(oscillator.changed({"plant.factors.force": 1.5, "model.values.k": [1, 4]}))
    time, decay = np.maximum(result["time"] - 1, 0), 0.2 / (2 * 2.2)
    frequency = np.sqrt(5 / 2.2 - decay**2)
    swing = np.cos(frequency * time) + decay / frequency * np.sin(frequency * time)
    np.testing.assert_allclose(
        result["x"], 4.5 / 5 * (1 - np.exp(-decay * time) * swing), atol=1e-6
    )
    assert (result["force"][-1], result["command.force"][-1], result.log["force"][-1]) == (
        4.5,
        3,
        3,
    )


def test_the_estimator_is_told_nothing_of_the_plant(oscillator):
    other = oscillator.changed({"plant.values": {"mass": 3, "c": 9}, "plant.factors.force": 2})
    assert resolve(other).estimator == resolve(oscillator).estimator


def test_the_seed_decides_the_noise_and_a_new_sensor_leaves_it(oscillator):
    speed = {"type": "white-noise", "measures": "v", "sigma": 0.1}
    first = run(oscillator, seed=1)["position"]
    np.testing.assert_array_equal(
        run(oscillator.changed({"sensors.a": speed}), seed=1)["position"], first
    )
    assert not np.isin(run(oscillator, seed=2)["position"], first).any()


def test_a_sensor_may_bear_the_name_of_its_variable(oscillator):
    speed = {"type": "white-noise", "measures": "v", "sigma": 0.1}
    result = run(oscillator.changed({"sensors.v": speed}))
    assert np.std(result["measured.v"] - result["v"]) == pytest.approx(0.1, rel=0.3)
    np.testing.assert_array_equal(result.log["v"], result["measured.v"])


def test_the_saved_scenario_repeats_a_dispersed_run(oscillator, tmp_path):
    scenario = oscillator.changed({"dispersions": {"plant.values.mass": {"sigma": 0.1}}})
    first = run(scenario, seed=7, estimator="dual-ekf", out=tmp_path / "out")
    assert first.summary["dispersed"] == {"plant.values.mass": first["mass"][0]}
    assert run(tmp_path / "out" / "scenario.toml").to_dataframe().equals(first.to_dataframe())


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (
            {"estimator.model.factors.k": 2, "estimator.parameters.mass.consider": True},
            "consistent",
        ),
        ({"plant.values.mass": 2.2, "estimator.parameters.mass.upper": 2.15}, "bound"),
        # Twice the force on twice the mass, springs and damper: the very same measurements.
        ({"plant.factors": {"force": 2, "mass": 2, "k": 2, "c": 2}}, "sigma from the truth"),
        ({"estimator.outputs": ["c"]}, "finite differences"),
    ],
)
def test_warnings_reach_the_console_the_summary_and_the_report(
    oscillator, tmp_path, capsys, changes, expected
):
    path = write_scenario(oscillator.changed(changes), tmp_path / "changed.toml")
    assert main(["run", str(path), "--out", str(tmp_path / "out")]) == 0
    warnings = json.loads((tmp_path / "out" / "summary.json").read_text())["warnings"]
    warning = next(text for text in warnings if expected in text.lower())
    assert f"warning: {warning}" in capsys.readouterr().out
    assert max(warning.split("'"), key=len) in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize("failing", ["plant", "estimator.model"])
def test_a_model_that_fails_in_mid_run_leaves_a_partial_result(oscillator, tmp_path, failing):
    path = write_scenario(
        oscillator.changed({f"{failing}.values.lifetime": 5.05}), tmp_path / "s.toml"
    )
    assert main(["run", str(path), "--out", str(tmp_path / "out")]) == 1
    result = load_result(tmp_path / "out")
    assert (result.summary["partial"], result.summary["consistent"]) == (True, False)
    assert result.headline.startswith("The run failed after 5 s")
    assert failing.partition(".")[0] in result.partial
    np.testing.assert_allclose(
        result["estimate.mass"], run(oscillator)["estimate.mass"][:51], rtol=1e-6
    )


def test_ctrl_c_keeps_the_rows_so_far(oscillator, tmp_path):
    def press(fraction):
        if fraction >= 0.3:
            signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        run(oscillator, out=tmp_path / "run", progress=press)
        from_log = estimate(tmp_path / "run" / "log.csv", scenario=oscillator, progress=press)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    result = load_result(tmp_path / "run")
    assert (result["time"][-1], len(from_log["time"])) == (3, 10)
    assert "Ctrl-C" in result.partial
    assert "Ctrl-C" in from_log.partial


def test_overwriting_spares_the_log_and_the_scenario_that_are_being_read(oscillator, tmp_path):
    run(oscillator, out=tmp_path)
    with (tmp_path / "scenario.toml").open("a") as file:
        file.write("# my note\n")
    before = [(tmp_path / name).read_text() for name in ("log.csv", "scenario.toml")]
    estimate(
        tmp_path / "log.csv", scenario=tmp_path / "scenario.toml", out=tmp_path, overwrite=True
    )
    assert [(tmp_path / name).read_text() for name in ("log.csv", "scenario.toml")] == before


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"sensors.position.measures": "xx"}, "sensors.position.measures: .*Did you mean 'x'"),
        ({"sensors.position.sigma": [1, 2]}, "sensors.position: .*one sigma"),
        (
            {"sensors.force": {"type": "white-noise", "measures": "v", "sigma": 1}},
            "name of an input",
        ),
        ({"manoeuvre.x": []}, "manoeuvre: 'x' is not an input. The inputs: force, mass"),
        ({"manoeuvre.force[1].value": [1, 2]}, r"manoeuvre.force\[1\]: the input has 1"),
        ({"manoeuvre.mass": []}, "cannot also be an unknown"),
        ({"plant.values.force": 1}, "plant: 'force' is commanded"),
        ({"plant.record": "vv"}, "plant.record: .*Did you mean 'v'"),
        ({"estimator.parameters.mas": {"sigma": 1}}, "parameters.mas: .*Did you mean 'mass'"),
        ({"estimator.parameters.mass.guess": 9}, "parameters.mass: .*between the bounds"),
        ({"estimator.parameters.k": {"sigma": [1, 2, 3]}}, "parameters.k: sigma has 3 entries"),
        ({"estimator.states.vv": {"sigma": 1}}, "estimator: .*Did you mean 'v'"),
        ({"model.name": "Oscilator"}, "Oscilator"),
    ],
)
def test_a_wrong_variable_is_named_with_its_key(oscillator, tmp_path, changes, expected):
    with pytest.raises(PostcaptureError, match=f"oscillator.toml: .*{expected}"):
        run(oscillator.changed(changes), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
