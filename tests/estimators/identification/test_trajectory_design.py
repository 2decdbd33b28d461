import numpy as np
import pytest

from estimators.identification.trajectory_design import design_cost, noise_gain


def test_noise_gain_is_the_geometric_mean_of_the_textbook_sigmas():
    rows = np.random.default_rng(0).normal(size=(30, 4)) * [1, 5, 0.1, 2]
    sigmas = np.sqrt(np.diag(np.linalg.inv(rows.T @ rows)))
    assert noise_gain(rows.reshape(10, 3, 4)) == pytest.approx(np.prod(sigmas) ** 0.25)


def test_cost_prefers_stronger_motion_and_has_the_right_gradient():
    regressor, direction = np.random.default_rng(1).normal(size=(2, 10, 3, 4))
    cost, gradient = design_cost(regressor)
    assert design_cost(2 * regressor)[0] == pytest.approx(cost - np.log(2))
    ahead, behind = (design_cost(regressor + step * direction)[0] for step in (1e-6, -1e-6))
    assert np.sum(gradient * direction) == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)
