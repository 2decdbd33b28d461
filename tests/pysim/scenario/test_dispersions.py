import numpy as np
import pytest

from postcapture.errors import PostcaptureError
from pysim.kinds.registry import load_scenario
from pysim.scenario.dispersions import dispersed

MASS, INERTIA = "plant.values.targetMass", "plant.values.targetInertia"


def draws(scenario, key, count=400):
    return np.array([dispersed(scenario, seed)[1][key] for seed in range(count)])


def with_dispersions(dispersions):
    return (
        load_scenario("envisat-dispersed")
        .changed({"dispersions": False})
        .changed({"dispersions": dispersions})
    )


def test_normal_and_uniform_draws_have_the_declared_spread():
    normal = draws(with_dispersions({MASS: {"sigma": 30}}), MASS)
    assert (normal.mean(), normal.std()) == pytest.approx((7928, 30), abs=4.5)
    uniform = draws(with_dispersions({MASS: {"half_width": 30}}), MASS)
    assert (uniform.min(), uniform.max()) == pytest.approx((7898, 7958), abs=1)


def test_a_draw_changes_the_plant_alone_and_ignores_the_other_dispersions():
    scenario = load_scenario("envisat-dispersed")
    actual, drawn = dispersed(scenario, 3)
    assert actual.plant.values["targetMass"] == drawn[MASS] != 7928
    assert (actual.model, actual.estimator) == (scenario.model, scenario.estimator)
    assert dispersed(with_dispersions({MASS: {"sigma": 30}}), 3)[1][MASS] == drawn[MASS]


def test_an_impossible_inertia_is_drawn_again():
    scenario = with_dispersions({INERTIA: {"sigma": 10_000, "physical_inertia": True}})
    for xx, yy, zz, xy, xz, yz in draws(scenario, INERTIA, 30):
        small, middle, large = np.linalg.eigvalsh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        assert small + middle >= large


@pytest.mark.parametrize(
    ("dispersions", "expected"),
    [
        ({"plant.values.targetMas": {"sigma": 1}}, f"Did you mean '{MASS}'"),
        ({INERTIA: {"sigma": [1, 2]}}, "has 6 element"),
        ({"estimator.name": {"sigma": 1}}, "is not a number"),
        ({MASS: {}}, "either sigma"),
    ],
)
def test_a_wrong_dispersion_is_refused(dispersions, expected):
    with pytest.raises(PostcaptureError, match=expected):
        dispersed(with_dispersions(dispersions), 0)
