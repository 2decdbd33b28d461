"""Sensors and actuators with their errors, through a scenario, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from postcapture.errors import PostcaptureError
from pysim.cosim.blocks import FmuBlock, Schedule
from pysim.cosim.master import Master
from pysim.kinds.estimation.experiment import resolve
from pysim.kinds.registry import load_scenario
from pysim.kinds.running import estimate, run

MODEL = """
model Bench
  parameter Real omega = 3;
  input Real force[2](each start = 0);
  input Real thrust(min = 0, start = 0);
  input Real drift(start = 0);
  output Real p[2](each start = 0, each fixed = true) "Impulse of the force";
  output Real x(start = 0, fixed = true);
  output Real v(start = 0, fixed = true);
  output Real w[3](each unit = "rad/s");
  output Real q[4];
equation
  der(p) = force;
  der(x) = v + drift;
  der(v) = thrust;
  w = {sin(omega*time), cos(omega*time), v};
  q = {0, 0.6*sin(time/2), 0.8*sin(time/2), cos(time/2)};
end Bench;
"""
SCENARIO = """
duration = 2
step = 0.1
model = { name = "Bench", source = "Bench.mo" }
sensors.ruler = { type = "white-noise", measures = "x", sigma = 0.01 }
estimator.parameters.drift = { sigma = 0.1 }

[manoeuvre]
force = [{ type = "pulse", start = 0.2, width = 0.5, value = [1, -2] }]
thrust = []
"""
QUIET = 1e-14
ACCURACY = 1e-10  # the motions are polynomials or explicit, so only rounding is left
MATRIX = [[1.01, 0.02, -0.03], [0.0, 0.98, 0.05], [0.04, -0.01, 1.0]]
MOUNTING, MISALIGNMENT = [0.5, -0.1, 0.5, 0.7], [0.01, -0.02, 0.03]
FRAME = Rotation.from_quat(MOUNTING) * Rotation.from_rotvec(MISALIGNMENT)
GYRO = {"type": "gyro", "measures": "w", "angle_random_walk": QUIET}
TRACKER = {"type": "star-tracker", "measures": "q", "sigma": QUIET, "noise": "isotropic"}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    (folder / "Bench.mo").write_text(MODEL)
    (folder / "bench.toml").write_text(SCENARIO)
    return load_scenario(folder / "bench.toml")


def fly(scenario):
    """Run a scenario's plant, actuators and sensors, without its estimator."""
    parts = resolve(scenario)
    plant, timeline = parts.plant, parts.timeline
    master = Master(timeline.step)
    master.add(
        "plant", FmuBlock(plant.fmu, values=plant.model.values, tolerance=plant.model.tolerance)
    )
    master.add("command", Schedule(timeline.time, {"known": timeline.commands}))
    plant.add_actuators(master, "command.known")
    plant.add_sensors(master, scenario.seed)
    master.record(*(f"plant.{name}" for name in plant.recorded))
    return master.run(timeline.time[-1])


def pulse(start, value):
    return {"type": "pulse", "start": start, "width": 0.1, "value": value}


def attitude(time):
    return Rotation.from_rotvec(np.outer(time, [0, 0.6, 0.8]))


@pytest.mark.parametrize("delay", [0.0, 0.013, 0.2, 0.345])
def test_a_gyro_follows_its_equation(bench, delay):
    scale, offset = [1.1, 0.9, 1.2], [0.3, 0.2, -0.1]
    known = {"mounting": MOUNTING, "scale": scale, "delay": 0.5}
    truth = {"matrix": MATRIX, "misalignment": MISALIGNMENT, "offset": offset, "delay": delay}
    found = fly(bench.changed({"sensors.gyro": GYRO | known, "plant.sensors.gyro": truth}))
    then = found.time - delay
    rate = np.column_stack([np.sin(3 * then), np.cos(3 * then), 0 * then])
    expected = FRAME.inv().apply(rate) @ np.transpose(MATRIX) * scale + offset
    expected[then < -1e-9] = np.nan
    assert_allclose(found["gyro.measured"], expected, atol=ACCURACY)


