"""Sensors on another body than the base, as docs/scenarios.md describes them."""

import re
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from fmus.export import export_fmu
from fmus.steppers import open_stepper
from pysim.kinds.registry import load_scenario
from pysim.kinds.running import run
from tests.pysim.kinds.estimation.test_hardware import QUIET, fly

MANUAL = Path(__file__).parents[4] / "docs" / "scenarios.md"


def manuals_scenario(folder):
    section = MANUAL.read_text(encoding="utf-8").partition("### Sensors on another body")[2]
    # Panels of one segment are quicker to compile.
    section = section.replace("Stack;", "Stack(targetPanelSegments = 1, chaserPanelSegments = 1);")
    for language, file in ("modelica", "Instrumented.mo"), ("toml", "target.toml"):
        (folder / file).write_text(re.search(f"```{language}\n(.*?)```", section, re.DOTALL)[1])
    return load_scenario(folder / "target.toml")


def test_a_tracker_and_a_gyro_on_the_target_read_its_motion(tmp_path):
    changes = {
        "duration": 20,
        "step": 0.01,
        "plant.values.wStart": [0.3, 0.2, -0.3],
        "plant.record": ["target.boxRotation"],
        "sensors.targetTracker.sigma": QUIET,
        "sensors.targetGyro": {"angle_random_walk": QUIET, "output": "rate", "delay": 0.005},
    }
    scenario = manuals_scenario(tmp_path).changed(changes)
    found = fly(scenario)
    body = Rotation.from_matrix(found["plant.target.boxRotation"].reshape(-1, 3, 3))
    frame = body * Rotation.from_quat(scenario.sensors["targetTracker"].mounting)
    assert len(set(np.abs(body.as_quat()).argmax(axis=1))) > 1
    assert (
        frame.inv() * Rotation.from_quat(found["targetTracker.measured"])
    ).magnitude().max() < 1e-12
    # The rate in mid-step against a central difference, which errs by its curvature and by coning.
    rates, turns = found["targetGyro.measured"][1:], (body[:-1].inv() * body[1:]).as_rotvec()
    coning = 0.01 * np.abs(np.cross(rates[1:], rates[:-1])).max() / 12
    bound = np.abs(np.diff(rates, 2, axis=0)).max() / 24 + coning
    assert_allclose(rates, turns / 0.01, rtol=0, atol=2 * bound)


def test_the_filter_learns_from_them(tmp_path):
    scenario = manuals_scenario(tmp_path).changed({"duration": 20})
    without = scenario.changed({"sensors.targetTracker": False, "sensors.targetGyro": False})
    summary, before = run(scenario).summary, run(without).summary["parameters"]["targetMass"]
    mass = summary["parameters"]["targetMass"]
    assert summary["consistent"]
    assert abs(mass["error"]) < 3 * mass["sigma"] < 3 * before["sigma"]


def test_a_frames_quaternion_is_accurate_at_any_attitude(tmp_path):
    (tmp_path / "Back.mo").write_text(
        "model Back input Real p[4](start = {0, 0, 0, 1}); output Real q[4]; equation q = "
        "PostCapture.Functions.rotationQuaternion(PostCapture.Functions.quaternionRotation(p)); "
        "end Back;"
    )
    attitudes = [*np.eye(4), *Rotation.random(50, rng=0).as_quat()]
    with open_stepper(export_fmu("Back", source=tmp_path / "Back.mo")) as back:
        for attitude in attitudes:
            back.instance.set("p", attitude)
            expected = -attitude if attitude[3] < 0 else attitude
            assert_allclose(back.instance.get("q"), expected, rtol=0, atol=1e-14)
