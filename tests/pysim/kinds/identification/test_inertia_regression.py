import numpy as np
import pytest

from postcapture.errors import PostcaptureError
from pysim.kinds.identification.inertia_regression.plant import stack_properties
from pysim.kinds.identification.inertia_regression.schema import SlewPlant
from pysim.kinds.registry import load_scenario
from pysim.kinds.running import estimate, run

INERTIA = ("Jxx", "Jyy", "Jzz", "Jxy", "Jxz", "Jyz")
IDEAL_ADAPTIVE = {
    "controller": {"law": "adaptive", "observer": "none"},
    "sensors.attitude.sigma": 0.0,
    "plant.torque_sigma": 0.0,
}


def yaw_run(changes):
    return run(load_scenario("inertia-regression-yaw").changed(changes))


def yaw_deviation(result):
    return np.degrees(result.summary["control"]["tracking_error"]["yaw"]["deviation"])


@pytest.fixture(scope="module")
def yaw():
    return yaw_run({})


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    return run("inertia-regression-capture", out=tmp_path_factory.mktemp("capture"))


def test_sequential_slews_give_the_inertia_and_no_mass_centre():
    result = run("inertia-regression")
    summary, parameters = result.summary, result.summary["parameters"]
    assert summary["inertia_relative_error"] < 0.002
    assert summary["rank"] == 6 and summary["condition_number"] == pytest.approx(1.45, abs=0.02)
    assert all(parameters[name]["within_3sigma"] for name in INERTIA)
    assert parameters["cx"]["value"] is None and parameters["cx"]["status"] == "unobservable"
    false_offset = summary["baselines"]["mass_centre_from_products"]
    assert false_offset == pytest.approx([0.354, 0.283, 0.283], abs=0.005)
    assert not result.warnings


def test_feedforward_halves_the_pid_error(yaw):
    pid = yaw_run({"controller.law": "pid"})
    assert (yaw_deviation(pid), yaw_deviation(yaw)) == pytest.approx((0.095, 0.050), rel=0.06)
    costs = [result.summary["control"]["cost"] for result in (pid, yaw)]
    assert costs == pytest.approx([81, 78], rel=0.1)


def test_one_slew_is_flagged_and_gives_three_entries(yaw):
    known = [name for name, entry in yaw.summary["parameters"].items() if entry["value"]]
    assert known == ["Jzz", "Jxz", "Jyz"]
    assert yaw.summary["poorly_excited"] and yaw.summary["consistent"]
    assert "poorly excited" in yaw.warnings[0]


def test_the_baseline_learner_sees_only_the_slew_axis(yaw):
    baselines = yaw.summary["baselines"]
    learnt = baselines["pseudoinverse_inertia"]
    assert (learnt["Jxx"], learnt["Jzz"]) == pytest.approx((0, 150), abs=5)
    # The observer's torque is its own guess times the true acceleration, so nothing is learnt.
    assert abs(baselines["pseudoinverse_correction"]["Jzz"]) < 5
    assert baselines["mass_centre_from_products"] == ["undefined"] * 3


def test_adaptation_learns_what_the_slews_reveal():
    learnt = run(load_scenario("inertia-regression").changed(IDEAL_ADAPTIVE))
    expected = [89.8, 99.9, 148.8, 10.1, 10.0, -7.4]
    assert learnt["controllerInertia"][-1] == pytest.approx(expected, abs=0.3)
    stuck = yaw_run(IDEAL_ADAPTIVE)["controllerInertia"][-1]
    assert stuck[[0, 1, 3]] == pytest.approx([45, 50, 5], abs=0.5)


def test_feeding_the_estimate_back_improves_tracking(yaw):
    fed = yaw_run({"controller.use_estimate": True})
    assert fed["controllerInertia"][-1, :3] == pytest.approx([45, 50, 150], abs=1)
    assert yaw_deviation(fed) < 0.9 * yaw_deviation(yaw)


