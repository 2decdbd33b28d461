import numpy as np
import pytest

from estimators.identification import trajectory_design
from postcapture.errors import PostcaptureError
from pysim.cli import main
from pysim.kinds.registry import load_scenario
from pysim.kinds.running import run
from pysim.studies.design.driver import design

SPRING = """
model Spring
  parameter Real stiffness = 4;
  input Real push(start = 0);
  output Real angle(unit = "rad", start = 0, fixed = true);
  Real rate(start = 0, fixed = true);
equation
  der(angle) = rate;
  der(rate) = push - stiffness*angle - 0.02*rate;
end Spring;
"""
SCENARIO = """
duration = 20
step = 0.1
model = { name = "Spring", source = "Spring.mo" }
manoeuvre.push = [{ type = "doublet", start = 1, width = 3, value = 1 }]
sensors.encoder = { type = "white-noise", measures = "angle", sigma = 0.01 }
estimator.parameters.stiffness = { sigma = 0.01 }
"""


@pytest.fixture
def spring(tmp_path):
    (tmp_path / "Spring.mo").write_text(SPRING)
    (tmp_path / "spring.toml").write_text(SCENARIO)
    return tmp_path / "spring.toml"


def test_trajectory_beats_the_published_one_within_the_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(trajectory_design, "ITERATIONS", 25)
    out = tmp_path / "designed.toml"
    assert main(["design", "known-load", "--starts", "1", "--out", str(out)]) == 0
    fine = {"encoders": {"rate": 12.0}, "gyro": {"rate": 12.0}}
    result = run(load_scenario(out).changed({"sensors": fine, "validation.trials": 0}))
    assert result.summary["condition_number"] < 297
    published = run(load_scenario("known-load").changed({"sensors": fine, "validation.trials": 0}))
    new, old = ([e["sigma"] for e in r.summary["parameters"].values()] for r in (result, published))
    assert np.median(np.divide(new, old)) < 0.9
    angles, rates = (
        np.column_stack([result.log[f"{name}[{joint}]"] for joint in range(1, 8)])
        for name in ("jointAngle", "jointRate")
    )
    assert (np.degrees(abs(angles)) <= [100, 50, 100, 50, 100, 90, 90]).all()
    assert (np.degrees(abs(rates)) <= [8, 8, 8, 8, 8, 8, 10]).all()
    assert np.degrees(abs(np.diff(rates, axis=0))).max() * 12 <= 5


def three_joints(tip_radius):
    limits = {"angle": [2.0] * 3, "rate": [0.4] * 3, "acceleration": [0.1] * 3}
    shapes = {"base_semi_axes": [3.0, 3.0, 3.0], "tip_radius": tip_radius}
    return load_scenario("known-wheel").changed({"limits": limits | shapes})


def test_the_tip_is_kept_clear_where_it_would_collide():
    found = design(three_joints(1.0), starts=1)
    assert found.before["least clearance (m)"] < 0 <= found.after["least clearance (m)"]
    assert 0.95 < found.after["peak acceleration / its limit"] <= 1


def test_a_collision_at_the_start_is_refused(monkeypatch):
    monkeypatch.setattr(trajectory_design, "ITERATIONS", 3)
    with pytest.raises(PostcaptureError, match="keeps the tip clear"):
        design(three_joints(3.0), starts=1)


def test_envisat_pulses_halve_the_bound_and_the_filter_follows(tmp_path):
    found = design(out=tmp_path / "designed.toml", starts=1)
    bound = found.after["bound on targetMass"]
    assert bound < 0.5 * 2.4 and found.before["bound on targetMass"] == pytest.approx(2.4, rel=0.05)
    result = run(found.path)
    torque = result["torque"][:-1]
    assert abs(torque).sum(axis=1).max() <= 5 and abs(torque).sum() * 0.1 <= 120 + 1e-9
    np.testing.assert_allclose(torque.sum(axis=0), 0, atol=1e-9)
    for name in ("armAngle", "targetPanelAngle", "chaserPanelAngle"):
        assert abs(result[name]).max() <= found.limits["peak deflection"]
    mass = result.summary["parameters"]["targetMass"]
    assert mass["sigma"] == pytest.approx(bound, rel=0.3) and mass["within_3sigma"]


def test_pulses_find_a_users_own_resonance_and_respect_the_deflection(spring):
    free = design(spring, max_deflection=100, starts=1, out=spring.parent / "sub/free.toml")
    push = run(free.path)["push"]
    frequencies = np.fft.rfftfreq(4096, 0.1) * 2 * np.pi
    assert frequencies[np.argmax(abs(np.fft.rfft(push, 4096)))] == pytest.approx(2, abs=0.15)

    held = design(spring, max_deflection=0.5, starts=1)
    assert 0.45 < abs(run(held.scenario)["angle"]).max() <= 0.5
    assert free.after["bound on stiffness"] < held.after["bound on stiffness"]


def test_pulses_that_take_the_model_out_of_its_range_are_weakened(spring):
    brittle = SPRING.replace("0.02*rate", "0.02*rate*sqrt(1 - (angle/1.2)^2)")
    spring.with_name("Spring.mo").write_text(brittle)
    found = design(spring, max_deflection=100, starts=1)
    assert found.partial is None and 1 < found.after["peak deflection"] < 1.2


def test_a_model_that_cannot_rest_without_input_is_refused(spring):
    draining = SPRING.replace("0.02*rate", "2*rate*sqrt(angle + 0.1) - 1")
    spring.with_name("Spring.mo").write_text(draining)
    steady = load_scenario(spring).changed({"manoeuvre.push": [{"type": "pulse", "value": 1.5}]})
    with pytest.raises(PostcaptureError, match="can rest with 'push' at zero"):
        design(steady, starts=1)


def test_interrupt_keeps_the_best_so_far(spring):
    def progress(_):
        raise KeyboardInterrupt

    found = design(spring, max_deflection=100, out=spring.with_name("out.toml"), progress=progress)
    assert found.partial and found.path.exists()
    assert found.after["bound on stiffness"] < found.before["bound on stiffness"]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"max_torque": -1}, "must be positive"),
        ({}, {"starts": 0}, "at least 1"),
        ({}, {"deflections": ["angel"]}, "Did you mean 'angle'"),
        ({"manoeuvre.push": []}, {}, "give --max-torque"),
        ({"estimator.parameters": False}, {}, "nothing to design for"),
    ],
)
def test_bad_requests_get_a_message(spring, changes, options, message):
    with pytest.raises(PostcaptureError, match=message):
        design(load_scenario(spring).changed(changes), **options)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("inertia-regression", {}, "not for 'inertia-regression'"),
        ("known-load", {"max_torque": 5}, "do not apply"),
        ("known-momentum", {}, r"needs the table \[limits\]"),
    ],
)
def test_scenarios_that_cannot_be_designed_so(name, options, message):
    with pytest.raises(PostcaptureError, match=message):
        design(name, **options)


def test_command_keeps_an_existing_file_unless_told_and_passes_its_limits_on(spring, capsys):
    command = ["design", str(spring), "--out", str(spring), "--starts", "1"]
    assert main(command) == 1 and "already exists" in capsys.readouterr().err
    assert spring.read_text() == SCENARIO
    limits = ["--max-torque", "0.5", "--max-impulse", "2", "--max-deflection", "9"]
    assert main([*command, *limits, "--deflections", "rate", "--overwrite"]) == 0
    push = abs(run(spring)["push"])
    assert (push.max(), push.sum() * 0.1) == pytest.approx((0.5, 2), rel=1e-3)
