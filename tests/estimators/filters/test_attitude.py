import dataclasses

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from estimators import Sensor, create_estimator, diagnose
from estimators.filters.sensors import _euler_noise
from estimators.quaternions import attitude_error, euler_axes, rotated
from tests.estimators.models import Q, RigidBody, body_problem, body_run, measure, run, simulate

TIMES, INPUTS, TRUTH = body_run()


def estimate(name, problem, measurements):
    return run(name, RigidBody(), problem, TIMES, INPUTS, measurements)


def test_quaternion_algebra_matches_scipy():
    first, second = Rotation.random(20, rng=1), Rotation.random(20, rng=2)
    between = (first.inv() * second).as_rotvec()
    assert attitude_error(first.as_quat(), -second.as_quat()) == pytest.approx(between)
    turned = [rotated(*pair) for pair in zip(first.as_quat(), between, strict=True)]
    assert Rotation.from_quat(turned).approx_equal(second, atol=1e-12).all()


@pytest.mark.parametrize("name", ["dual-ekf", "dual-mekf", "joint-ekf", "joint-mekf", "ukf", "rts"])
def test_a_tumbling_body_is_identified(name):
    problem = body_problem()
    history = estimate(name, problem, measure(problem, TRUTH, 0))
    summary = diagnose(history, TRUTH)
    assert summary["consistent"] and not summary["warnings"]
    for entry in summary["parameters"].values():
        assert entry["within_3sigma"] and entry["sigma"] < 0.1
    assert summary["attitude"]["rms_error"] < 0.006
    assert np.linalg.norm(history.attitude, axis=1) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("name", ["dual-ekf", "joint-mekf", "gyro-mekf"])
def test_attitude_errors_are_as_large_as_reported(name):
    problem, rows = body_problem(), slice(0, 30)
    truth = {key: value[rows] for key, value in TRUTH.items() if np.ndim(value)}
    nees = []
    for seed in range(30):
        measurements = measure(problem, truth, seed)
        history = run(name, RigidBody(), problem, TIMES[rows], INPUTS[rows], measurements)
        nees.append(diagnose(history, truth)["diagnostics"]["nees"]["attitude"]["mean"])
    assert 2.3 < np.mean(nees) < 3.8


@pytest.mark.parametrize("seed", range(3))
def test_euler_noise_lies_along_the_three_axes_of_the_angles(seed):
    attitude, sigmas = Rotation.random(rng=seed), np.array([1e-5, 2e-5, 3e-5])
    angles = attitude.as_euler("ZYX") + 1e-7 * np.eye(3)[::-1]
    axes = (attitude.inv() * Rotation.from_euler("ZYX", angles)).as_rotvec().T / 1e-7
    assert euler_axes(attitude.as_quat())[0] == pytest.approx(axes, abs=1e-6)
    noise = _euler_noise(tuple(attitude.as_quat()), (sigmas**2).tolist(), 0.0)
    assert noise == pytest.approx(axes * sigmas**2 @ axes.T, abs=1e-6 * sigmas.max() ** 2)


@pytest.mark.parametrize("pitch", [0, 60, 85, 90])
def test_euler_noise_is_modelled_at_any_pitch(pitch):
    attitude = Rotation.from_euler("ZYX", [40, pitch, -70], degrees=True).as_quat()
    times, inputs = np.arange(400.0), np.zeros((400, 3))
    truth = simulate(RigidBody(attitude), times[:1], inputs[:1], [10, 14, 18])
    truth = {name: np.repeat(truth[name], 400) for name in Q}
    sensor = Sensor(name="tracker", outputs=Q, sigma=[0.01, 0.02, 0.03], kind="euler")
    problem = body_problem(sensors=[sensor], state_sigmas={})
    history = run("mekf", RigidBody(), problem, times, inputs, measure(problem, truth, 0))
    summary = diagnose(history, truth)
    assert summary["consistent"] and summary["diagnostics"]["coverage_3sigma"]["attitude"] > 0.9
    # At gimbal lock one direction has next to no noise, and the model errs on the safe side.
    assert (2.7 if pitch < 80 else 0.5) < summary["diagnostics"]["nis"]["mean"] < 3.3


