"""Thruster allocation against a fresh linear program."""

import numpy as np
import pytest
from scipy.optimize import linprog

from pysim.kinds.control.smirff.allocation import Allocator


def random_layout(random):
    direction = random.normal(size=(10, 6))
    return np.vstack([direction, -direction + 0.2 * random.normal(size=(10, 6))]).T


@pytest.mark.parametrize("seed", range(3))
def test_a_wandering_wrench_always_gets_the_least_thrust(seed):
    random = np.random.default_rng(seed)
    effect = random_layout(random)
    allocator = Allocator(effect, max_thrust=1e3)
    for wrench in random.normal(size=6) + np.cumsum(random.normal(0, 0.1, (40, 6)), axis=0):
        thrust, fraction = allocator.allocate(1e-9 * wrench)
        assert fraction == 1
        assert thrust.min() >= 0
        assert 1e9 * effect @ thrust == pytest.approx(wrench, abs=1e-7)
        assert 1e9 * thrust.sum() == pytest.approx(
            linprog(np.ones(20), A_eq=effect, b_eq=wrench).fun
        )


def test_a_dearer_thruster_helps_only_when_the_cheap_one_is_full():
    allocator = Allocator(np.array([[2.0, 1.0]]), max_thrust=1)
    for wrench, thrust, fraction in [(1, [0.5, 0], 1), (2.5, [1, 0.5], 1), (6, [1, 1], 0.5)]:
        found = allocator.allocate(np.array([wrench], dtype=float))
        assert found[0] == pytest.approx(thrust)
        assert found[1] == pytest.approx(fraction)


@pytest.mark.parametrize(("wrench", "fraction"), [(-1.0, 0), (0.0, 1)])
def test_no_thrust_for_a_wrench_that_is_zero_or_out_of_reach(wrench, fraction):
    thrust, given = Allocator(np.array([[2.0, 1.0]]), max_thrust=1).allocate(np.array([wrench]))
    assert not thrust.any()
    assert given == fraction
