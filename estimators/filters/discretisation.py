"""From Jacobians in continuous time to the transition and the process noise of one step."""

import math
from functools import cache

import numpy as np
from scipy.linalg import lapack

from estimators.model import Array

# The Taylor series to degree 12 in three groups, each a combination of I, X, ..., X^4.
_TAYLOR = np.array([1 / math.factorial(power) for power in range(13)])
_GROUPS = np.array([[*_TAYLOR[0:4], 0], [*_TAYLOR[4:8], 0], _TAYLOR[8:13]])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)  # for the noise; exact to degree 9
_QUADRATURE = np.sqrt(_WEIGHTS / 2)[:, None] * _TAYLOR * np.vander((_NODES + 1) / 2, 13, True)

_RADIUS = 1.25  # inside it the first term that the series omits is under 1.25^13 / 13! = 3e-9
_RADIANS_PER_STEP = 0.5  # choice: the error falls with its square, and each substep is a Jacobian
_STIFF_RADIANS = 15.0  # choice: a mode this fast would cost 30 substeps a sample
_RIGID_RADIANS = 1e-6  # a mode that needs a million samples for one radian limits no step
_MOST_SUBSTEPS = 10_000  # choice: bounds the time spent on a long gap, at a cost in accuracy


class Discretiser:
    """Solves d(dx)/dt = A dx + B(t) dp + G w over a step, for n states and k parameters.

    A is the mean of its values at the two ends and B runs linearly between them, which makes the
    result second order in the step. B follows the motion itself: holding it at its first value
    would delay every parameter's effect by half a step.

    The exponential scales and squares a Taylor polynomial, good to about 1e-9. It is quicker
    than `scipy.linalg.expm` here, and `noise` reuses its intermediate squares.
    """

    def __init__(self, states: int, parameters: int) -> None:
        size = states + 2 * parameters
        self._states, self._width = states, states + parameters
        self._powers = np.zeros((5, size, size))
        self._powers[0] = np.eye(size)
        self._powers[1, self._width :, states : self._width] = np.eye(parameters)

    def transition(self, start: Array, end: Array, duration: float) -> Array:
        """Return [dx'/dx, dx'/dp] from the Jacobians [A, B] at the two ends of the step."""
        states, width, powers = self._states, self._width, self._powers
        _, first, second, third, fourth = powers
        first[:states, :width] = (start + end) * (duration / 2)
        first[:states, states:width] = early = start[:, states:] * duration
        first[:states, width:] = end[:, states:] * duration - early
        first.dot(first, out=second)
        second.dot(first, out=third)
        second.dot(second, out=fourth)
        self._halvings = _halvings(fourth[:states])
        weights = _scaled_groups(self._halvings)
        low, middle, high = weights.dot(powers.reshape(5, -1)).reshape(3, *first.shape)
        middle += fourth.dot(high)
        low += fourth.dot(middle)
        self._squares = [low]
        for _ in range(self._halvings):
            self._squares.append(self._squares[-1].dot(self._squares[-1]))
        return np.asarray(self._squares[-1][:states, :width])

    def noise(self, gain: Array, duration: float) -> Array:
        """Return a factor of the covariance that white noise G w adds over the last transition."""
        states, scale = self._states, 0.5**self._halvings
        dynamics = self._powers[1, :states, :states] * scale
        terms = [gain * math.sqrt(duration * scale)]
        for _ in range(12):
            terms.append(dynamics.dot(terms[-1]))
        factor = np.hstack(list(np.tensordot(_QUADRATURE, terms, 1)))
        covariance = factor @ factor.T
        for square in self._squares[:-1]:
            transition = square[:states, :states]
            covariance += transition @ covariance @ transition.T
        return square_root(covariance)


@cache
def _scaled_groups(halvings: int) -> Array:
    return np.asarray(
        _GROUPS * 0.5 ** (halvings * np.arange(0, 12, 4)[:, None] + halvings * np.arange(5))
    )


def _halvings(fourth_power: Array) -> int:
    # The norm of a power is near the spectral radius, even where states have very unequal units.
    radius = lapack.dlange("1", fourth_power.T) ** 0.25
    return math.ceil(math.log2(radius / _RADIUS)) if _RADIUS < radius < math.inf else 0


def square_root(covariance: Array) -> Array:
    """Return L with L L' = covariance and as many columns as its rank."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 0))
    scale[scale == 0] = 1
    triangle, pivots, rank, _ = lapack.dpstrf(covariance / np.outer(scale, scale), lower=1)
    factor = np.empty((len(scale), rank))
    factor[pivots - 1] = np.tril(triangle)[:, :rank]
    return np.asarray(factor * scale[:, None])


def longest_step(dynamics: Array, sample_period: float) -> float:
    """Return how long one linearisation lasts: half a radian of the model's median mode.

    If most modes are far faster than the sampling, the model is stiff and only the slow ones
    count. The fast ones follow them statically, which the exponential handles at any step.
    """
    radians = np.abs(np.linalg.eigvals(dynamics)) * sample_period
    radians = radians[radians > _RIGID_RADIANS]
    if radians.size and np.median(radians) > _STIFF_RADIANS:
        radians = radians[radians < 1]
    if not radians.size:
        return math.inf
    return _RADIANS_PER_STEP * sample_period / float(np.median(radians))


def count_substeps(duration: float, longest: float) -> int:
    """Return into how many equal substeps a step must be cut, forgiving rounding in time."""
    return min(max(math.ceil(duration / longest - 1e-6), 1), _MOST_SUBSTEPS)
