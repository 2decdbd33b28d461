"""Impossible values are refused in the user's terms: their file, their key, and no cache path."""

import pytest

from fmus.cache import cache_folder
from postcapture.errors import PostcaptureError
from pysim.kinds.registry import load_scenario
from pysim.kinds.running import run
from pysim.results.folder import check_folder
from tests.pysim.scenario.oscillator import write_oscillator


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("plant.values.targetInertia", [1e6, 1, 1, 0, 0, 0], "'targetInertia' is not a possible"),
        ("plant.values.targetInertia", [9, 9, 9, 10, 0, 0], "moments are -1, 9, 19"),
        ("plant.factors.targetInertia", [1, 1, 1, 500, 1, 1], "'targetInertia' is not a possible"),
        ("model.values.chaserInertia", [-1, 1, 1, 0, 0, 0], "'chaserInertia' is not a possible"),
        ("model.values.targetPanelSegments", 2.5, "must be a whole number, not 2.5"),
        ("estimator.parameters.armDamping", {"guess": -5, "sigma": 1}, "guess: 'armDamping[1]'"),
        ("plant.values.qStart", [0, 0, 0, 0], "EnvisatStack.fmu: "),
    ],
)
def test_an_impossible_value_is_refused(key, value, expected):
    with pytest.raises(PostcaptureError) as raised:
        run(load_scenario("envisat").changed({"duration": 1, key: value}))
    message = str(raised.value)
    assert expected in message
    assert message.startswith("envisat: ")
    assert str(cache_folder()) not in message


def test_a_failure_in_mid_run_names_the_model_and_not_the_cache(tmp_path):
    scenario = load_scenario(write_oscillator(tmp_path)).changed({"plant.values.lifetime": 2})
    assert " s: Oscillator.fmu: " in run(scenario).partial


def test_a_broken_link_is_refused_as_the_folder_before_the_run(tmp_path):
    (tmp_path / "out").symlink_to(tmp_path / "unmounted" / "disk")
    with pytest.raises(PostcaptureError, match="is a broken link"):
        check_folder(tmp_path / "out" / "first")