def test_a_tracker_reads_its_own_frame_late(bench):
    keys = {"mounting": MOUNTING, "misalignment": MISALIGNMENT, "delay": 0.08, "period": 0.5}
    found = fly(bench.changed({"sensors.tracker": TRACKER | keys}))
    expected = np.full((21, 4), np.nan)
    expected[5::5] = (attitude(found.time[5::5] - 0.08) * FRAME).as_quat()
    assert_allclose(found["tracker.measured"], expected, atol=ACCURACY)


@pytest.mark.parametrize("omega", [3, 100, 1000])  # up to 16 cycles a step
@pytest.mark.parametrize(("period", "delay"), [(0.1, 0.0), (0.3, 0.137)])
def test_an_increment_is_the_integral_of_the_rate(bench, omega, period, delay):
    keys = {"output": "increment", "period": period, "delay": delay, "scale": 2, "offset": 0.5}
    changes = {
        "model.values.omega": omega,
        "sensors.gyro": GYRO | keys,
        "actuators.thrust": {"level": 4, "delay": 0.021},
        "manoeuvre.thrust": [pulse(0.5, 0.033)],
    }
    found = fly(bench.changed(changes))

    def angle(time):
        kinks = 2 * (time - 0.521).clip(0) ** 2 - 2 * (time - 0.554).clip(0) ** 2
        return np.column_stack([-np.cos(omega * time) / omega, np.sin(omega * time) / omega, kinks])

    end = found.time - delay
    expected = 2 * (angle(end) - angle(end - period)) + 0.5 * period
    expected[(end - period < -1e-9) | (np.arange(21) % round(period / 0.1) > 0)] = np.nan
    assert_allclose(found["gyro.measured"], expected, atol=ACCURACY)


def test_each_axis_has_its_own_noise_in_the_sensors_frame(bench):
    sigmas = np.array([1e-3, 5e-3, 2e-2])
    walk = {"angle_random_walk": sigmas, "scale": 0}
    sensors = {
        "tracker": TRACKER | {"sigma": sigmas, "mounting": MOUNTING},
        "rate": GYRO | walk,
    }
    found = fly(bench.changed({"duration": 200, "sensors": sensors}))
    true = attitude(found.time) * Rotation.from_quat(MOUNTING)
    errors = (true.inv() * Rotation.from_quat(found["tracker.measured"])).as_rotvec()
    spread = 4 / np.sqrt(2 * len(errors))
    assert errors.std(axis=0) == pytest.approx(sigmas, rel=spread)
    assert found["rate.measured"].std(axis=0) == pytest.approx(sigmas / np.sqrt(0.1), rel=spread)


def test_an_increments_noise_and_constant_bias_are_a_rates_times_the_period(bench):
    keys = GYRO | {"angle_random_walk": 1e-3, "bias_sigma": 0.1, "constant_bias": True, "scale": 0}
    rate, increment = (
        fly(bench.changed({"sensors.gyro": keys | {"output": output}}))
        for output in ("rate", "increment")
    )
    assert_allclose(increment["gyro.measured"][1:], 0.1 * rate["gyro.measured"][1:], rtol=1e-14)
    assert rate["gyro.bias"][0].all()
    assert not np.ptp(rate["gyro.bias"], axis=0).any()


@pytest.mark.parametrize("delay", [0.0, 0.03, 0.1, 0.257])
def test_an_actuator_follows_its_equation(bench, delay):
    matrix = [[1.0, 0.1], [-0.2, 0.9]]
    changes = {
        "actuators.force": {"matrix": matrix, "scale": 7},
        "plant.actuators.force": {"scale": [1.1, 1.3], "delay": delay},
        "plant.factors.force": 2,
    }
    found = fly(bench.changed(changes))
    force = 2 * np.array([1.1, 1.3]) * (matrix @ np.array([1, -2]))
    expected = np.outer((found.time - 0.2 - delay).clip(0, 0.5), force)
    assert_allclose(found["plant.p"], expected, atol=ACCURACY)


def test_on_times_are_signed_and_of_any_length(bench):
    changes = {
        "actuators.force": {"level": [2, 3], "delay": 0.04, "matrix": [[1, 0.5], [0, 1]]},
        "plant.actuators.force.level": [2, 4],
        "manoeuvre.force": [pulse(0.3, [0.007, -0.25])],
    }
    found = fly(bench.changed(changes))
    first, second = ((found.time - 0.34).clip(0, width) for width in (0.007, 0.25))
    expected = np.column_stack([2 * first - 0.5 * 4 * second, -4 * second])
    assert_allclose(found["plant.p"], expected, atol=ACCURACY)


