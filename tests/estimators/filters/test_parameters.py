import numpy as np
import pytest
from scipy.optimize import least_squares, minimize
from scipy.spatial.transform import Rotation

from estimators import Parameter, Problem, Sensor, diagnose
from estimators.diagnostics.bound import cramer_rao_bound
from estimators.filters.constraints import FeasibleSet, is_physical_inertia
from tests.estimators.models import (
    Linear,
    RigidBody,
    Spring,
    VanDerPol,
    body_problem,
    body_run,
    measure,
    run,
    simulate,
    spring_problem,
    spring_run,
)

ESTIMATING = ["dual-ekf", "joint-ekf", "ukf", "rts"]


@pytest.mark.parametrize("name", ESTIMATING)
def test_the_estimate_is_near_the_batch_optimum(name):
    times, inputs, truth = spring_run()
    problem = spring_problem()
    measurements = measure(problem, truth, 3)

    def residuals(mass):
        misfit = simulate(Spring(), times, inputs, mass)["position"] - measurements[:, 0]
        return np.r_[misfit / 0.02, (mass - 2.2) / 0.3]

    best = least_squares(residuals, [2.0])
    sigma = 1 / np.linalg.norm(best.jac)
    history = run(name, Spring(), problem, times, inputs, measurements)
    # A prior of 15% is far from linear here, and the extended filters pay for that in their sigma.
    own = history.sigma("mass")[-1]
    assert 0.98 < own / sigma < (1.2 if name == "ukf" else 1.45)
    # The optimum is efficient, so an honest estimate's difference from it is uncorrelated with
    # it, and has the variance by which the estimate's own exceeds the optimum's.
    excess = np.sqrt(own**2 - (0.98 * sigma) ** 2)
    assert history.value("mass")[-1] == pytest.approx(best.x[0], abs=3 * excess)


@pytest.mark.parametrize("name", ESTIMATING)
@pytest.mark.parametrize(("lower", "upper", "side"), [(2.1, 4, "lower"), (1, 1.9, "upper")])
def test_a_truth_outside_the_bounds_is_reported_and_never_followed(name, lower, upper, side):
    times, inputs, truth = spring_run()
    mass = Parameter(name="mass", value=(lower + upper) / 2, sigma=0.5, lower=lower, upper=upper)
    problem = spring_problem(mass=mass)
    history = run(name, Spring(), problem, times, inputs, measure(problem, truth, 0))
    assert lower <= history.value("mass").min() and history.value("mass").max() <= upper
    summary = diagnose(history)
    assert not summary["consistent"]
    assert summary["parameters"]["mass"]["status"] == "at_bound"
    assert f"{side} bound" in summary["warnings"][0]


@pytest.mark.parametrize("name", ["dual-ekf", "dual-mekf"])
def test_a_dual_update_is_a_state_filter_and_then_a_filter_of_the_sigmoids_state(name):
    """One sample of y = C x + D p, by the two filters' own equations."""
    model, lower, width, variance, residual = Linear(1), -1.0, 2.0, 0.3**2, 0.4
    problem = Problem(
        sensors=[Sensor(name="y", outputs=["y[2]"], sigma=0.05)],
        parameters=[Parameter(name="a", value=0.0, sigma=1.0, lower=lower, upper=lower + width)],
        state_sigmas={"x": variance**0.5},
    )
    by_state, by_parameter, start = model.C[1], model.D[1, 0], model.initial_state()
    sample = by_state @ start + residual
    state_innovation = variance * by_state @ by_state + 0.05**2
    step = by_parameter * residual / (by_parameter**2 + state_innovation)
    parameter = lower + width / (1 + np.exp(-step / (width / 4)))
    gain = variance * by_state / state_innovation
    states = start + gain * (residual - by_parameter * parameter)
    assert 0 < parameter < 0.99 * step
    history = run(name, model, problem, [0.0], np.zeros((1, 1)), np.array([[sample]]))
    assert history.value("a")[0] == pytest.approx(parameter, abs=1e-10)
    assert history.values[0, : len(start)] == pytest.approx(states, abs=1e-10)


@pytest.mark.parametrize("guess", [1.6001, 2.3999])
def test_the_sigmoid_does_not_stick_at_a_bound(guess):
    times, inputs, truth = spring_run()
    problem = spring_problem(
        mass=Parameter(name="mass", value=guess, sigma=0.4, lower=1.6, upper=2.4)
    )
    history = run("dual-ekf", Spring(), problem, times, inputs, measure(problem, truth, 0))
    entry = diagnose(history, truth)["parameters"]["mass"]
    assert entry["status"] == "estimated" and entry["within_3sigma"] and entry["sigma"] < 0.005


@pytest.mark.parametrize("name", ["dual-ekf", "joint-ekf", "ukf"])
def test_a_guess_twice_too_large_converges_above_a_bound_of_zero(name):
    times, inputs, truth = spring_run(100)
    problem = spring_problem(mass=Parameter(name="mass", value=4, sigma=2, lower=0))
    history = run(name, Spring(), problem, times, inputs, measure(problem, truth, 0))
    entry = diagnose(history, truth)["parameters"]["mass"]
    assert history.value("mass").min() > 0
    assert entry["within_3sigma"] and entry["sigma"] < 0.05


@pytest.mark.parametrize("seed", range(6))
def test_a_hopeless_guess_never_gives_a_confident_wrong_number_in_silence(seed):
    times, inputs, truth = spring_run(100)
    problem = spring_problem(mass=Parameter(name="mass", value=8, sigma=6, lower=0))
    history = run("joint-ekf", Spring(), problem, times, inputs, measure(problem, truth, seed))
    summary = diagnose(history, truth)
    assert history.value("mass").min() > 0
    assert summary["parameters"]["mass"]["within_3sigma"] or not summary["consistent"]


