"""Gauss-Newton steps in a trust region, on unknowns whose prior is standard normal."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from estimators.batch.noise import is_coloured, loss, noise_scale, score_covariance, weights
from estimators.model import TINY, Array, Mask
from postcapture.errors import PostcaptureError

_MOST_PASSES = 60  # choice: well-posed fits take under 15
_MOST_BENDS = 4  # choice: together they cost about one pass with derivatives
_ENOUGH_GAIN = 0.9  # choice: of what a step promised; bending it could add little
_EASY_GAIN = 0.75  # of the same; the usual share above which a trust region grows
_LEAST_RADIUS = 1e-9  # prior sigmas; a step this short only probes the integrator's error
_CURVATURE_RANGE = 0.25, 100.0  # times Gauss-Newton's own; choice: a secant is only an estimate
_NEARLY_LINEAR = 0.25  # choice: the share of the residuals' change that a linear model may miss
_WITHIN_MISFIT = 0.25  # squared sigmas; half a sigma adds an eighth to the error
_LITTLE_GAIN = 0.02  # choice: of the sum of squares, which is 1% of the RMS
_LEAST_SCALE = 1e-9  # of the first guess of a noise; keeps a noise-free log's weights finite


class Trial(NamedTuple):
    """The whitened residuals (rows, channels) at z, and the predictions' derivatives by z."""

    z: Array
    residuals: Array
    derivatives: Array


class Linearisation:
    """The quadratic model of the cost at a trial. Only the `free` unknowns move.

    A sample of each channel counts as its `worth` of an independent one.
    """

    def __init__(self, trial: Trial, scales: Array, free: Mask, worth: Array) -> None:
        self.trial, self.scales, self._free, self._worth = trial, scales, free, worth
        self._factors = factors = weights(trial.residuals / scales) * (np.sqrt(worth) / scales)
        self.residuals = np.nan_to_num(trial.residuals) * factors
        self.derivatives = trial.derivatives * factors[..., None]
        count = int(free.sum())
        rows = np.concatenate((self.derivatives[..., free], self.residuals[..., None]), axis=2)
        prior = np.column_stack((np.eye(count), -trial.z[free]))
        triangle = qr(np.concatenate((rows[factors > 0], prior)), mode="r")[0][:count]
        self._triangle, self._target = triangle[:, :count], triangle[:, count]
        self._decompose(self._triangle, self._target)
        self.spread: Array = self._axes / self._strengths
        """A factor of the covariance of the free unknowns."""

    @cached_property
    def coloured(self) -> list[int]:
        """The channels whose residuals are not white."""
        columns = zip(self.residuals.T, ~np.isnan(self.trial.residuals.T), strict=True)
        count = len(self.scales)
        return [n for n, (own, seen) in enumerate(columns) if is_coloured(own[seen], count)]

    @cached_property
    def _information(self) -> dict[int, tuple[Array, Array]]:
        """Each coloured channel's information, and what its colour adds to its score's variance."""
        found = {}
        for channel in {*self.coloured, *np.flatnonzero(self._worth < 1).tolist()}:
            present = ~np.isnan(self.trial.residuals[:, channel])
            own = self.derivatives[present, channel] @ self.spread
            information = own.T @ own
            excess = score_covariance(self.residuals[present, channel], own)
            # Only ever wider: a model's error is no noise whose spectrum could be relied on.
            values, axes = np.linalg.eigh(excess - self._worth[channel] * information)
            found[channel] = information, (axes * np.maximum(values, 0)) @ axes.T
        return found

    @cached_property
    def widening(self) -> Array:
        """The covariance that coloured residuals cause, in the coordinates of `spread`."""
        widening = np.eye(self.spread.shape[1])
        for channel, (information, excess) in self._information.items():
            widening += excess - (1 - self._worth[channel]) * information
        return widening

    def fair_worth(self) -> Array:
        """Return the worth at which each channel's information is, on average, what it claims."""
        worth = self._worth.copy()
        for channel, (information, excess) in self._information.items():
            worth[channel] /= worth[channel] + excess.trace() / (information.trace() + TINY)
        return worth

    def is_within_misfit(self, step: Array) -> bool:
        """Tell whether a step would gain less than coloured residuals move the cost by chance."""
        gain = self.gain(step)
        if gain > _LITTLE_GAIN * np.sum(self.residuals**2) or not self.coloured:
            return False
        return bool(gain < _WITHIN_MISFIT * np.linalg.eigvalsh(self.widening)[-1])

    def _decompose(self, matrix: Array, target: Array) -> None:
        left, self._strengths, axes = np.linalg.svd(matrix)
        self._pull = left.T @ target
        self._axes = np.zeros((len(self._free), len(axes)))
        self._axes[self._free] = axes.T

    def add_curvature(self, curvature: Array) -> None:
        """Let the steps, but not the covariance, allow for a further term of the Hessian."""
        inverse = np.linalg.inv(self._triangle)
        own = inverse.T @ curvature[np.ix_(self._free, self._free)] @ inverse
        values, axes = np.linalg.eigh(own)
        roots = np.sqrt(np.clip(1 + values, *_CURVATURE_RANGE))
        self._decompose(roots[:, None] * axes.T @ self._triangle, axes.T @ self._target / roots)

    def updated_curvature(self, earlier: "Linearisation", curvature: Array) -> Array:
        """Learn the Hessian's term that Gauss-Newton omits, from a step to here.

        Without it the steps swing to and fro wherever the data say little. This is a sized secant
        update, symmetric and of rank two, in the metric of the change of the gradient.
        """
        step = self.trial.z - earlier.trial.z
        weighted = self.residuals * self._factors
        wanted = np.tensordot(weighted, earlier.trial.derivatives - self.trial.derivatives, 2)
        change = self._gradient() - earlier._gradient()
        if (along := change @ step) <= 0:
            return curvature
        ratio = abs(float(step @ wanted)) / (abs(float(step @ curvature @ step)) + TINY)
        curvature = curvature * min(1.0, ratio)
        miss, direction = wanted - curvature @ step, change / along
        update = np.outer(miss - (miss @ step) / 2 * direction, direction)
        return np.asarray(curvature + update + update.T)

    def _gradient(self) -> Array:
        return np.asarray(self.trial.z - np.tensordot(self.residuals, self.derivatives, 2))

    def step(self, radius: float) -> tuple[Array, Array]:
        """Return the best step of at most this length, and the factor of its damped covariance."""

        def shrunk(damping: float) -> Array:
            return np.asarray(self._strengths / (self._strengths**2 + damping) * self._pull)

        damping = 0.0
        if np.linalg.norm(shrunk(0)) > radius:
            from scipy.optimize import brentq  # slow to load, and no filter needs it

            most = np.linalg.norm(self._strengths * self._pull) / radius
            damping = math.expm1(
                brentq(
                    lambda x: np.linalg.norm(shrunk(math.expm1(x))) - radius, 0, math.log(2 + most)
                )
            )
        return self._axes @ shrunk(damping), self._axes / np.sqrt(self._strengths**2 + damping)

    def explains(self, trial: Trial) -> bool:
        """Tell whether the residuals are nearly linear from here to a trial."""
        change, miss = self._miss(trial)
        return bool(np.linalg.norm(miss) <= _NEARLY_LINEAR * np.linalg.norm(change))

    def surprise(self, trial: Trial) -> Array:
        """Return the pull on the unknowns of what the linear model misses at a trial."""
        return -np.tensordot(self._miss(trial)[1], self.derivatives, 2)

    def _miss(self, trial: Trial) -> tuple[Array, Array]:
        change = np.nan_to_num(self.trial.residuals - trial.residuals) * self._factors
        return change, change - self.derivatives @ (trial.z - self.trial.z)

    def gain(self, step: Array) -> float:
        """Return by how much the quadratic model expects a step to lower the cost."""
        move = self._strengths * (step @ self._axes)
        return float(move @ (2 * self._pull - move))


