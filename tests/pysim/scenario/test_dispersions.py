import numpy as np
import pytest
from scipy.spatial.transform import Rotation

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


def flight_draws(key, dispersion, count=400):
    scenario = load_scenario("envisat-flight").changed({"dispersions": False})
    return draws(scenario.changed({"dispersions": {key: dispersion}}), key, count)


SPREAD = 4 / np.sqrt(2 * 400)  # four sigma of a standard deviation from 400 draws


def test_a_log_normal_factor_multiplies_the_value():
    logarithms = np.log(flight_draws(MASS, {"log_sigma": 0.5}) / 7928)
    assert logarithms.std() == pytest.approx(0.5, rel=SPREAD)
    assert abs(logarithms.mean()) < 4 * 0.5 / np.sqrt(400)


def test_a_rotation_turns_a_quaternion_about_the_body_axes():
    found = flight_draws("plant.values.qStart", {"sigma": [0.3, 0, 0.1], "rotation": True})
    turns = Rotation.from_quat([0.233, 0.332, 0.084, 0.910]).inv() * Rotation.from_quat(found)
    assert turns.as_rotvec().std(axis=0) == pytest.approx([0.3, 0, 0.1], rel=SPREAD, abs=1e-15)


def test_a_matrix_has_a_sigma_for_each_entry():
    sigma = np.arange(9.0).reshape(3, 3)
    found = flight_draws("plant.sensors.gyro.matrix", {"sigma": sigma.tolist()})
    assert found.std(axis=0) == pytest.approx(sigma, rel=SPREAD)


def test_a_draw_outside_its_limits_is_drawn_again():
    found = flight_draws("plant.sensors.gyro.delay", {"sigma": 0.1, "lower": 0, "upper": 0.1}, 50)
    assert ((found > 0) & (found < 0.1)).all()


@pytest.mark.parametrize(
    ("key", "dispersion", "expected"),
    [
        (MASS, {"sigma": 1, "log_sigma": 1}, "give either"),
        (MASS, {"sigma": 1, "rotation": True}, "not a quaternion"),
        (MASS, {"sigma": 1, "upper": 5}, "no value between -inf and 5"),
        ("plant.values.qStart", {"log_sigma": 1, "rotation": True}, "not log_sigma"),
        ("plant.values.qStart", {"sigma": [1] * 4, "rotation": True}, "3 angles"),
        ("plant.sensors.gyro.matrix", {"sigma": [1, 1, 1]}, "3 x 3 element"),
        ("plant.sensors.gyro.matrix", {"sigma": [[1, 1], [1]]}, "rows differ in length"),
    ],
)
def test_a_wrong_distribution_is_refused(key, dispersion, expected):
    with pytest.raises(PostcaptureError, match=expected):
        flight_draws(key, dispersion, 1)
