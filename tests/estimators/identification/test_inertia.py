from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from estimators.identification.inertia import InertiaMethod, track_inertia
from estimators.identification.least_squares import condition_number
from estimators.identification.observers import AttitudeObserver
from estimators.identification.rigid_body import (
    euler_regressor,
    pseudoinverse_inertia,
    published_mass_centre,
    tensor,
)
from estimators.identification.slews import Slew, desired_motion
from estimators.identification.smoothing import SlewLog
from estimators.quaternions import pointing_error
from postcapture.errors import PostcaptureError

INERTIA, CENTRE, MASS = np.array([90.0, 100, 150, 10, 10, -8]), np.array([0.3, -0.2, 0.5]), 100.0
RATE, ACCELERATION = np.array([0.1, 0.2, 0.3]), np.array([0.01, -0.02, 0.03])
TIME = np.arange(2501) * 0.02
METHOD = InertiaMethod(INERTIA / 2, accelerometer=[0.1, 0.0, -0.2])


def in_turn(*axes, angle=np.pi / 6):
    return [Slew(axis, 5 + 15 * index, 10, angle) for index, axis in enumerate(axes)]


SEQUENTIAL = in_turn("yaw", "pitch", "roll")


def flown(slews, *, thrust_axes=(), accelerometer=False, time=TIME):
    """The log of a perfectly flown slew, from Newton's and Euler's equations."""
    now = desired_motion(slews, time)
    held = desired_motion(slews, time + np.append(np.diff(time), 0.02) / 2)
    force = np.zeros((len(time), 3))
    for axis in thrust_axes:
        force[:, axis] = np.sin((0.5 + 0.3 * axis) * time)
    torque = held.acceleration @ tensor(INERTIA) + np.cross(held.rate, held.rate @ tensor(INERTIA))
    lever = METHOD.accelerometer - CENTRE
    reading = np.cross(held.acceleration, lever) + np.cross(held.rate, np.cross(held.rate, lever))
    reading += force / MASS + 1e-3
    torque += np.cross(CENTRE, force)
    return SlewLog(time, now.attitude, torque, force, reading if accelerometer else None)


def with_noise(log, seed):
    noise = 5.8e-4 * np.random.default_rng(seed).normal(size=(len(log.time), 3))
    attitude = Rotation.from_quat(log.attitude) * Rotation.from_rotvec(noise)
    return replace(log, attitude=attitude.as_quat())


def final(log, method=METHOD):
    return track_inertia(method, log)[-1][-1]


def test_regressor_is_eulers_equation():
    assert euler_regressor(RATE, ACCELERATION) @ INERTIA == pytest.approx([4.30, -2.38, 3.82])
    for rate, acceleration in np.random.default_rng(0).normal(size=(20, 2, 3)):
        expected = tensor(INERTIA) @ acceleration + np.cross(rate, tensor(INERTIA) @ rate)
        np.testing.assert_allclose(euler_regressor(rate, acceleration) @ INERTIA, expected, 1e-12)


def test_rank_grows_with_the_axes_and_simultaneous_slews_are_ill_conditioned():
    def stacked(slews):
        motion = desired_motion(slews, TIME)
        return euler_regressor(motion.rate, motion.acceleration).reshape(-1, 6)

    ranks = [np.linalg.matrix_rank(stacked(SEQUENTIAL[:count]), 1e-9) for count in (1, 2, 3)]
    assert ranks == [3, 5, 6]
    assert condition_number(stacked(SEQUENTIAL)) == pytest.approx(1.45, abs=0.01)
    compound = [replace(slew, start=5) for slew in SEQUENTIAL]
    assert condition_number(stacked(compound)) == pytest.approx(50, rel=0.02)


def test_desired_rates_are_the_derivatives_of_the_attitude():
    slews = [Slew("roll", 0, 9, 1.0), Slew("pitch", 0, 11, -0.8), Slew("yaw", 1, 10, 2.0)]
    before, now, after = (desired_motion(slews, np.arange(2.0, 9) + d) for d in (-1e-4, 0, 1e-4))
    turn = Rotation.from_quat(before.attitude).inv() * Rotation.from_quat(after.attitude)
    np.testing.assert_allclose(turn.as_rotvec() / 2e-4, now.rate, atol=1e-8)
    np.testing.assert_allclose((after.rate - before.rate) / 2e-4, now.acceleration, atol=1e-8)


def test_published_baselines_give_their_known_wrong_answers():
    learnt = pseudoinverse_inertia(RATE, ACCELERATION, np.array([4.30, -2.38, 3.82]))
    assert learnt == pytest.approx([-11.4, 3.9, 121.2, 10.1, 6.1, 48.4], abs=0.06)
    assert published_mass_centre(INERTIA, MASS) == pytest.approx([0.354, 0.283, 0.283], abs=1e-3)
    products = -MASS * CENTRE[[0, 0, 1]] * CENTRE[[1, 2, 2]]
    assert published_mass_centre(np.append(INERTIA[:3], products), MASS) == pytest.approx(
        abs(CENTRE)
    )
    assert np.isnan(published_mass_centre(abs(INERTIA), MASS)).all()
    assert np.isnan(published_mass_centre(np.array([1.0, 1, 1, 0, 0, 0]), MASS)).all()