def test_the_estimator_is_told_the_known_errors_and_the_plant_has_the_true_ones(bench):
    changes = {
        "sensors.gyro": GYRO | {"delay": 0.02, "scale": [1, 1.5, 1], "mounting": MOUNTING},
        "sensors.ruler.offset": 0.1,
        "actuators": {"force": {"matrix": [[1, 0.1], [0, 1]]}, "thrust": {"level": 4, "scale": 2}},
        "plant.sensors.gyro": {"delay": 0.03, "mounting": FRAME.as_quat()},
        "plant.actuators.thrust": {"level": 5, "delay": 0.01},
    }
    parts = resolve(bench.changed(changes))
    problem = parts.estimator.problem
    told = {k: v for one in (*problem.sensors, *problem.actuators) for k, v in one.errors().items()}
    known = {"gyro[2].scale": 1.5, "ruler[1].offset": 0.1, "force.matrix[1,2]": 0.1}
    assert told.items() >= (known | {"gyro.delay": 0.02, "thrust.scale": 2}).items()
    assert (told["thrust.delay"], told["gyro.misalignment[3]"]) == (0, 0)
    assert [actuator.level for actuator in problem.actuators] == [None, 4]
    true = known | {"gyro.delay": 0.03, "thrust.scale": 2.5, "thrust.delay": 0.01}
    true |= {"gyro.misalignment[3]": 0.03, "gyro.matrix[2,2]": 1, "force[2].scale": 1}
    assert {name: parts.plant.errors[name] for name in true} == pytest.approx(true)


@pytest.mark.parametrize("output", ["rate", "increment"])
@pytest.mark.parametrize("estimator", ["joint-ekf", "ukf"])
def test_the_filter_finds_the_errors_that_the_plant_has(bench, estimator, output):
    """The two sides share no code for this. The gyro's rates depend on time itself."""
    unknown = ["gyro.delay", "gyro.misalignment", "gyro.offset", "thrust.delay", "thrust.scale"]
    changes = {
        "duration": 6,
        "sensors.gyro": GYRO | {"angle_random_walk": 1e-3, "delay": 0.1, "output": output},
        "sensors.impulse": {"type": "white-noise", "measures": "p", "sigma": 1e-3},
        "actuators.thrust": {"level": 4, "delay": 0.03},
        "manoeuvre.thrust": [pulse(0.5, 0.033) | {"every": 0.7}],
        "plant.sensors.gyro": {"delay": 0.113, "misalignment": [0.01, -0.02, 0.03], "offset": 0.01},
        "plant.actuators": {"thrust": {"level": 4.1, "delay": 0.02}, "force": {"scale": [1, 1.02]}},
        "estimator.parameters": {name: {"sigma": 0.02} for name in [*unknown, "force[2].scale"]},
    }
    summary = run(bench.changed(changes), estimator=estimator).summary
    assert summary["consistent"], summary["warnings"]
    found = summary["parameters"]
    assert all(entry["within_3sigma"] for entry in found.values())
    # The rate turns at 3 rad/s, so a turn of the gyro mimics a delay, and both priors bound it.
    assert found["gyro.delay"]["sigma"] < 1.01 * 0.02 / np.hypot(1, 3)


def test_a_factor_has_a_truth_where_all_that_it_scales_agree(bench):
    changes = {
        "model.values.drift": 0.5,
        "sensors.gyro": GYRO | {"angle_random_walk": 0.01},
        "actuators.thrust.scale": 2,
        "plant.factors": {"omega": 1.01, "drift": 1.01, "thrust": 1.02, "force": [1, 1.03]},
        "estimator.parameters": {
            "drift": False,
            "both": {"scales": ["omega", "drift"], "sigma": 0.02},
            "valve": {"scales": "thrust", "sigma": 0.02},
            "pair": {"scales": "force", "sigma": 0.02},
        },
    }
    found = run(bench.changed(changes)).summary["parameters"]
    assert [found[name]["truth"] for name in ("both", "valve")] == pytest.approx([1.01, 1.02])
    assert "truth" not in found["pair"]


