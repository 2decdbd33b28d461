"""From Jacobians in continuous time to the transition and the process noise of one step."""

import math

import numpy as np
from scipy.linalg import lapack

from estimators.model import Array

# The Taylor series to degree 12 in three groups, each a combination of I, X, ..., X^4.
_TAYLOR = np.array([1 / math.factorial(power) for power in range(13)])
_GROUPS = np.array([[*_TAYLOR[0:4], 0], [*_TAYLOR[4:8], 0], _TAYLOR[8:13]])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_QUADRATURE = np.sqrt(_WEIGHTS / 2)[:, None] * _TAYLOR * np.vander((_NODES + 1) / 2, 13, True)

_RADIANS_PER_STEP = 0.5
_MOST_RADIANS_RESOLVED = 30.0
_MOST_PIECES = 10_000


class Discretiser:
    """Solves d(dx)/dt = A dx + B(t) dp + G w over a step, for n states and k parameters.

    A is the mean of its values at the two ends and B runs linearly between them, which makes the
    result second order in the step. B follows the motion itself: holding it at its first value
    would delay every parameter's effect by half a step.

    The exponential scales and squares a Taylor polynomial, good to about 1e-10. It takes well
    under half the time of `scipy.linalg.expm`, which would dominate a filter's step.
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
        first[:states, :states] = (start[:, :states] + end[:, :states]) * (duration / 2)
        first[:states, states:width] = start[:, states:] * duration
        first[:states, width:] = (end[:, states:] - start[:, states:]) * duration
        np.dot(first, first, out=second)
        np.dot(second, first, out=third)
        np.dot(second, second, out=fourth)
        self._halvings = _halvings(fourth[:states])
        scale = 0.5**self._halvings
        weights = _GROUPS * [1, scale, scale**2, scale**3, scale**4]
        weights[1] *= scale**4
        weights[2] *= scale**8
        low, middle, high = np.dot(weights, powers.reshape(5, -1)).reshape(3, *first.shape)
        middle += np.dot(fourth, high)
        low += np.dot(fourth, middle)
        self._ladder = [low]
        for _ in range(self._halvings):
            self._ladder.append(np.dot(self._ladder[-1], self._ladder[-1]))
        return np.asarray(self._ladder[-1][:states, :width])

    def noise(self, gain: Array, duration: float) -> Array:
        """Return a factor of the covariance that white noise G w adds over the last transition."""
        states, scale = self._states, 0.5**self._halvings
        dynamics = self._powers[1, :states, :states] * scale
        terms = [gain * math.sqrt(duration * scale)]
        for _ in range(12):
            terms.append(np.dot(dynamics, terms[-1]))
        factor = np.hstack(list(np.tensordot(_QUADRATURE, terms, 1)))
        covariance = factor @ factor.T
        for rung in self._ladder[:-1]:
            transition = rung[:states, :states]
            covariance += transition @ covariance @ transition.T
        return square_root(covariance)


def _halvings(fourth_power: Array) -> int:
    # The norm of a power is near the spectral radius, even where states have very unequal units.
    radius = lapack.dlange("1", fourth_power.T) ** 0.25
    return math.ceil(math.log2(radius)) if 1 < radius < math.inf else 0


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

    Modes far faster than the sampling are left out. They follow the slow ones statically, and the
    exponential handles that at any step.
    """
    rates = np.abs(np.linalg.eigvals(dynamics))
    radians = rates * sample_period
    resolved = rates[(radians > 1e-6) & (radians < _MOST_RADIANS_RESOLVED)]
    return _RADIANS_PER_STEP / float(np.median(resolved)) if resolved.size else math.inf


def count_pieces(duration: float, longest: float) -> int:
    """Return into how many equal pieces a step must be cut."""
    return min(max(math.ceil(duration / longest - 1e-6), 1), _MOST_PIECES)
