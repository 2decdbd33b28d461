import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov

from estimators import Parameter, Sensor
from estimators.diagnostics.bound import cramer_rao_bound
from estimators.filters.discretisation import Discretiser, longest_step, square_root
from tests.estimators.models import Spring, simulate, spring_problem


@pytest.mark.parametrize("seed", range(10))
def test_transition_is_the_exponential_whatever_the_states_units(seed):
    random = np.random.default_rng(seed)
    size = random.integers(1, 9)
    plain, units = random.normal(size=(size, size)), 10.0 ** random.uniform(-4, 4, size)
    plain = (plain - plain.T) * 10.0 ** random.uniform(-1, 2) - np.eye(size)
    dynamics = plain * units[:, None] / units
    transition = Discretiser(size).transition(dynamics, dynamics, 0.3)
    assert transition / units[:, None] * units == pytest.approx(expm(plain * 0.3), abs=1e-7)


def test_a_parameters_effect_that_grows_linearly_is_exact():
    # dx/dt = -x + t p from 0 to 2 gives x = (1 + exp(-2)) p.
    transition = Discretiser(1).transition(np.array([[-1.0, 0]]), np.array([[-1.0, 2]]), 2.0)
    assert transition[0] == pytest.approx([np.exp(-2), 1 + np.exp(-2)], abs=1e-9)


def test_noise_of_a_stiff_model_reaches_its_stationary_covariance():
    dynamics, gain = np.array([[0, 1], [-1e7, -5e3]]), np.array([[0], [3.0]])
    discretiser = Discretiser(2)
    discretiser.transition(dynamics, dynamics, 0.1)
    factor = discretiser.noise(gain, 0.1)
    expected = solve_continuous_lyapunov(dynamics, -gain @ gain.T).diagonal()
    assert (factor @ factor.T).diagonal() == pytest.approx(expected, rel=1e-6, abs=0)


def test_square_root_keeps_small_variances_and_finds_the_rank():
    factor = np.random.default_rng(0).normal(size=(5, 2)) * [[1e-9], [1], [0], [1e6], [1]]
    root = square_root(factor @ factor.T)
    assert root.shape == (5, 2)
    assert root @ root.T == pytest.approx(factor @ factor.T, rel=1e-9, abs=0)


def test_stiff_modes_do_not_shorten_the_step():
    assert longest_step(np.diag([-0.5, -1e4, -1e5]), 0.1) == pytest.approx(1.0)
    assert longest_step(np.zeros((2, 2)), 0.1) == np.inf


@pytest.mark.parametrize(("period", "tolerance"), [(0.1, 0.005), (2.0, 0.03)])
def test_sensitivity_matches_differences_of_whole_runs(period, tolerance):
    """At 2 s a sample, most of a half swing passes between two: the step must be cut."""
    times = np.arange(0, 20, period)
    inputs = np.sign(np.sin(0.9 * times))[:, None]
    ahead, behind = (simulate(Spring(), times, inputs, [m])["position"] for m in (2.0001, 1.9999))
    expected = 0.02 / np.linalg.norm((ahead - behind) / 2e-4)
    problem = spring_problem(
        mass=Parameter(name="mass", value=2, sigma=1),
        sensors=[Sensor(name="ruler", outputs=["position"], sigma=0.02)],
    )
    found = cramer_rao_bound(Spring(), problem, times, inputs)
    assert found.sigma["mass"] == pytest.approx(expected, rel=tolerance)
