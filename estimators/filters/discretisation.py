"""From Jacobians in continuous time to the transition and the process noise of one step."""

import math
from collections.abc import Callable
from functools import cache
from statistics import median
from typing import Any

import numpy as np
from scipy.linalg import lapack

from estimators.filters.uncertainty import DivergenceError
from estimators.model import Array

_TAYLOR = np.array([1 / math.factorial(power) for power in range(15)])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)  # for the noise; exact to degree 9
_QUADRATURE = np.sqrt(_WEIGHTS / 2)[:, None] * _TAYLOR[:12] * np.vander((_NODES + 1) / 2, 12, True)

_RADIUS = 1.1  # inside it the first term that a series omits is under 1.1^13 / 13! = 6e-10
_FEW_PARAMETERS = 6  # choice, for speed: so many border any matrix at little cost
_RADIANS_PER_STEP = 0.5  # choice: the error falls with its square, and each substep is a Jacobian
_STIFF_RADIANS = 15.0  # choice: a mode this fast would cost 30 substeps a sample
_RIGID_RADIANS = 1e-6  # a mode that needs a million samples for one radian limits no step
# Errors of the derivatives pass for information, which adds up. So a longer log resolves all modes.
EXACT_ROWS = 1200  # choice: at 1000 rows of a flight, that changes no sigma by 0.3%
# Of a step to the next. A parabola through a nearer point would magnify an update's jump tenfold.
_SHORTEST_EARLIER = 0.02
_LARGEST_SIZE = 200.0  # the sum of the modes' squared radians; Magnus's series fails for stiff ones
_MOST_SUBSTEPS = 10_000  # choice: bounds the time spent on a long gap, at a cost in accuracy


class _Series:
    """The sum of X^j / (j + shift)! to degree 12, for X scaled into the radius. X is `first`."""

    def __init__(self, shape: tuple[int, ...], states: int, shift: int) -> None:
        self.powers: Any = np.zeros((5, *shape))
        self.powers[0] = np.eye(shape[-1])
        self.identity, self.first, self._second, self._third, self._fourth = self.powers
        self.dot: Callable[..., Array] = np.dot if len(shape) == 2 else np.matmul
        groups: Any = np.zeros((3, *shape))
        self._low, self._middle, self._high = groups
        self._flat_powers, self._flat_groups = self.powers.reshape(5, -1), groups.reshape(3, -1)
        self._measured = self._fourth[..., :states, :states].reshape(-1, states).T
        self._shift, self.halvings = shift, 0

    def sum(self) -> Array:
        dot, first, second, fourth = self.dot, self.first, self._second, self._fourth
        dot(first, first, second)
        dot(second, first, self._third)
        dot(second, second, fourth)
        # The norm of a power is near the spectral radius, even where states have unequal units.
        radius = lapack.dlange("1", self._measured) ** 0.25
        self.halvings = math.ceil(math.log2(radius / _RADIUS)) if _RADIUS < radius < math.inf else 0
        _groups(self._shift, self.halvings).dot(self._flat_powers, self._flat_groups)
        self._middle += dot(fourth, self._high)
        total = dot(fourth, self._middle)
        total += self._low
        return total


class Discretiser:
    """Solves d(dx)/dt = A dx + B(t) dp + G w over a step, for n states and k parameters.

    A is the mean of its values at the two ends and B runs linearly between them, which makes the
    result second order in the step. B follows the motion itself: holding it at its first value
    would delay every parameter's effect by half a step.

    With X = A h, the solution is exp(X) dx + h (phi1(X) B0 + phi2(X) (B1 - B0)) dp, where
    phi1 = (exp(X) - I) / X and phi2 = (phi1 - I) / X. Taylor polynomials are scaled and squared,
    good to about 1e-9. `noise` reuses the squares.
    """

    def __init__(self, states: int) -> None:
        self._states = states
        self._shape: tuple[int, ...] = ()

    def __reduce__(self) -> tuple[type["Discretiser"], tuple[int]]:
        """A copy starts empty: its scratch arrays are views, which copying would part."""
        return Discretiser, (self._states,)

    def transition(self, start: Array, end: Array, duration: float | Array) -> Array:
        """Return [dx'/dx, dx'/dp] from the Jacobians [A, B] at the two ends of the step.

        For many steps at once, all three have a first axis for them.
        """
        if not self._states:
            return start
        if start.shape != self._shape:
            self._prepare(start.shape)
        return self._solve(start, end, duration)

    def _prepare(self, shape: tuple[int, ...]) -> None:
        n, k, self._shape = self._states, shape[-1] - self._states, shape
        if len(shape) > 2 or k > _FEW_PARAMETERS:
            self._series, self._solve = _Series((*shape[:-1], n), n, 2), self._by_phis
            return
        self._series, self._solve = _Series((n + 2 * k,) * 2, n, 0), self._by_bordering
        self._series.first[n + k :, n : n + k] = np.eye(k)
        self._top, self._mixing = self._series.first[:n], np.zeros((2 * (n + k), n + 2 * k))
        self._mixing[:n, :n] = self._mixing[n + k : 2 * n + k, :n] = np.eye(n) / 2
        self._mixing[np.r_[n : n + k, 2 * n + k : 2 * (n + k)], n:] = np.kron(
            [[1, -1], [0, 1]], np.eye(k)
        )

    def _by_bordering(self, start: Array, end: Array, duration: float | Array) -> Array:
        """Take the exponential of [[X, B0 h, (B1 - B0) h], [0, 0, 0], [0, I, 0]]: few calls."""
        np.multiply(np.concatenate((start, end), 1).dot(self._mixing), duration, self._top)
        self._squares = squares = [self._series.sum()]
        for _ in range(self._series.halvings):
            squares.append(squares[-1].dot(squares[-1]))
        return squares[-1][: self._states, : self._shape[1]]

    def _by_phis(self, start: Array, end: Array, duration: float | Array) -> Array:
        """Square phi1 and phi2 themselves, at a cost that hardly grows with k."""
        states, series, dot = self._states, self._series, self._series.dot
        np.add(start[..., :states], end[..., :states], series.first)
        series.first *= duration / 2
        ramp, scaled = series.sum(), series.first * 0.5**series.halvings
        constant = series.identity + dot(scaled, ramp)
        self._squares = squares = [series.identity + dot(scaled, constant)]
        # The two halves of a step, each driven by a constant and by a ramp that goes on.
        for _ in range(series.halvings):
            half = squares[-1]
            ramp += dot(half, ramp) + constant
            ramp *= 0.25
            constant += dot(half, constant)
            constant *= 0.5
            squares.append(dot(half, half))
        constant -= ramp
        driven = dot(constant, start[..., states:]) + dot(ramp, end[..., states:])
        return np.concatenate((squares[-1], driven * duration), axis=-1)

    def noise(self, gain: Array, duration: float) -> Array:
        """Return a factor of the covariance that white noise G w adds over the last transition."""
        if not (n := self._states):
            return gain
        powers, halvings = self._series.powers[:, :n, :n], self._series.halvings
        low = powers[:4] @ gain
        middle = powers[4] @ low
        terms = np.concatenate((low, middle, powers[4] @ middle)).reshape(12, -1)
        nodes = _quadrature(halvings).dot(terms).reshape(len(_NODES), n, -1)
        factor = nodes.transpose(1, 0, 2).reshape(n, -1)
        covariance = factor.dot(factor.T) * duration
        for square in self._squares[:-1]:
            transition = square[:n, :n]
            covariance += transition.dot(covariance).dot(transition.T)
        return square_root(covariance)