@pytest.mark.parametrize("recursive", [False, True])
def test_torque_alone_gives_the_inertia_but_no_mass_centre(recursive):
    found = final(flown(SEQUENTIAL), replace(METHOD, recursive=recursive))
    np.testing.assert_allclose(found.values[:6], INERTIA, atol=0.01)
    assert np.isnan(found.values[6:]).all()


def test_slews_through_the_euler_singularity_with_flipping_signs_and_missing_samples():
    log = flown([replace(slew, angle=1.7) for slew in SEQUENTIAL])
    random = np.random.default_rng(0)
    log.attitude[random.random(len(TIME)) < 0.5] *= -1
    log.attitude[(random.random(len(TIME)) < 0.1) | (abs(TIME - 25) < 0.5)] = np.nan
    np.testing.assert_allclose(final(log).values[:6], INERTIA, atol=0.02)


def test_uneven_sampling():
    time = np.union1d(np.arange(51.0), TIME + np.random.default_rng(0).uniform(0, 0.012, len(TIME)))
    found = final(with_noise(flown(SEQUENTIAL, time=time), 0))
    assert (abs(found.values[:6] - INERTIA) < 4 * found.sigmas[:6]).all()
    assert found.euler.misfit < 1.5


@pytest.mark.parametrize(
    "options", [{"accelerometer": True}, {"thrust_axes": (0, 1)}], ids=["accelerometer", "force"]
)
def test_each_sound_method_locates_the_mass_centre(options):
    found = final(flown(SEQUENTIAL, **options))
    np.testing.assert_allclose(found.values[6:9], CENTRE, atol=1e-4)
    assert np.isnan(found.values[9])


def test_force_and_accelerometer_together_give_the_mass():
    found = final(flown(SEQUENTIAL, accelerometer=True, thrust_axes=(0,)))
    assert found.values[9] == pytest.approx(MASS, rel=2e-4)


def test_one_axis_or_one_force_direction_hides_one_coordinate():
    yaw = final(with_noise(flown(SEQUENTIAL[:1], accelerometer=True), 0))
    assert list(np.isfinite(yaw.values[:9])) == [0, 0, 1, 0, 1, 1, 1, 1, 0]
    pushed = final(with_noise(flown(SEQUENTIAL, thrust_axes=(1,)), 0))
    assert list(np.isfinite(pushed.values[6:9])) == [1, 0, 1]


def test_a_body_at_rest_reveals_nothing():
    assert np.isnan(final(with_noise(flown([], accelerometer=True), 0)).values).all()


def test_forgetting_follows_a_change_that_nobody_announced():
    time = np.arange(5001) * 0.02
    again = [replace(slew, start=slew.start + 50) for slew in SEQUENTIAL]
    log = flown(SEQUENTIAL + again, time=time)
    log.torque[time >= 50] *= 1.5
    forgetful = final(log, replace(METHOD, recursive=True, forgetting=0.98))
    np.testing.assert_allclose(forgetful.values[:6], 1.5 * INERTIA, atol=1)
    assert final(log).euler.misfit > 2


@pytest.mark.parametrize(
    ("time", "captures", "message"),
    [
        (TIME[:100], (), "less than the window"),
        (TIME[::100], (), "window to at least 16"),
        (TIME[:600], (6.0,), "without a gap or a capture"),
    ],
)
def test_too_little_data_is_refused(time, captures, message):
    with pytest.raises(PostcaptureError, match=message):
        track_inertia(replace(METHOD, captures=captures), flown(SEQUENTIAL, time=time))


def test_each_observer_lags_less_than_the_last():
    log, errors = flown([Slew("yaw", 1, 4, 1.0)], time=TIME[:300]), []
    truth = desired_motion([Slew("yaw", 1, 4, 1.0)], log.time)
    for kind in ("luenberger", "enhanced", "nonlinear"):
        observer, worst = AttitudeObserver([kind] * 3, INERTIA, 5.0, log.attitude[0]), 0.0
        for attitude, torque, rate in zip(log.attitude, log.torque, truth.rate, strict=True):
            worst = max(worst, np.linalg.norm(observer.rate - rate))
            observer.advance(-attitude, torque, 0.02)
        errors.append(worst)
    assert errors[0] > 10 * errors[1] > 100 * errors[2]


def test_observer_error_decays_with_a_triple_pole():
    measured, rate = Rotation.from_rotvec([1e-3, 0, 0]).as_quat(), 2.0
    observer = AttitudeObserver(["luenberger"] * 3, INERTIA, rate, [0, 0, 0, 1])
    for _ in range(1000):
        observer.advance(measured, np.zeros(3), 1e-3)
    expected = 1e-3 * (1 - 2 * rate + rate**2 / 2) * np.exp(-rate)
    assert pointing_error(observer.attitude, measured)[0] == pytest.approx(expected, rel=0.01)
