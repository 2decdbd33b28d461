"""Delays, on-times and calibration errors, against least squares on whole simulations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.spatial.transform import Rotation

from estimators import Actuator, Attitude, Parameter, Problem, Sensor, create_estimator, diagnose
from estimators.diagnostics.bound import cramer_rao_bound
from postcapture import PostcaptureError
from tests.estimators.models import INERTIA, Linear, Q, RigidBody, Spring, W, run

STEP = 0.25
TIMES = np.arange(60) * STEP
COMMANDS = np.sign(np.sin(0.9 * TIMES))[:, None] * 0.1


def outputs_at(model, parameters, staircase, instants):
    """Integrate through (time, inputs) pairs, and read the outputs at any instants."""
    events = [*((t, 0, u) for t, u in staircase), *((t, 1, i) for i, t in enumerate(instants))]
    state, now, inputs = model.initial_state(), 0.0, model.initial_inputs()
    found = np.full((len(instants), len(model.output_names)), np.nan)
    for time, is_reading, what in sorted(events, key=lambda event: event[:2]):
        model.set_point(now, state, inputs, parameters)
        if time > now + 1e-9:
            state, now = model.step(time - now), time
        if not is_reading:
            inputs = what
        elif time >= 0:
            found[what] = model.outputs()
    return found


def spring_log(values, *, level=None, span=0.0, times=TIMES):
    """What a ruler reads, by the documented equations."""
    delay = values.get("u.delay", 0.0)
    steps = list(zip(times + delay, COMMANDS, strict=True))
    if level:
        steps = [(t + lag, np.sign(u) * on) for t, u in steps for lag, on in ((0, level), (0.1, 0))]
    steps = [(t, u * values.get("u.scale", 1.0)) for t, u in steps]
    nodes = np.linspace(-span, 0, 9) if span else np.zeros(1)
    instants = np.add.outer(times - values.get("ruler.delay", 0.0), nodes)
    position = outputs_at(Spring(), [values["mass"]], steps, instants.ravel())[:, 0]
    readings = position * values.get("ruler[1].scale", 1.0) + values.get("ruler[1].offset", 0.0)
    return (
        simpson(readings.reshape(instants.shape), x=nodes)[:, None] if span else readings[:, None]
    )


def least_squares_sigmas(residuals, truth, priors):
    columns = []
    for name, sigma in priors.items():
        ahead, behind = (residuals(truth | {name: truth[name] + s * sigma}) for s in (1e-4, -1e-4))
        columns.append(np.nan_to_num(ahead - behind).ravel() / 2e-4)
    information = np.array(columns) @ np.array(columns).T + np.eye(len(priors))
    return np.sqrt(np.linalg.inv(information).diagonal()) * list(priors.values())


def ruler_problem(guesses, priors, *, level=None, span=0.0, **known):
    return Problem(
        sensors=[
            Sensor(name="ruler", outputs=["position"], sigma=1e-3, integration_time=span, **known)
        ],
        actuators=[Actuator(name="u", inputs=["u"], level=level)],
        parameters=[
            Parameter(name=name, value=guesses[name], sigma=priors[name]) for name in priors
        ],
        max_step=0.05,
    )


PRIORS = {"mass": 0.05, "ruler[1].scale": 0.02, "ruler[1].offset": 0.01, "u.scale": 0.02}
TRUTH = {"mass": 2.0, "ruler[1].scale": 1.01, "ruler[1].offset": 0.004, "u.scale": 0.99}
CASES = {
    "within a step": ({"ruler.delay": 0.07}, {}),
    "beyond two steps": ({"ruler.delay": 0.61}, {}),
    "late input": ({"u.delay": 0.33}, {}),
    "on-times": ({"u.delay": 0.19}, {"level": 2.0}),
    "integrating": ({"ruler.delay": 0.11}, {"span": 0.25}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_bound_is_that_of_least_squares_on_whole_simulations(case):
    delays, options = CASES[case]
    truth, priors = TRUTH | delays, PRIORS | dict.fromkeys(delays, 0.02)
    expected = least_squares_sigmas(lambda v: spring_log(v, **options) / 1e-3, truth, priors)
    bound = cramer_rao_bound(Spring(), ruler_problem(truth, priors, **options), TIMES, COMMANDS)
    # Jacobians and the integral's weights are second order: (1.4 rad/s * 0.25 s)^2 / 12 = 1%.
    assert list(bound.sigma_with_prior.values()) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("name", ["joint-ekf", "dual-ekf", "ukf", "rts"])
@pytest.mark.parametrize("case", CASES)
def test_each_filter_finds_a_delay_and_the_calibration(case, name):
    delays, options = CASES[case]
    truth, priors = TRUTH | delays, PRIORS | dict.fromkeys(delays, 0.02)
    guesses = {key: value + 0.8 * priors[key] for key, value in truth.items()}
    log = spring_log(truth, **options) + np.random.default_rng(0).normal(0, 1e-3, (60, 1))
    history = run(name, Spring(), ruler_problem(guesses, priors, **options), TIMES, COMMANDS, log)
    summary = diagnose(history, truth)
    assert summary["consistent"], summary["warnings"]
    assert all(entry["within_3sigma"] for entry in summary["parameters"].values())
    assert all(summary["parameters"][key]["sigma"] < 0.6 * priors[key] for key in delays)


@pytest.mark.parametrize("jitter", [0.0, 0.05])
def test_a_known_delay_leaves_no_innovation_whatever_the_rows_times(jitter):
    times = TIMES + np.random.default_rng(1).uniform(0, jitter, 60) * (TIMES > 0)
    log = spring_log({"mass": 2.0, "ruler.delay": 0.37}, times=times)
    problem = ruler_problem({"mass": 2.0}, {"mass": 1e-9}, delay=0.37)
    history = run("joint-ekf", Spring(), problem, times, COMMANDS, np.nan_to_num(log, nan=5.0))
    # Samples from before the start are left out. Hermite's error is 0.1 m (1.4 * 0.25)^4 / 384.
    assert np.isnan(history.innovations[:, 0]).tolist() == (times < 0.37).tolist()
    assert np.nanmax(np.abs(history.innovations)) < 4e-6


def test_a_late_sample_under_process_noise_equals_a_timely_one():
    """Whole steps of delay only move a sample to a later row, so both filters end alike."""
    sensors = [Sensor(name=n, outputs=[y], sigma=0.05) for n, y in (("a", "y[1]"), ("b", "y[2]"))]
    problem = Problem(sensors=sensors, state_sigmas={"x": 0.3}, process_noise={"x": 0.2}, gate=None)
    log = np.random.default_rng(2).normal(size=(60, 2))
    log[-3:, 0] = np.nan
    timely = run("ekf", Linear(0), problem, TIMES, COMMANDS, log)
    late = replace(problem, sensors=[replace(sensors[0], delay=3 * STEP), sensors[1]])
    shifted = np.column_stack((np.roll(log[:, 0], 3), log[:, 1]))
    delayed = run("ekf", Linear(0), late, TIMES, COMMANDS, shifted)
    assert delayed.values[-1] == pytest.approx(timely.values[-1], rel=1e-7)
    assert delayed.sigmas[-1] == pytest.approx(timely.sigmas[-1], rel=1e-7)


MOUNTING = Rotation.from_rotvec([0.4, -1.1, 0.7])
TORQUES = 0.15 * np.sin(np.outer(TIMES, [0.5, 0.7, 0.9]))
BODY_TRUTH = {
    **{f"tracker.misalignment[{i + 1}]": value for i, value in enumerate((0.02, -0.01, 0.03))},
    **{f"gyro.misalignment[{i + 1}]": value for i, value in enumerate((-0.01, 0.02, 0.01))},
    "gyro.matrix[1,2]": 0.01,
    "gyro[3].scale": 1.02,
    "torque.matrix[2,1]": -0.02,
    "tracker.delay": 0.1,
}


def body_log(values):
    def frame(sensor):
        turn = [values[f"{sensor}.misalignment[{axis}]"] for axis in (1, 2, 3)]
        return MOUNTING * Rotation.from_rotvec(turn)

    thrust, gain = np.eye(3), np.diag([1, 1, values["gyro[3].scale"]])
    thrust[1, 0], gain[0, 1] = values["torque.matrix[2,1]"], values["gyro.matrix[1,2]"]
    steps = list(zip(TIMES, TORQUES @ thrust.T, strict=True))
    late, now = (
        outputs_at(RigidBody(), INERTIA, steps, np.maximum(TIMES - delay, 0))
        for delay in (values["tracker.delay"], 0)
    )
    attitude = Rotation.from_quat(late[:, :4]) * frame("tracker")
    return attitude, frame("gyro").inv().apply(now[:, 4:]) @ gain.T


def body_problem(values, attitude):
    mounting = MOUNTING.as_quat().tolist()
    exact = zip(RigidBody.parameter_names, INERTIA, strict=True)
    return Problem(
        sensors=[
            Sensor(name="tracker", outputs=Q, sigma=1e-3, kind="rotation", mounting=mounting),
            Sensor(name="gyro", outputs=W, sigma=1e-4, mounting=mounting),
        ],
        actuators=[Actuator(name="torque", inputs=RigidBody.input_names)],
        parameters=[
            *(Parameter(name=name, value=value, sigma=0.02) for name, value in values.items()),
            *(Parameter(name=name, value=value, sigma=1e-9) for name, value in exact),
        ],
        attitude=attitude,
        max_step=0.05,
    )


def test_mounted_sensors_have_the_bound_of_least_squares():
    centre = body_log(BODY_TRUTH)[0]

    def residuals(values):
        attitude, rate = body_log(values)
        return np.hstack(((centre.inv() * attitude).as_rotvec() / 1e-3, rate / 1e-4))[1:]

    expected = least_squares_sigmas(residuals, BODY_TRUTH, dict.fromkeys(BODY_TRUTH, 0.02))
    problem = body_problem(BODY_TRUTH, Attitude(states=Q, sigma=0, value=(0, 0, 0, 1)))
    sigmas = cramer_rao_bound(RigidBody(), problem, TIMES, TORQUES).sigma_with_prior
    assert [sigmas[name] for name in BODY_TRUTH] == pytest.approx(expected, rel=0.01)


def test_a_mounted_tracker_gives_the_first_attitude_and_all_errors_are_found():
    attitude, rate = body_log(BODY_TRUTH)
    random = np.random.default_rng(3)
    attitude *= Rotation.from_rotvec(random.normal(0, 1e-3, (60, 3)))
    log = np.hstack((attitude.as_quat(), rate + random.normal(0, 1e-4, (60, 3))))
    guesses = {name: round(value, 1) for name, value in BODY_TRUTH.items()}
    problem = body_problem(guesses, Attitude(states=Q, sigma=0.05))
    history = run("joint-mekf", RigidBody((0, 1, 0, 0)), problem, TIMES, TORQUES, log)
    summary = diagnose(history, BODY_TRUTH)
    assert summary["consistent"], summary["warnings"]
    assert all(summary["parameters"][name]["within_3sigma"] for name in BODY_TRUTH)


def test_a_logarithmic_factor_on_a_models_parameter_is_found_far_from_its_guess():
    factor = Parameter(name="f", value=1, sigma=0.5, logarithmic=True, multiplies={"mass": 0.9})
    sensors = [Sensor(name="ruler", outputs=["position"], sigma=0.01)]
    log = spring_log({"mass": 2.7}) + np.random.default_rng(4).normal(0, 0.01, (60, 1))
    problem = Problem(sensors=sensors, parameters=[factor])
    summary = diagnose(run("ukf", Spring(), problem, TIMES, COMMANDS, log), {"f": 3.0})
    assert summary["consistent"] and not summary["warnings"]
    assert summary["parameters"]["f"]["within_3sigma"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delay": -0.1}, "delay must be finite and at least 0"),
        ({"matrix": [[1, 0], [0, 1]]}, "matrix must be 3 rows of 3"),
        ({"mounting": [0, 0, 0, 2]}, "not a unit quaternion"),
        ({"outputs": ["a"], "misalignment": [0, 0, 0]}, "there is no misalignment"),
    ],
)
def test_impossible_errors_are_refused(options, message):
    with pytest.raises(PostcaptureError, match=message):
        Sensor(**{"name": "gyro", "outputs": W, "sigma": 1.0, **options})


def test_a_filter_without_a_model_refuses_sensors_that_it_would_misread():
    problem = body_problem(BODY_TRUTH, Attitude(states=Q, rate=W, sigma=0.05))
    with pytest.raises(PostcaptureError, match="'gyro' is not"):
        create_estimator("gyro-mekf", None, problem)


@pytest.mark.parametrize("delay", [0.13, 0.27])
def test_a_slow_late_sensor_cuts_few_steps_and_loses_nothing(delay):
    class Counted(Linear):
        steps = 0

        def step(self, duration):
            self.steps += 1
            return super().step(duration)

    times = np.arange(200) * 0.1
    inputs, taken = np.sin(times)[:, None], times[5::5] - delay
    log = np.full((len(times), 1), np.nan)
    log[5::5, 0] = samples = np.random.default_rng(0).normal(size=len(taken))
    sensor = Sensor(name="y", outputs=["y[1]"], sigma=1.0)
    problem = Problem(sensors=[sensor], state_sigmas={"x": 1.0}, process_noise={"x": 0.3})
    model = Counted(0)
    late = replace(problem, sensors=[replace(sensor, delay=delay)])
    found = run("ekf", model, late, times, inputs, log)
    # The same samples on time, in rows of their own.
    merged = np.union1d(times, taken)
    prompt = np.full((len(merged), 1), np.nan)
    prompt[np.searchsorted(merged, taken), 0] = samples
    held = inputs[np.searchsorted(times, merged, "right") - 1]
    expected = run("ekf", Linear(0), problem, merged, held, prompt)
    assert found.values[-1] == pytest.approx(expected.values[-1], abs=1e-7)
    assert found.sigmas[-1] == pytest.approx(expected.sigmas[-1], abs=1e-7)
    # Every step is cut until 11 samples have come, and then one for each whole step of the delay.
    assert model.steps <= 199 + 55 + 29 * int(delay / 0.1)
