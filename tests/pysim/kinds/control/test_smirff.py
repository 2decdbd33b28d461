"""The SMIRFF model and its controllers against reference values and conservation laws."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fmus.export import export_fmu
from fmus.steppers import open_stepper
from postcapture.errors import PostcaptureError
from pysim.kinds.registry import load_scenario
from pysim.kinds.running import run

RIGHT_ANGLE = np.pi / 2
QUICK_SLEW = {"duration": 16, "step": 0.02, "joints.duration": 4, "attitude.ramp": 5}
QUICK_SLEW |= {"attitude.angles": [0.2, -0.1, 0.3], "attitude.inertia": "locked"}


def run_changed(name, changes, **options):
    return run(load_scenario(name).changed(changes), **options)


def assert_final_pose(result, millimetres, degrees):
    turn = Rotation.from_quat(result["q"][-1]).as_rotvec(degrees=True)
    assert 1e3 * result["r"][-1] == pytest.approx(millimetres, rel=5e-3, abs=1e-4)
    assert turn == pytest.approx(degrees, rel=5e-3, abs=1e-4)
    assert all(check.passed for check in result.checks)


@pytest.fixture(scope="module")
def fmu():
    return export_fmu("PostCapture.Missions.Smirff")


def mass_matrix(fmu, angles):
    with open_stepper(fmu, values={"jointAngleStart": angles}) as robot:
        forces = ["baseForce", "baseTorque", "jointTorque"]
        return np.linalg.inv(robot.instance.jacobian("acceleration", forces)())


def test_the_folded_robot_has_the_reference_geometry_and_inertia(fmu):
    with open_stepper(fmu) as robot:
        assert robot.instance.get("rightTip") == pytest.approx([0.14, -0.19, 0.22])
        assert robot.instance.get("leftTip") == pytest.approx([0.14, -0.19, -0.22])
        centre = 1e3 * robot.instance.get("centreOfMass")
    arm = [0.020594, 0.021072, 0.005096, 0.004987, 0.000453]
    assert centre == pytest.approx([-5.743, -31.067, 0], abs=5e-4)
    assert np.diag(mass_matrix(fmu, np.zeros(10))) == pytest.approx(
        [*[6.13422] * 3, 0.271918, 0.257770, 0.196089, *arm, *arm], abs=6e-7
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_mass_matrix_has_the_published_entries(fmu, seed):
    angles = np.random.default_rng(seed).uniform(-np.pi, np.pi, 10)
    matrix, (th4, th5, th6) = mass_matrix(fmu, angles), angles[2:5]
    wrist = 0.0004535 + 0.0008004 * np.cos(th6)
    published = {
        (5, 5): 0.0004535,
        (4, 5): wrist,
        (4, 4): 0.003386 + 0.001601 * np.cos(th6),
        (3, 4): -0.0003562 * np.sin(th5),
        (3, 5): 0,
        (2, 5): -np.cos(th4) * (0.001267 * np.sin(th5 + th6) + wrist),
    }
    for (row, column), value in published.items():
        assert matrix[5 + row, 5 + column] == pytest.approx(value, abs=1e-6)
    assert matrix == pytest.approx(matrix.T, abs=1e-12)
    assert np.abs(matrix[6:11, 11:]).max() < 1e-12


def travel(angle, *joints):
    return {"joints.travel": [angle * (joint in joints) for joint in range(1, 11)]}


@pytest.mark.parametrize(
    ("name", "changes", "millimetres", "degrees", "torque"),
    [
        ("smirff-unfold", {}, (6.939, 12.757, 0), (0, 0, 5.7504), 6.85e-4),
        (
            "smirff-unfold",
            travel(-RIGHT_ANGLE, 4, 9),
            (11.158, -11.173, 0),
            (0, 0, 0.3123),
            4.15e-4,
        ),
        ("smirff-spatial", {}, (-19.932, -5.342, -2.187), (2.192, -7.578, -9.119), 2.12e-3),
    ],
)
def test_a_free_base_recoils_and_keeps_its_momentum(name, changes, millimetres, degrees, torque):
    result = run_changed(name, changes)
    assert_final_pose(result, millimetres, degrees)
    assert np.abs(result["jointTorque"]).max() == pytest.approx(torque, rel=5e-3)
    assert np.abs(np.hstack([result["linearMomentum"], result["angularMomentum"]])).max() < 1e-9


def test_the_physical_inertias_turn_the_base_a_little_less():
    result = run_changed("smirff-unfold", {"model.values.physicalInertia": True, "step": 0.025})
    assert np.degrees(result.summary["base"]["rotation"][2]) == pytest.approx(5.6913, abs=2e-4)


def test_attitude_hold():
    result = run("smirff-hold")
    assert_final_pose(result, (11.266, 11.266, 0), (0, 0, 0))
    assert np.degrees(result["attitudeError"].max()) == pytest.approx(0.430, rel=5e-3)
    assert np.abs(result["baseTorque"]).max() == pytest.approx(2.02e-3, rel=5e-3)


@pytest.mark.parametrize(
    ("name", "millimetres", "torque"),
    [("smirff-roll", (-36.811, -25.324, 0), 5.9e-4), ("smirff-counter-roll", (0, 0, 0), 5.0e-4)],
)
def test_a_roll_lags_its_ramp_by_one_degree(name, millimetres, torque):
    result = run_changed(name, {"duration": 200})
    assert_final_pose(result, millimetres, (0, 0, 90))
    assert np.degrees(result["attitudeError"][result["time"] == 90]) == pytest.approx(1, rel=5e-3)
    assert np.abs(result["baseTorque"]).max() == pytest.approx(torque, rel=5e-3)
    arms_are_still = np.ptp(result["rightTip"], axis=0).max() < 1e-6
    assert arms_are_still == (name == "smirff-counter-roll")


@pytest.fixture(scope="module")
def ideal_slew():
    return run_changed("smirff-hold", QUICK_SLEW)


def test_the_command_is_in_z_y_x_euler_angles(ideal_slew):
    final = Rotation.from_quat(ideal_slew["q"][-1])
    assert final.as_euler("ZYX") == pytest.approx([0.3, -0.1, 0.2], abs=1e-3)


def test_either_sign_of_the_quaternion_takes_the_short_way():
    result = run_changed("smirff-hold", {"duration": 1, "model.values.qStart": [0, 0, 0.1, -1]})
    assert result["attitudeError"].max() == pytest.approx(2 * np.arctan(0.1))
    assert result["attitudeError"][-1] < 0.16


def test_wheels_within_their_limits_act_as_the_ideal_torque(ideal_slew):
    wheels = {"attitude.actuator": "wheels", "attitude.wheels.max_torque": 0.1}
    result = run_changed("smirff-hold", QUICK_SLEW | wheels)
    assert np.abs(result["q"] - ideal_slew["q"]).max() < 1e-5
    assert np.abs(result["wheelMomentum"]).max() > 0.01
    assert np.abs(result["angularMomentum"]).max() < 1e-9
    assert not result.warnings


def test_wheels_never_pass_their_limits_and_say_when_they_reach_them():
    wheels = {
        "attitude.actuator": "wheels",
        "attitude.wheels": {"max_torque": 0.004, "max_momentum": 0.008},
    }
    result = run_changed("smirff-hold", QUICK_SLEW | wheels | {"duration": 8})
    assert np.abs(result["wheelTorque"]).max() == pytest.approx(0.004)
    assert np.abs(result["wheelMomentum"]).max() == pytest.approx(0.008)
    assert np.abs(result["angularMomentum"]).max() < 1e-9
    assert result.summary["joints"]["peak_error"] < 1e-3
    assert "limit" in result.warnings[0]


def test_thrusters_act_as_the_ideal_torque_and_use_propellant(ideal_slew):
    result = run_changed("smirff-hold", QUICK_SLEW | {"attitude.actuator": "thrusters"})
    assert np.abs(result["q"] - ideal_slew["q"]).max() < 1e-5
    pushes = result["thrust"].reshape(-1, 3, 2, 2).sum(axis=3)  # by axis and sign
    assert np.abs(pushes[..., 0] - pushes[..., 1]).max() < 1e-9
    assert 0 <= result["thrust"].min() < result["thrust"].max() <= 0.1
    # Each axis has its own couples, with an arm of 0.15 m.
    impulse = np.abs(result["commandedTorque"][:-1]).sum() * 0.02 / 0.15
    assert result["propellant"][-1] == pytest.approx(impulse / (9.80665 * 60), rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"step": 0.1}, "too long.*rate_gain"),
        ({"joints.position_gain": 1e4}, "too long.*position_gain"),
        ({"attitude.natural_frequency": 100}, "too long.*natural_frequency"),
        ({"joints.travel": [1, 2]}, "has 10 joints"),
        ({"joints.counter_rotating": [0]}, "no joint 0"),
    ],
)
def test_bad_scenarios_are_refused_before_the_run(changes, message):
    steps = []
    with pytest.raises(PostcaptureError, match=message):
        run_changed("smirff-hold", changes, progress=steps.append)
    assert not steps
