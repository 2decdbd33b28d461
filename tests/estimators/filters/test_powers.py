"""Log-normal constants, whose data are Gaussian in some power of them."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from estimators import Parameter, Problem, Sensor
from estimators.filters.error_state import ErrorState
from tests.estimators.models import OdeModel, measure, run, simulate

NOISE, SPREAD = 0.6, 0.5
PROBLEM = Problem(
    sensors=[Sensor(name="x", outputs=["x"], sigma=NOISE)],
    parameters=[Parameter(name="p", value=1.0, sigma=SPREAD, logarithmic=True)],
)


class Gain(OdeModel):
    """Its state is proportional to a power of its parameter."""

    state_names = output_names = ("x",)
    parameter_names = ("p",)
    start = (0.0,)
    longest_step = 0.5

    def __init__(self, power):
        self.power = power

    def f(self, x, u, p):
        return u * p**self.power - x

    def h(self, x, u, p):
        return x


@pytest.mark.parametrize("power", [1, -1])
def test_the_filter_ends_at_the_most_probable_value_with_laplaces_sigma(power):
    """The truth is two sigmas off. The filter drops the curvature of the prior's pull, so it may
    miss the optimum by a part of that pull.
    """
    times = np.arange(300) * 0.5
    inputs, shape = np.ones((len(times), 1)), 1 - np.exp(-times)
    truth = simulate(Gain(power), times, inputs, [np.exp(-2 * SPREAD * power)])
    for seed in range(6):
        log = measure(PROBLEM, truth, seed)

        def cost(z, log=log):
            return (((log[:, 0] - np.exp(power * z) * shape) / NOISE) ** 2).sum() + (
                z / SPREAD
            ) ** 2

        best = minimize_scalar(cost, bounds=(-3, 3)).x
        sigma = (np.exp(2 * power * best) * shape.dot(shape) / NOISE**2 + SPREAD**-2) ** -0.5
        history = run("joint-ekf", Gain(power), PROBLEM, times, inputs, log)
        value = history.value("p")[-1]
        assert abs(np.log(value) - best) < abs(best) * (sigma / SPREAD) ** 2
        assert history.sigma("p")[-1] / value == pytest.approx(sigma, rel=0.05)


def test_the_smoother_gives_a_constant_one_value():
    times = np.arange(60) * 0.5
    inputs = np.ones((len(times), 1))
    log = measure(PROBLEM, simulate(Gain(1), times, inputs, [0.4]), 0)
    filtered, smoothed = (
        run(n, Gain(1), PROBLEM, times, inputs, log) for n in ("joint-ekf", "rts")
    )
    assert smoothed.value("p") == pytest.approx(filtered.value("p")[-1], rel=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_errors_add_up_whatever_the_powers_and_never_change_a_sign(seed):
    random = np.random.default_rng(seed)
    errors = ErrorState(4, [0, 2, 3])
    errors.powers[1:] = random.uniform(-1, 1, 2)
    point = random.choice([-1, 1], 4) * random.uniform(0.5, 2, 4)
    first, second = point * random.uniform(-0.2, 0.2, (2, 4))
    middle, end = errors.retract(point, first), errors.retract(point, first + second)
    assert errors.differences(point, middle[:, None])[:, 0] == pytest.approx(first, abs=1e-14)
    rest = second[:, None].copy()
    errors.reset(point, middle, rest)
    assert errors.retract(middle, rest[:, 0]) == pytest.approx(end, rel=1e-14)
    for far in (-10, 10):
        assert (errors.retract(point, far * point) / point)[[0, 2, 3]].min() > 0