@pytest.mark.parametrize("name", ["dual-ekf", "joint-ekf"])
def test_nonlinear_dynamics_do_not_make_a_filter_overconfident(name):
    times, inputs = np.arange(160) * 0.05, np.zeros((160, 0))
    truth = simulate(VanDerPol(), times, inputs, [1.4])
    problem = Problem(
        sensors=[Sensor(name="ruler", outputs=["x"], sigma=0.05)],
        parameters=[Parameter(name="mu", value=1, sigma=0.3)],
    )
    runs = [
        run(name, VanDerPol(), problem, times, inputs, measure(problem, truth, s)) for s in range(6)
    ]
    assert max(abs(one.value("mu")[-1] - 1.4) / one.sigma("mu")[-1] for one in runs) < 3
    assert max(one.sigma("mu")[-1] for one in runs) < 0.02


@pytest.mark.parametrize("name", ["dual-ekf", "joint-ekf"])
def test_a_precise_nonlinear_sensor_does_not_make_a_filter_overconfident(name):
    times, inputs, truth = spring_run(60)
    problem = spring_problem(
        mass=Parameter(name="mass", value=2.6, sigma=0.5, lower=0.5, upper=6),
        sensors=[Sensor(name="accelerometer", outputs=["acceleration"], sigma=1e-4)],
    )
    history = run(name, Spring(), problem, times, inputs, measure(problem, truth, 0))
    entry = diagnose(history, truth)["parameters"]["mass"]
    assert entry["status"] == "estimated" and entry["within_3sigma"] and entry["sigma"] < 1e-3


@pytest.mark.parametrize("name", ["dual-ekf", "joint-ekf", "ukf"])
def test_an_inputs_scale_error_is_estimated(name):
    times, inputs, truth = spring_run()
    scale = Parameter(name="gain", value=1, sigma=0.1, scales=["u"])
    problem = spring_problem(parameters=[scale, *spring_problem().parameters])
    history = run(name, Spring(), problem, times, inputs / 1.08, measure(problem, truth, 0))
    for entry in diagnose(history, truth | {"gain": 1.08})["parameters"].values():
        assert entry["within_3sigma"] and entry["sigma"] < 0.01


@pytest.mark.parametrize("name", ["dual-mekf", "joint-ekf", "ukf"])
def test_an_inertia_stays_possible_when_the_data_ask_for_an_impossible_one(name):
    times, inputs, truth = body_run(60, inertia=(8, 9, 19))
    problem = body_problem(guess=(9, 10, 18), inertias=[("Ixx", "Iyy", "Izz", 0, 0, 0)])
    history = run(name, RigidBody(), problem, times, inputs, measure(problem, truth, 0))
    assert (history.value("Ixx") + history.value("Iyy") >= history.value("Izz")).all()
    assert "physically possible" in diagnose(history)["warnings"][0]


def test_physical_inertia_agrees_with_principal_moments():
    random = np.random.default_rng(0)
    for axes in Rotation.random(100, rng=0).as_matrix():
        moments = np.sort(random.uniform(-0.1, 1, 3))
        tensor = axes @ np.diag(moments) @ axes.T
        entries = tensor[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
        assert is_physical_inertia(entries) == (moments[0] + moments[1] >= moments[2])


@pytest.mark.parametrize("seed", range(5))
def test_projection_finds_the_nearest_allowed_point(seed):
    random, names = np.random.default_rng(seed), list("abcdef")
    guesses = [2, 2, 2, 0, 0, 0]
    problem = spring_problem(
        parameters=[
            Parameter(name=name, value=value, sigma=1, upper=value + 1.5)
            for name, value in zip(names, guesses, strict=True)
        ],
        inertias=[names],
    )
    feasible, factor = FeasibleSet(problem), random.normal(size=(6, 8))
    point = guesses + 2 * random.normal(size=6)
    shift = feasible.shortest_shift(np.array(guesses), point, factor)

    def clearances(z):
        xx, yy, zz, xy, xz, yz = moved = point + factor @ z
        low, middle, high = np.linalg.eigvalsh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        return np.r_[low + middle - high, np.add(guesses, 0.8 * 1.5) - moved]

    best = minimize(lambda z: z @ z, shift * 1.1, constraints={"type": "ineq", "fun": clearances})
    assert clearances(shift).min() > -1e-9
    assert np.linalg.norm(shift) == pytest.approx(np.linalg.norm(best.x), rel=1e-2)


def test_the_bound_names_what_cannot_be_observed():
    times, inputs, _ = body_run(40)
    problem = body_problem(state_sigmas={})
    found = cramer_rao_bound(RigidBody(), problem, times, inputs * [1, 0, 0])
    assert found.sigma["Ixx"] < 1 and found.sigma["Iyy"] == found.sigma["Izz"] == np.inf
    assert sorted(list(blind) for blind in found.blind_directions) == [["Iyy"], ["Izz"]]
    assert found.sigma_with_prior["Iyy"] == pytest.approx(0.7)

    # A free tumble shows only the ratios of the moments.
    found = cramer_rao_bound(RigidBody(rate=(0.3, 0.2, 0.1)), problem, times, 0 * inputs)
    (blind,) = found.blind_directions
    assert list(blind.values()) == pytest.approx(np.array([10.5, 13.5, 18.5]) / 18.5, rel=1e-3)


def test_the_bound_counts_drop_outs():
    times, inputs, _ = spring_run()
    full, quarter = (
        cramer_rao_bound(Spring(), spring_problem(), times, inputs, sampled={"ruler": chance})
        for chance in (1.0, 0.25)
    )
    assert quarter.sigma["mass"] / full.sigma["mass"] == pytest.approx(2, rel=0.05)