@pytest.mark.parametrize(
    "name", ["dual-ekf", "joint-mekf", "gyro-mekf", "thesis-ekf", "thesis-mekf"]
)
def test_either_quaternion_sign_gives_the_same_estimate(name):
    problem = body_problem(attitude=(0.3, -0.1, 0.5, 0.8))
    plain = measure(problem, TRUTH, 0)
    flipped = plain.copy()
    flipped[::3, :4] *= -1
    first, second = (estimate(name, problem, z) for z in (plain, flipped))
    assert second.values == pytest.approx(first.values, abs=1e-12)
    assert diagnose(first, TRUTH)["attitude"]["rms_error"] < 0.03


@pytest.mark.parametrize("name", ["joint-ekf", "joint-mekf"])
def test_a_first_guess_that_is_far_off_is_corrected(name):
    problem = body_problem(kind="rotation", attitude=(0, 0, 0, 1))  # 73 degrees off
    problem = dataclasses.replace(problem, attitude=dataclasses.replace(problem.attitude, sigma=1))
    summary = diagnose(estimate(name, problem, measure(problem, TRUTH, 0)), TRUTH)
    assert summary["consistent"] and summary["attitude"]["rms_error"] < 0.01


@pytest.mark.parametrize("name", ["dual-ekf", "ukf", "rts", "gyro-mekf"])
def test_the_attitude_may_arrive_late_and_sensors_may_drop_out(name):
    problem = body_problem()
    measurements = measure(problem, TRUTH, 1)
    measurements[np.arange(len(TIMES)) % 8 != 5, :4] = np.nan
    measurements[50:60, 4:] = np.nan
    history = estimate(name, problem, measurements)
    assert diagnose(history, TRUTH)["consistent"]
    errors = attitude_error(history.attitude, np.column_stack([TRUTH[key] for key in Q]))
    sigmas = np.sqrt(history.attitude_covariance.diagonal(axis1=1, axis2=2))
    assert (np.abs(errors) < 4 * sigmas).all()
    assert np.abs(errors[-1]).max() < 0.03


def test_smoothing_beats_filtering():
    problem = body_problem()
    measurements = measure(problem, TRUTH, 2)
    filtered, smoothed = (estimate(name, problem, measurements) for name in ("joint-mekf", "rts"))
    errors = [diagnose(run, TRUTH)["attitude"]["rms_error"] for run in (filtered, smoothed)]
    assert errors[1] < 0.7 * errors[0]
    assert smoothed.value("Ixx") == pytest.approx(filtered.value("Ixx")[-1], abs=0.01)


def test_the_gyro_filter_needs_no_model_and_finds_the_bias():
    problem = body_problem()
    measurements = measure(problem, TRUTH, 0)
    bias = np.mean(measurements[:, 4] - TRUTH["w[1]"])
    history = run("gyro-mekf", None, problem, TIMES, INPUTS[:, :0], measurements)
    assert history.sigma("gyro.bias[1]")[-1] < 3e-4
    assert history.value("gyro.bias[1]")[-1] == pytest.approx(bias, abs=6e-4)


def test_the_unscented_filter_asks_for_no_derivative():
    model, problem = RigidBody(), body_problem(input_noise={"torque": 1e-3})
    model.state_jacobian = model.output_jacobian = model.input_jacobian = None
    history = run("ukf", model, problem, TIMES[:20], INPUTS[:20], measure(problem, TRUTH, 0)[:20])
    assert history.sigma("w[1]")[-1] < 0.003


def test_hold_replaces_the_inputs_of_the_coming_step():
    problem = body_problem()
    measurements = measure(problem, TRUTH, 0)
    estimator = create_estimator("joint-mekf", RigidBody(), problem, record=False)
    for time, inputs, row in zip(TIMES, INPUTS, measurements, strict=True):
        values, _ = estimator.step(time, np.zeros(3), row)
        estimator.hold(inputs)
    assert values == pytest.approx(
        estimate("joint-mekf", problem, measurements).values[-1], abs=1e-9
    )