class Search:
    """Minimises the robust loss of the residuals plus z'z.

    `evaluate` makes a trial. `feasible` takes z, a step and the factor of its metric, and returns
    the nearest allowed step. `unknown_noise` marks the channels whose noise may be less than
    stated; more than stated it may always be. `best` is the best trial so far. `residuals` gives a
    trial's residuals alone, if that is much cheaper.
    """

    def __init__(
        self,
        evaluate: Callable[[Array], Trial],
        feasible: Callable[[Array, Array, Array], Array],
        free: Mask,
        unknown_noise: Mask,
        residuals: Callable[[Array], Array] | None = None,
    ) -> None:
        self._residuals = residuals
        self._evaluate, self._feasible, self._free = evaluate, feasible, free
        self._least_scales = np.where(unknown_noise, _LEAST_SCALE, 1.0)
        self.worth = np.ones(len(unknown_noise))
        self.best: Linearisation | None = None
        self.has_converged = False

    def minimise(
        self, start: Array | Trial, tolerance: float, known: Linearisation | None = None
    ) -> Linearisation:
        """Search from a z or its trial, until a step would gain under `tolerance` squared sigmas.

        A search that is only finding a `known` minimum again returns that.
        """
        first = start if isinstance(start, Trial) else self._evaluate(start)
        best = self.best = here = self._linearised(first)
        radius, length, promised = math.inf, math.inf, 0.0
        curvature = np.zeros((len(first.z),) * 2)
        self.has_converged = False
        for _ in range(_MOST_PASSES):
            if known is not None and here is best and known.explains(best.trial):
                return known
            if here is best:
                whole = self._step(best, math.inf)
                earlier, promised = promised, best.gain(whole)
                # Thousands of correlated residuals make a cost rough long before the plain
                # sigmas are reached. On a plateau little is promised too, but more at each step.
                self.has_converged = promised < tolerance or (
                    promised <= earlier and best.is_within_misfit(whole)
                )
                if self.has_converged or radius < _LEAST_RADIUS:
                    break
            step = self._step(here, radius)
            if here is best:
                length = float(np.linalg.norm(step))
                if best.gain(step) < tolerance / 10:
                    self.has_converged = True  # The cost is too rough to go any nearer.
                    break
            if (trial := self._attempt(here, step, radius)) is None:
                here, radius = best, length / 3
                continue
            there = self._linearised(trial)
            if here.gain(step) < self._free.sum():  # Further off, the residuals are not yet noise.
                curvature = there.updated_curvature(here, curvature)
                there.add_curvature(curvature)
            if (gained := self.cost(best.trial, best.scales) - self.cost(trial, best.scales)) > 0:
                is_easy = here is best and gained > _EASY_GAIN * here.gain(step)
                radius = 2 * length if is_easy else length
                best = self.best = here = there
            elif here is best:
                # Precise data make a thin, curved valley. A good step along it leaves its floor,
                # so give the next step the chance to come back before judging this one.
                here = there
            else:
                here, radius = best, length / 4
        return best

    def last_step(self, best: Linearisation) -> tuple[Array, Array]:
        """Return the unknowns after a step too small for a trial, and any step that remains."""
        step, nothing = self._step(best, math.inf), np.zeros_like(best.trial.z)
        return (best.trial.z + step, nothing) if best.gain(step) < 1 else (best.trial.z, step)

    def cost(self, trial: Trial, scales: Array) -> float:
        """Return twice the negative log posterior, for noise of these multiples of the stated."""
        samples = np.count_nonzero(~np.isnan(trial.residuals), axis=0)
        by_channel = loss(trial.residuals / scales) + 2 * samples * np.log(scales)
        return float(self.worth @ by_channel + trial.z @ trial.z)

    def _step(self, here: Linearisation, radius: float) -> Array:
        return self._feasible(here.trial.z, *here.step(radius))

    def _attempt(self, here: Linearisation, step: Array, radius: float) -> Trial | None:
        try:
            if (bent := self._bent(here, step, radius)) is None:
                return None
            trial = self._evaluate(here.trial.z + bent)
        except PostcaptureError:  # The step went where the model fails.
            return None
        return trial if np.isfinite(trial.derivatives).all() else None

    def _bent(self, here: Linearisation, step: Array, radius: float) -> Array | None:
        """Bend a straight step along the valley: undo what the linear model did not foresee.

        Return None if even then it gains nothing, which spares a pass with derivatives.
        """
        if self._residuals is None:
            return step
        z, metric, gain = here.trial.z, here.step(radius)[1], here.gain(step)
        before = self.cost(here.trial, here.scales)
        best, least, bent, wanted = step, math.inf, step, before - _ENOUGH_GAIN * gain
        for _ in range(_MOST_BENDS):
            try:
                trial = here.trial._replace(z=z + bent, residuals=self._residuals(z + bent))
            except PostcaptureError:
                if bent is step:
                    raise
                break
            cost = self.cost(trial, here.scales)
            is_worth_more = wanted < cost < least - (1 - _ENOUGH_GAIN) * max(gain, 1)
            if cost < least:
                best, least = bent, cost
            if not is_worth_more:
                break
            bent = self._feasible(z, step + metric @ (here.surprise(trial) @ metric), metric)
        return best if least < before else None

    def _linearised(self, trial: Trial) -> Linearisation:
        return Linearisation(trial, self._scales(trial), self._free, self.worth)

    def _scales(self, trial: Trial) -> Array:
        present = [column[~np.isnan(column)] for column in trial.residuals.T]
        # Each unknown takes up one degree of freedom, shared among the channels.
        share = min(self._free.sum() / (sum(map(len, present)) + TINY), 0.9)
        found = np.array([noise_scale(column) if len(column) else 1.0 for column in present])
        found[self._least_scales < 1] /= math.sqrt(1 - share)
        # A stated noise stands, unless the residuals exceed it by three sigma of their RMS.
        chance = 3 / np.sqrt([2 * len(column) + TINY for column in present])
        found[(self._least_scales == 1) & (found < 1 + chance)] = 1
        return np.asarray(np.maximum(found, self._least_scales))
