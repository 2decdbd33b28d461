"""Momentum dumping against its reference run and the closed forms of its closed loop."""

import numpy as np
import pytest

from postcapture.errors import PostcaptureError
from pysim.kinds.registry import load_scenario
from pysim.kinds.running import run

TOTAL_MASS, LINEAR_GAIN, ANGULAR_GAIN = 165.3323, 20.28, 16.0


def run_changed(changes, name="momentum-dumping", **options):
    return run(load_scenario(name).changed(changes), **options)


def lengths(rows):
    return np.linalg.norm(rows, axis=1)


@pytest.fixture(scope="module")
def reference():
    return run_changed({"duration": 2.5})


def test_the_end_effector_strays_15_mm_and_returns(reference):
    error = reference["endEffectorError"]
    assert reference["endEffectorPosition"][0] == pytest.approx([-0.63799, 0.1, 0.84842], abs=1e-5)
    assert reference["smallestSingularValue"][0] == pytest.approx(0.1078, abs=5e-5)
    assert error.max() == pytest.approx(14.9e-3, rel=0.01)
    assert error[reference["time"] >= 0.8].max() < 1e-3
    assert reference.summary["end_effector"]["settling_time"] == pytest.approx(0.72, abs=0.01)
    assert all(check.passed for check in reference.checks)


def test_thrust_returns_exactly_the_contact_impulse(reference):
    summary = reference.summary
    assert summary["contact_impulse"] == pytest.approx(5)
    assert summary["thrust"]["impulse"] == pytest.approx(5, rel=1e-4)
    assert summary["thrust"]["peak_force"] == pytest.approx(19.87, rel=2e-3)
    assert summary["thrust"]["peak_torque"] == pytest.approx(16.79, rel=5e-3)
    shift = 5 / (LINEAR_GAIN * TOTAL_MASS)
    assert summary["base"]["centre_of_mass_shift"] == pytest.approx(shift, rel=1e-3)
    angles = np.degrees(summary["base"]["final_yaw_pitch_roll"])
    assert angles == pytest.approx([-0.075, 0.852, 0.010], abs=3e-3)


@pytest.mark.parametrize(("part", "gain"), [("linear", LINEAR_GAIN), ("angular", ANGULAR_GAIN)])
def test_momentum_decays_at_its_gain(reference, part, gain):
    """A held command takes away the fraction gain * step at each step."""
    held = -1e-3 / np.log(1 - gain * 1e-3)
    assert reference.summary["momentum"][part]["time_constant"] == pytest.approx(held, rel=1e-3)


def test_without_dumping_the_drift_ends_in_a_reported_singularity():
    result = run("momentum-dumping-off")
    assert result.summary["singularity"]["time"] == pytest.approx(0.78, abs=0.005)
    assert result["time"][-1] == result.summary["singularity"]["time"]
    assert "singularity" in result.headline
    assert result.partial is None
    assert not any(check.passed for check in result.checks)
    assert result["endEffectorError"][-1] == pytest.approx(12.7e-3, rel=0.01)
    assert result["linearMomentum"][-1] == pytest.approx([5, 0, 0], abs=1e-6)
    assert result["angularMomentum"][-1] == pytest.approx([0, 3.816, -0.454], abs=3e-3)
    assert not result["baseForce"].any()


def test_the_law_stays_finite_through_a_singularity():
    changes = {"duration": 1.5, "controller.stop_at_singularity": False}
    result = run_changed(changes, "momentum-dumping-off")
    assert result["time"][-1] == 1.5
    assert result.summary["singularity"]["reached"]
    assert np.abs(result["jointTorque"]).max() < 200


def test_an_arm_move_at_zero_momentum_costs_no_thrust():
    goal = {"translation": [0.03, -0.04, 0.02], "rotation": [0.1, 0.05, -0.1]}
    result = run_changed({"duration": 2, "step": 0.002, "contact": [], "goal": goal})
    assert np.ptp(result["jointAngle"], axis=0).max() > 0.1
    assert np.abs(np.hstack([result["baseForce"], result["baseTorque"]])).max() < 1e-5
    assert result["endEffectorError"][-1] < 1e-4
    assert result["endEffectorAngleError"][-1] < 1e-4


def test_limited_thrust_removes_the_same_momentum_more_slowly():
    limits = {"controller.max_force": 12.0, "controller.max_torque": 10.0}
    result = run_changed({"duration": 1.2, "step": 0.002, **limits})
    assert np.abs(result["baseForce"]).max() == pytest.approx(12)
    assert np.abs(result["baseTorque"]).max() == pytest.approx(10)
    assert result.summary["thrust"]["impulse"] == pytest.approx(5, rel=1e-3)
    assert result["endEffectorError"].max() < 0.02


def test_null_space_damping_stops_the_arm_and_spares_the_end_effector():
    damped, free = (
        run_changed({"duration": 3.2, "step": 0.004, "controller.null_space_damping": damping})
        for damping in (1.0, 0.0)
    )
    assert np.abs(damped["endEffectorError"] - free["endEffectorError"]).max() < 2e-4
    assert lengths(damped["jointRate"])[-1] < 0.2 * lengths(free["jointRate"])[-1]


def test_the_threshold_keeps_noise_from_firing_the_thrusters():
    noisy = {
        "duration": 1.2,
        "step": 0.002,
        "contact": [{"start": 0.3, "width": 0.25, "force": [20, 0, 0]}],
    }
    noisy["noise"] = {"velocity": 1e-4, "rate": 1e-4, "joint_rate": 1e-3}
    always, gated = run_changed(noisy), run_changed(noisy | {"controller.activation": {"on": 5}})
    quiet = (gated["time"] < 0.3) | (gated["time"] > 1.0)
    assert lengths(always["baseForce"])[quiet].min() > 0
    assert not gated["baseForce"][quiet].any()
    assert not gated["baseTorque"][quiet].any()
    assert lengths(gated["linearMomentum"])[-1] < 5 * np.sqrt(3) * TOTAL_MASS * 1e-4


@pytest.mark.parametrize(
    ("changes", "blamed"),
    [
        ({"step": 0.02}, "rotation_stiffness"),
        ({"controller.linear_gain": 2500}, "linear_gain"),
        ({"controller.angular_gain": 2500}, "angular_gain"),
        ({"controller.null_space_damping": 500}, "null_space_damping"),
    ],
)
def test_a_step_too_long_is_refused_before_the_run(changes, blamed):
    steps = []
    with pytest.raises(PostcaptureError, match=f"^momentum-dumping: step: .* too long.*{blamed}"):
        run_changed(changes, progress=steps.append)
    assert not steps


def test_a_step_just_inside_the_limit_is_stable_and_warned_of():
    result = run_changed({"duration": 1.5, "controller.linear_gain": 1500})
    assert any("ring" in warning for warning in result.warnings)
    assert result["endEffectorError"][-1] < 1e-3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.values.jointAngleStart": [0.0] * 7}, "singular pose"),
        ({"controller.activation": {"on": 5}}, "give linear_sigma"),
        ({"duration": 0.0105}, "multiple of the step"),
    ],
)
def test_bad_scenarios_are_refused_with_the_cause(changes, message):
    with pytest.raises(PostcaptureError, match=message):
        run_changed(changes)
