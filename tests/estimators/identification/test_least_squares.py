import numpy as np
import pytest

from estimators.identification.least_squares import fit_linear
from estimators.identification.recursive import RecursiveLeastSquares

NAMES, TRUTH = ["a", "b", "c"], np.array([3.0, -1.0, 2.0])
SAMPLES = 300


def smooth_regressor(seed=0):
    random, time = np.random.default_rng(seed), np.linspace(0, 1, SAMPLES)[:, None, None]
    return np.sin(random.uniform(5, 40, (3, 3)) * time + random.uniform(0, 6, (3, 3)))


def equations(regressor, target):
    return np.concatenate([regressor, target[..., None]], axis=-1)


@pytest.mark.parametrize("taps", [[1.0], [0.2] * 5, [1.0, -0.7]], ids=["white", "slow", "fast"])
def test_sigma_matches_the_scatter_whatever_the_noise_colour(taps):
    regressor, random, scaled = smooth_regressor(), np.random.default_rng(1), []
    for _ in range(150):
        white = random.normal(size=(3, SAMPLES + len(taps) - 1)) * [[0.01], [0.02], [0.005]]
        noise = np.column_stack([np.convolve(row, taps, "valid") for row in white])
        fit = fit_linear(NAMES, equations(regressor, regressor @ TRUTH + noise), np.zeros((4, 4)))
        scaled.append((fit.values - TRUTH) / fit.sigmas)
    np.testing.assert_allclose(np.std(scaled, axis=0), 1, atol=0.2)


def test_total_least_squares_is_the_last_singular_vector_and_sheds_the_bias():
    regressor = smooth_regressor()
    rows = equations(regressor, regressor @ TRUTH)
    rows += 0.15 * np.random.default_rng(2).normal(size=rows.shape)
    noise = 0.15**2 * 3 * SAMPLES * np.eye(4)
    total, ordinary = (fit_linear(NAMES, rows, noise, total=flag) for flag in (True, False))
    last = np.linalg.svd(rows.reshape(-1, 4))[2][-1]
    np.testing.assert_allclose(total.values, -last[:3] / last[3], rtol=1e-10)
    assert np.linalg.norm(total.values - TRUTH) < 0.5 * np.linalg.norm(ordinary.values - TRUTH)
    assert (abs(ordinary.values - TRUTH) < 3 * ordinary.sigmas).all()
    assert total.misfit == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("sigma", [0.0, 1e-3])
def test_unknowns_that_act_alike_are_unobservable_even_if_noise_fills_the_rank(sigma):
    regressor = smooth_regressor()
    regressor[..., 1] = 2 * regressor[..., 0]
    rows = equations(regressor, regressor @ TRUTH)
    rows += sigma * np.random.default_rng(3).normal(size=rows.shape)
    fit = fit_linear(NAMES, rows, sigma**2 * 3 * SAMPLES * np.eye(4))
    assert fit.rank == 2
    assert np.isnan(fit.values[:2]).all() and np.isnan(fit.sigmas[:2]).all()
    assert fit.values[2] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("total", [False, True])
def test_no_motion_gives_no_number(total):
    fit = fit_linear(NAMES, np.zeros((50, 3, 4)), np.zeros((4, 4)), total=total)
    assert fit.rank == 0 and fit.condition_number == np.inf
    assert np.isnan(fit.values).all()


@pytest.mark.parametrize("forgetting", [1.0, 0.95])
def test_recursion_equals_the_weighted_batch(forgetting):
    rows = np.random.default_rng(4).normal(size=(60, 3, 4))
    recursion = RecursiveLeastSquares(np.zeros(3), forgetting=forgetting)
    for sample in rows:
        recursion.update(sample)
    weighted = (rows * forgetting ** (np.arange(60)[::-1, None, None] / 2)).reshape(-1, 4)
    batch = np.linalg.lstsq(weighted[:, :3], weighted[:, 3])[0]
    np.testing.assert_allclose(recursion.values, batch, atol=1e-7)


def test_forgetting_without_excitation_does_not_overflow():
    recursion = RecursiveLeastSquares(np.zeros(3), forgetting=0.5)
    for _ in range(1200):
        recursion.update(np.zeros((3, 4)))
    np.testing.assert_allclose(recursion.update(equations(np.eye(3), TRUTH)), TRUTH, rtol=1e-6)
