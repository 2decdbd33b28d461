import numpy as np
import pytest

from estimators.identification.pulse_design import PulseLimits, PulseSearch
from estimators.identification.pulse_response import PulseResponse


@pytest.fixture
def response():
    random = np.random.default_rng(0)
    return PulseResponse(random.normal(size=(41, 3, 2, 2)), random.normal(size=(41, 2, 2)), 0.1, 2)


def convolved(kernel, levels):
    total = np.zeros(kernel.shape[:-1])
    for block, level in enumerate(levels):
        total[2 * block :] += kernel[: len(kernel) - 2 * block] @ level
    return total


def test_cost_and_gradient_match_plain_sums(response):
    def cost(levels):
        rows = convolved(response.sensitivities, levels).transpose(0, 2, 1).reshape(-1, 3)
        return np.log(np.diag(np.linalg.inv(rows.T @ rows + np.eye(3)))[:2]).sum()

    levels, direction = np.random.default_rng(1).normal(size=(2, 20, 2))
    value, gradient = PulseSearch(response, PulseLimits(1, 1), [True, True, False]).cost(levels)
    slope = (cost(levels + 1e-6 * direction) - cost(levels - 1e-6 * direction)) / 2e-6
    assert (value, np.sum(gradient * direction)) == pytest.approx((cost(levels), slope), rel=1e-6)


def test_search_keeps_every_limit_and_beats_random_pulses(response):
    search = PulseSearch(response, PulseLimits(2.0, 3.0, 6.0), [True] * 3)
    starts = np.random.default_rng(2).normal(size=(20, 20, 2))
    levels, cost = search.optimised(starts[0])
    assert abs(levels).sum(axis=1).max() <= 2 + 1e-9 and abs(levels).sum() * 0.2 <= 3 + 1e-9
    assert abs(convolved(response.deflections, levels)).max() <= 6 + 1e-9
    np.testing.assert_allclose(levels.sum(axis=0), 0, atol=1e-9)
    for start in starts:
        start *= min(15 / abs(start).sum(), 6 / abs(convolved(response.deflections, start)).max())
        assert cost < search.cost(start)[0]