def test_mass_centre_is_tracked_through_the_capture(capture):
    before = capture.summary["before_captures"][0]["parameters"]
    after = capture.summary["parameters"]
    names = ("cx", "cy", "cz")
    assert [before[name]["value"] for name in names] == pytest.approx([0.3, -0.2, 0.5], abs=2e-3)
    joined = (100 * np.array([0.3, -0.2, 0.5]) + 40 * np.array([1.3, 0.3, 0.1])) / 140
    for method in (after, *capture.summary["mass_centre"].values()):
        assert [method[name]["value"] for name in names] == pytest.approx(joined, abs=5e-3)
    assert (before["mass"]["value"], after["mass"]["value"]) == pytest.approx((100, 140), abs=0.5)
    assert all(abs(entry["error"]) < 4 * entry["sigma"] for entry in after.values())
    assert np.isnan(capture["estimate.cx"][5100]) and not capture.warnings


def test_estimate_repeats_the_run(capture):
    again = estimate(capture.folder / "log.csv", scenario="inertia-regression-capture")
    for name, entry in again.summary["parameters"].items():
        assert entry["value"] == pytest.approx(capture.summary["parameters"][name]["value"], 1e-6)


def test_an_unannounced_capture_is_not_passed_in_silence(capture):
    result = estimate(capture.folder / "log.csv", scenario="inertia-regression")
    assert result.summary["parameters"]["Jxx"]["status"] == "unreliable"
    assert "estimator.captures" in result.warnings[0]
    assert "accelerometer is not used" in result.warnings[-1]


def test_a_log_that_ends_just_after_a_capture_keeps_the_earlier_estimate(capture, tmp_path):
    lines = (capture.folder / "log.csv").read_text().splitlines(keepends=True)
    (tmp_path / "cut.csv").write_text("".join(lines[:5300]))
    result = estimate(tmp_path / "cut.csv", scenario="inertia-regression-capture")
    assert result.summary["parameters"]["mass"]["value"] == pytest.approx(100, abs=0.5)
    assert "from before it" in result.warnings[0] and np.isnan(result["estimate.mass"][-1])


def test_joined_bodies_match_the_sum_over_their_particles():
    clouds = np.random.default_rng(0).normal(size=(2, 9, 3)) + np.array([[[0, 0, 0]], [[2, 1, -3]]])

    def body(points):
        offsets = points - points.mean(axis=0)
        tensor = np.sum(offsets**2) * np.eye(3) - offsets.T @ offsets
        inertia = [*np.diag(tensor), tensor[0, 1], tensor[0, 2], tensor[1, 2]]
        return {"inertia": inertia, "centre": list(points.mean(axis=0)), "mass": len(points)}

    plant = SlewPlant(**body(clouds[0]), captures=[{**body(clouds[1]), "time": 1}])
    expected = [np.hstack(list(body(p).values())) for p in (clouds[0], np.vstack(clouds))]
    np.testing.assert_allclose(stack_properties(plant, np.array([0.9, 1.0])), expected)


def test_an_unstable_loop_ends_with_its_cause():
    result = yaw_run({"estimator.inertia": [4.0, 5, 7, 0, 0, 0], "duration": 60.0})
    assert "lost the attitude" in result.partial


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"plant.inertia": [1, 1, 5, 0, 0, 0]}, "no body has this inertia"),
        ({"controller.observer_bandwidth": 100}, "at most 30 rad/s"),
        ({"controller": {"law": "pid", "use_estimate": True}}, "only the law 'feedforward'"),
        ({"duration": 20.005}, "whole steps"),
        ({"duration": 3}, "less than the window"),
        ({"manoeuvre.force": [{"type": "pulse", "value": [1, 2]}]}, "has 3 element"),
    ],
)
def test_bad_scenarios_get_a_message(changes, message):
    with pytest.raises(PostcaptureError, match=message):
        yaw_run(changes)
