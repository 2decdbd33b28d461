"""The Envisat stack in orbit against a flight that MuJoCo computed."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fmus.export import export_fmu
from fmus.steppers import open_stepper
from tests.modelica.driving import follow

DATA = Path(__file__).parents[1] / "data"
TRUTH = {
    key: np.array(value)
    for key, value in json.loads((DATA / "flight.json").read_text())["truth"].items()
}


@pytest.fixture(scope="module")
def fmu():
    return export_fmu("PostCapture.Missions.EnvisatStack", settings={"orbit": True})


def true_values(fmu):
    """The flight's truth as values of the FMU, whose defaults it scales."""
    springs, dampers = np.exp(TRUTH["stiffness"]), np.exp(TRUTH["damping"])
    factors = {"armStiffness": springs[:7], "armDamping": dampers[0]}
    values = {"targetMass": TRUTH["mass"][0], "targetCog": TRUTH["cog"], "wStart": TRUTH["w"]}
    values |= {"targetInertia": TRUTH["inertia"]}
    for panel, first, damper in ("targetPanel", 7, dampers[1]), ("chaserPanel", 13, dampers[2]):
        factors[f"{panel}TwistStiffness"] = springs[first]
        factors[f"{panel}BendingStiffness"] = springs[first + 1 : first + 6]
        factors[f"{panel}DampingTime"] = damper
    for key in ("angle", "rate"):
        parts = zip(
            ("arm", "targetPanel", "chaserPanel"), np.split(TRUTH[key], [7, 13]), strict=True
        )
        values |= {f"{part}{key.title()}Start": start for part, start in parts}
    with open_stepper(fmu) as stack:
        values |= {name: stack.instance.get(name) * factor for name, factor in factors.items()}
        attitude = Rotation.from_quat(stack.instance.get("q"))
    return values | {"qStart": (attitude * Rotation.from_rotvec(TRUTH["attitude"])).as_quat()}


def test_the_torque_at_rest_after_37_seconds(fmu):
    with open_stepper(fmu) as stack:
        instance, states = stack.instance, stack.fmu.states
        rest = np.array(instance.get(states))
        stack.step(37)
        instance.set(states, rest)
        torque = instance.jacobian(["angularMomentum"], states)() @ instance.get(
            stack.fmu.derivatives
        )
        up = Rotation.from_quat(instance.get("orbitalFrame")).apply([0, 0, -1])
    assert torque == pytest.approx([0.0078042, 0.0659488, -0.1941642], abs=1e-7)  # the last digit
    angle, tilt = 1.0457983e-3 * 37, np.radians(98.2)
    expected = [np.cos(angle), np.sin(angle) * np.cos(tilt), np.sin(angle) * np.sin(tilt)]
    assert up == pytest.approx(expected, abs=1e-8)


def test_it_follows_the_noise_free_flight(fmu):
    """The file's delayed signals are linear between steps of 5 ms, so these are too."""
    log = np.genfromtxt(DATA / "flight.csv", delimiter=",", skip_header=1)
    expected = np.loadtxt(DATA / "flight_noise_free.csv", delimiter=",", skiprows=1)
    samples = [(expected[:, 0] - delay) / 0.005 for delay in (*TRUTH["delay"], 0)]
    steps = np.unique([np.floor(samples), np.ceil(samples)]).astype(int)
    steps = np.r_[0, steps[steps <= 20000]]
    torques = log[steps // 20, 1:4] @ TRUTH["thrust"].reshape(3, 3).T
    rows = follow(fmu, 0.005 * steps, torques, ["q", "w", "armAngle"], true_values(fmu))
    tracker, gyro, encoders = (
        np.column_stack([np.interp(sample, steps, column) for column in rows.T])
        for sample in samples
    )
    rates = gyro[:, 4:7] @ TRUTH["gyro"].reshape(3, 3).T + TRUTH["bias"]
    measured = np.hstack([tracker[:, :4], rates, encoders[:, 7:]])
    assert np.abs(measured - expected[:, 4:]).max() < 1e-6