def fourth_order_term(
    start: Array, end: Array, duration: Array, earlier_slope: Array, earlier_duration: Array
) -> Array:
    """Return what to add to the Jacobians at both ends of a step, to gain up to two orders.

    It is the sag of the parabola through the step before, whose duration is zero if there is none,
    and Magnus's commutator h^2 [dA/dt, A] / 12. It is zero unless it is a small correction. The
    durations have two axes of length one, and all may have a first axis for steps.
    """
    n, slope = start.shape[-2], (end - start) / duration
    has_earlier = earlier_duration > _SHORTEST_EARLIER * duration
    term = (earlier_slope - slope) * (
        has_earlier * duration**2 / (6 * (duration + earlier_duration))
    )
    whole, rate = (start + end) * (duration / 2), slope[..., :n] * (duration / 12)
    term += rate @ whole
    whole = whole[..., :n]
    term[..., :n] -= whole @ rate  # For B's columns, phi2 has this part already.
    # Products of mirrored entries measure a matrix whatever the states' units.
    whole, own = np.abs(whole), np.abs(term[..., :n] * duration)
    size = (whole * whole.mT).sum((-2, -1), keepdims=True)
    effect = (own * (whole + own).mT).sum((-2, -1), keepdims=True)
    return np.where((size < _LARGEST_SIZE) & (effect < 1), term, 0.0)


@cache
def _groups(shift: int, halvings: int) -> Array:
    """Return a scaled series in three groups, each a combination of I, X, ..., X^4."""
    terms = _TAYLOR[shift : shift + 13] * 0.5 ** (halvings * np.arange(13))
    return np.array([[*terms[:4], 0], [*terms[4:8], 0], terms[8:]])


@cache
def _quadrature(halvings: int) -> Array:
    return np.asarray(_QUADRATURE * 0.5 ** (halvings * (np.arange(12) + 0.5)))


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
    radians = [one for one in _radians(dynamics, sample_period) if one > _RIGID_RADIANS]
    if radians and median(radians) > _STIFF_RADIANS:
        radians = [one for one in radians if one < 1]
    return _RADIANS_PER_STEP * sample_period / median(radians) if radians else math.inf


def resolving_step(dynamics: Array, sample_period: float) -> float:
    """Return the step of one radian of the fastest mode that is not stiff.

    Hermite's cubic then follows that mode to 1/384 of its amplitude, and its integral to 1/720.
    """
    radians = [one for one in _radians(dynamics, sample_period) if one < _STIFF_RADIANS]
    return sample_period / max([_RIGID_RADIANS, *radians])


def _radians(dynamics: Array, period: float) -> list[float]:
    """Return how far each mode turns or decays in a period."""
    if not dynamics.size:
        return []
    if not np.isfinite(dynamics).all():
        raise DivergenceError("the model's Jacobian is not finite")
    real, imaginary, *_ = lapack.dgeev(dynamics, compute_vl=0, compute_vr=0)
    return list((np.hypot(real, imaginary) * period).tolist())


def count_substeps(duration: float, longest: float) -> int:
    """Return into how many equal substeps a step must be cut, forgiving rounding in time."""
    return min(max(math.ceil(duration / longest - 1e-6), 1), _MOST_SUBSTEPS)
