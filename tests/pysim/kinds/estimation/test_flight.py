"""`envisat-flight`, against a flight that MuJoCo computed."""

import json
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from pysim.kinds.estimation.kind import resolve_on_log
from pysim.kinds.registry import load_scenario
from pysim.kinds.running import estimate
from pysim.scenario.dispersions import dispersed
from pysim.studies.bound import bound
from tests.pysim.kinds.estimation.test_hardware import GYRO, QUIET, fly

DATA = Path(__file__).parents[3] / "data"
PARTS = ("arm", "targetPanel", "chaserPanel")
START = Rotation.from_quat([0.233, 0.332, 0.084, 0.910])


def as_keys(truth):
    """Turn the truth of flight.json, less the bias, into the keys that the scenario disperses."""
    springs, dampers = np.exp(truth["stiffness"]), np.exp(truth["damping"])
    values = {
        "targetMass": truth["mass"][0],
        "targetCog": truth["cog"],
        "targetInertia": truth["inertia"],
        "qStart": (START * Rotation.from_rotvec(truth["attitude"])).as_quat(),
        "wStart": truth["w"],
    }
    for key in ("angle", "rate"):
        starts = zip(PARTS, np.split(np.array(truth[key]), [7, 13]), strict=True)
        values |= {f"{part}{key.title()}Start": start for part, start in starts}
    factors = {"armStiffness": springs[:7], "armDamping": dampers[0]}
    for panel, first, damper in zip(PARTS[1:], (7, 13), dampers[1:], strict=True):
        factors[f"{panel}TwistStiffness"] = springs[first]
        factors[f"{panel}BendingStiffness"] = springs[first + 1 : first + 6]
        factors[f"{panel}DampingTime"] = damper
    return {
        **{f"plant.values.{name}": value for name, value in values.items()},
        **{f"plant.factors.{name}": value for name, value in factors.items()},
        "plant.actuators.torque.matrix": np.reshape(truth["thrust"], (3, 3)),
        "plant.sensors.gyro.matrix": np.reshape(truth["gyro"], (3, 3)),
        "plant.sensors.starTracker.delay": truth["delay"][0],
        "plant.sensors.gyro.delay": truth["delay"][1],
    }


def reference_truth():
    return json.loads((DATA / "flight.json").read_text())["truth"]


def test_the_plant_and_the_sensors_follow_the_noise_free_flight():
    """The file's gyro is linear between steps of 5 ms, which alone errs by about 1e-6 rad/s.

    So two more gyros, whose delays are those steps on either side, are interpolated likewise.
    """
    truth = reference_truth()
    gyro = GYRO | {"matrix": np.reshape(truth["gyro"], (3, 3)), "offset": truth["bias"]}
    quiet = {
        "sensors.starTracker": {"sigma": QUIET, "period": 0.1},
        "sensors.gyro": {"angle_random_walk": QUIET, "bias_sigma": 0},
        "sensors.encoders.sigma": QUIET,
        "plant.sensors.gyro.offset": truth["bias"],
        "sensors.early": gyro | {"delay": 0.010},
        "sensors.late": gyro | {"delay": 0.015},
    }
    found = fly(load_scenario("envisat-flight").changed(as_keys(truth) | quiet))
    tracker, exact, early, late, encoders = (
        found[f"{name}.measured"][1:]
        for name in ("starTracker", "gyro", "early", "late", "encoders")
    )
    share = (truth["delay"][1] - 0.010) / 0.005
    linear = early + share * (late - early)
    expected = np.loadtxt(DATA / "flight_noise_free.csv", delimiter=",", skiprows=1)
    assert_allclose(np.hstack([tracker, linear, encoders]), expected[:, 4:], rtol=0, atol=1e-6)
    # A chord errs by at most h^2 / 8 times the curvature, and no mode that matters exceeds 10 Hz.
    chord = (0.005 * 2 * np.pi * 10) / 8 * np.abs(late - early).max()
    assert_allclose(exact, linear, rtol=0, atol=chord)


def test_each_seed_draws_every_unknown():
    scenario = load_scenario("envisat-flight")
    first, second = (dispersed(scenario, seed)[1] for seed in (0, 1))
    shapes = {key: np.shape(value) for key, value in as_keys(reference_truth()).items()}
    assert {key: np.shape(value) for key, value in first.items()} == shapes
    assert all(np.not_equal(first[key], second[key]).all() for key in first)


def test_the_flights_log_has_the_scenarios_columns_commands_and_gaps():
    scenario = load_scenario("envisat-flight")
    parts, log = resolve_on_log(scenario, DATA / "flight.csv")
    assert not log.notes
    assert_array_equal(log.inputs, parts.timeline.commands)
    sampled = np.isfinite(log.measurements[:, [0, 4, 7]])
    assert_array_equal(sampled.T, list(parts.timeline.sampled.values()))


def test_the_bound_at_the_flights_truth_is_mujocos():
    reference = json.loads((DATA / "flight.json").read_text())["bound"]
    found = bound(load_scenario("envisat-flight").changed(as_keys(reference_truth())))
    bounds = [entry["bound_with_prior"] for entry in found.summary["parameters"].values()]
    expected = [value for key in ("mass", "cog", "inertia") for value in reference[key]]
    # Three digits are given, and the Jacobians of the fastest modes are good to a few per cent.
    assert_allclose(bounds[:10] + bounds[-2:], expected + reference["delay"], rtol=0.05)


def test_the_filter_weighs_the_target_from_the_flights_log():
    summary = estimate(DATA / "flight.csv", scenario="envisat-flight", audit=False).summary
    assert summary["consistent"], summary["warnings"]
    found, truth = summary["parameters"], reference_truth()
    assert found["targetMass"]["sigma"] < 1.5 * 29.1
    true = {"targetMass": truth["mass"][0], "starTracker.delay": truth["delay"][0]}
    for name, value in (true | {"gyro.delay": truth["delay"][1]}).items():
        assert abs(found[name]["value"] - value) < 3 * found[name]["sigma"]