def test_a_repeated_sample_is_logged_but_counted_once(bench, tmp_path):
    plain = bench.changed({"sensors.ruler.period": 0.5})
    repeating = plain.changed({"sensors.ruler.repeats": True})
    once, result = run(plain), run(repeating, out=tmp_path)
    log = pd.read_csv(tmp_path / "log.csv")
    assert_allclose(log["ruler"], np.repeat(once["ruler"][::5], 5)[:21], atol=1e-15)
    again = estimate(tmp_path / "log.csv", scenario=repeating)
    for found in (result, again):
        assert_array_equal(found["sigma.drift"], once["sigma.drift"])
    advice = "set sensors.ruler.repeats = true"
    assert advice not in str(again.warnings)
    assert advice in str(estimate(tmp_path / "log.csv", scenario=plain).warnings)

    log[2:].to_csv(tmp_path / "late.csv", index=False)
    late = estimate(tmp_path / "late.csv", scenario=repeating)
    assert late["time"][np.isfinite(late["ruler"])].tolist() == [0.5, 1.0, 1.5, 2.0]


def test_a_negative_thrust_in_a_log_is_refused(bench, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("time,force[1],force[2],thrust,ruler\n0,-1,0,0,0\n0.1,0,0,-2,0\n")
    with pytest.raises(PostcaptureError, match=r"log.csv, row 2 .*t = 0.1 s.*'thrust' is -2"):
        estimate(log, scenario=bench)


def test_shapes_that_cancel_are_no_negative_thrust(bench):
    shapes = [pulse(0.5, value) for value in (0.3, -0.1, -0.2)]
    assert not fly(bench.changed({"manoeuvre.thrust": shapes}))["plant.thrust"].any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"estimator.parameters": {"ruler.dely": {"sigma": 1}}}, "Did you mean 'ruler.delay'"),
        ({"sensors.ruler.delay": -0.1}, "sensors.ruler.delay: must be at least 0"),
        ({"sensors.ruler.scale": [1, 2]}, "sensors.ruler: scale has 2 entries, for 1"),
        ({"sensors.ruler.mounting": [0, 0, 0, 1]}, "sensors.ruler: mounting .* three channels"),
        ({"sensors.g": GYRO | {"mounting": [1, 1, 1, 1]}}, "sensors.g: mounting must be a unit"),
        ({"sensors.g": GYRO | {"matrix": [[1, 0], [0, 1]]}}, "sensors.g: matrix must be 3 rows"),
        ({"sensors.g": GYRO | {"angle_random_walk": [1, 2]}}, "walk: must have at least 3"),
        ({"sensors.t": TRACKER | {"scale": 2}}, "sensors.t.scale: unknown key"),
        ({"sensors.t": TRACKER, "plant.sensors.t.offset": 1}, "a star-tracker has no offset"),
        ({"plant.sensors.rular.delay": 1}, "no sensor 'rular'. Did you mean 'ruler'"),
        ({"plant.sensors.ruler.offset": [1, 2]}, "plant.sensors.ruler: offset has 2 entries"),
        ({"actuators.drift.delay": 1}, "actuators: 'drift' is not commanded"),
        ({"actuators.force.matrix": [[1, 0], [0]]}, "toml: actuators.force: matrix must be"),
        ({"actuators.force.level": 0}, "actuators.force.level: must be greater than 0"),
        ({"actuators.force.level": [1, 2, 3]}, "toml: actuators.force: level has 3 entries"),
        ({"plant.actuators.force.level": 1}, "Give the nominal level"),
        ({"plant.actuators.force.scale": [1] * 3}, "plant.actuators.force: scale has 3 entries"),
        (
            {"manoeuvre.thrust": [pulse(0.1, 1), pulse(0.5, -1)]},
            r"manoeuvre.thrust\[2\]: this makes 'thrust' -1 at t = 0.5 s",
        ),
        (
            {"manoeuvre.thrust": [pulse(0, 1)], "plant.factors.thrust": -1},
            "'thrust' cannot be negative",
        ),
    ],
)
def test_a_wrong_value_is_refused(bench, changes, message):
    with pytest.raises(PostcaptureError, match=message):
        run(bench.changed(changes))
