"""Measures what a linearisation leaves out, so that a filter can count it as noise.

Without process noise an extended filter never forgets. The second-order error that it makes while
it is still uncertain stays in the estimate, and in time outgrows the shrinking sigma.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from estimators.filters.constraints import FeasibleSet
from estimators.filters.error_state import ErrorState
from estimators.filters.system import System
from estimators.filters.uncertainty import DivergenceError
from estimators.model import TINY, Array
from postcapture.errors import PostcaptureError

# Only the form of the noise is derived (see `weight`). These sizes are engineering choices.
_PROBE = 0.1  # sigmas; less magnifies rounding by 1 / probe^2, more may leave the model's range
_LONGEST_INTERVAL = 32  # steps; a probe evaluates f thrice, a longer wait notices a change later
_RAMP = 3  # of an interval over the one before: a new input's effect takes some steps to build up
# Steps that the term keeps its direction. More is safer for what the data hardly see, but widens
# all sigmas; at 16, fast modes with springs known to 10% feed the noise back on itself.
_PERSISTENCE = 10
# Unless the term is suspicious, a probe may stand for this share of the steps so far, up to half
# its persistence. Early errors are the largest, and the least alike from step to step.
_SHARE = 0.04
_TOLERATED = 0.02  # sigmas that it may add up to between probes: 0.04% of the variance
_NEGLIGIBLE = 3e-3  # sigmas; less is under 1e-5 of the variance, not worth a column of the factor
_FORGETTING = 3  # noise from half the age counts an eighth
# An error of z sigmas gives z^2 times the term of one sigma, and z^2 < 3 for 92% of normal errors.
_OUTPUT_MARGIN = 3
# Of the first-order term. A smooth model's second-order term is far smaller; and a term of this
# size adds over half of a variance each step.
SUSPICIOUS = 0.25
_JITTER = 1e-10  # on a correlation's diagonal; well clear of its rounding, about 1e-14


class Curvature(NamedTuple):
    """The noise that stood for second-order terms, in variances of the states.

    recent: that of the later steps, each against the variances of its own time.
    lasting: that of all steps, as far as it has not died away, against those of now.
    """

    recent: float = 0.0
    lasting: float = 0.0


class SecondOrderTerms:
    """Second differences of the model along errors of the size that the filter expects.

    `steps` is how many steps the last probe looks back on: one if it was forced. `moving` takes
    columns of errors to the part by which the point of linearisation will yet move.
    """

    def __init__(
        self, system: System, error_state: ErrorState, moving: Callable[[Array], Array]
    ) -> None:
        self._system, self._error_state, self._moving = system, error_state, moving
        self._curvature, self._left = Curvature(), 1.0
        self._added = np.zeros(system.states.stop - system.states.start)
        self._feasible = FeasibleSet(system.problem)
        # A fixed sequence of directions: the same data always give the same estimate.
        self._directions = np.random.default_rng(0)
        self._interval, self._wait, self.steps, self._age = 1, 0, 1, 0
        self._inputs = self._probed = [0.0] * len(system.model.input_names)
        self._changes, self._is_disturbed = 0, False

    def is_due(self, inputs: list[float]) -> bool:
        """Count a step, and tell whether to probe the dynamics in it."""
        self._changes = self._changes + 1 if inputs != self._inputs else 0
        self._inputs, was_disturbed, self._is_disturbed = inputs, self._is_disturbed, False
        if was_disturbed and not self._is_routine(inputs):
            self.probe_next_step()
        self._wait -= 1
        self._age += 1
        self.steps = self._interval
        if self._wait <= 0:
            self._probed = [max(abs(u), most) for u, most in zip(inputs, self._probed, strict=True)]
        return self._wait <= 0

    def disturb(self) -> None:
        """Learn that the inputs changed, or that the estimate moved far.

        A new input can wake a parameter that is still wide, and the very next update would take
        its whole second-order term for information.
        """
        self._is_disturbed = True

    def _is_routine(self, inputs: list[float]) -> bool:
        """Inputs that change at every step are sampled by the usual probes, unless they grow."""
        return self._changes > 2 and all(
            abs(u) <= 2 * most for u, most in zip(inputs, self._probed, strict=True)
        )

    def probe_next_step(self) -> None:
        """Probe at the next step."""
        self._interval, self._wait = 1, 0

    def typical_error(self, factor: Array) -> Array:
        """Return the next of a sequence of errors whose entries are one sigma."""
        error = _typical_error(factor, self._directions.standard_normal(len(factor)))
        return self._moving(error[:, None])[:, 0]

    def curvature(self) -> Curvature:
        """Tell how much noise the terms have called for."""
        return self._curvature

    def of_dynamics(
        self, time: float, point: Array, inputs: Array, error: Array, probe: float = _PROBE
    ) -> Array:
        """Return the second-order term of dx/dt for an error, from a fraction of that error."""
        return self.along(time, point, inputs, [error], probe)[1][:, 0]

    def along(
        self, time: float, point: Array, inputs: Array, errors: list[Array], probe: float = _PROBE
    ) -> tuple[Array, Array, Array]:
        """Return the first- and second-order terms of dx/dt for some errors, and dx/dt itself."""
        derivatives = self._system.model.derivatives
        return self._differences(derivatives, time, point, inputs, errors, probe)

    def of_outputs(self, time: float, point: Array, inputs: Array, errors: Array) -> Array:
        """Return a factor of the noise that the outputs' second-order terms amount to."""
        outputs, columns = self._system.model.outputs, list(self._moving(errors).T)
        first, second, _ = self._differences(outputs, time, point, inputs, columns, _PROBE)
        terms = _OUTPUT_MARGIN * second
        if (np.abs(second) > SUSPICIOUS * np.abs(first).max(axis=1, keepdims=True)).any():
            with suppress(PostcaptureError):  # A whole sigma may leave the model's range.
                whole = self._differences(outputs, time, point, inputs, columns, 1.0)[1]
                # At a kink the term grows with |z|, whose mean square is one: no margin is due.
                is_kink = (np.abs(whole) < np.abs(second) / 2) & whole.any(axis=0)
                terms = np.where(is_kink, whole, terms)
        return terms

    def weight(self, effect: Array, sigmas: Array, transition: Array) -> float:
        """Plan the next probe; return the multiple of one step's `effect` that covers the wait.

        An effect e that persists for N steps adds up to N e, as does white noise of the variance
        N e^2 a step. Where the `transition` leaves only r of it each step, it adds up to
        e / (1 - r), and N is (1 + r) / (1 - r). One probe stands for m steps, so it adds m N e^2.
        """
        if math.isnan(size := relative_size(effect, sigmas)):
            raise DivergenceError("the covariance is no longer finite")
        longest = min(_RAMP * self._interval, _LONGEST_INTERVAL)
        routine = min(_SHARE * self._age, _PERSISTENCE / 2, SUSPICIOUS / (size + TINY))
        self._interval = self._wait = int(min(max(_TOLERATED / (size + TINY), routine, 1), longest))
        weight = 0.0
        self._added *= self._left ** (2 * self.steps)
        if math.sqrt(self._interval * _PERSISTENCE) * size > _NEGLIGIBLE:
            later = effect
            for _ in range(_PERSISTENCE):
                later = transition.dot(later)
            scales = 1 / np.hypot(sigmas, effect + TINY)
            left = math.hypot(*(later * scales)) / (math.hypot(*(effect * scales)) + TINY)
            self._left = left = left ** (1 / _PERSISTENCE) if left < 1 else 1.0
            weight = math.sqrt(self.steps * min(_PERSISTENCE, (1 + left) / (1 - left + TINY)))
            self._added += (weight * effect) ** 2
        kept = (self._age / (self._age + self.steps)) ** _FORGETTING
        lasting = self._added / np.where(sigmas > 0, sigmas**2, math.inf)
        self._curvature = Curvature(
            kept * self._curvature.recent + (weight * size) ** 2, float(lasting.max(initial=0))
        )
        return weight

    def _differences(
        self,
        function: Callable[[], Array],
        time: float,
        point: Array,
        inputs: Array,
        errors: list[Array],
        probe: float,
    ) -> tuple[Array, Array, Array]:
        """Return the first- and second-order terms of each error, and the function's value."""
        system = self._system

        def evaluate(where: Array) -> Array:
            system.move_to(time, where, inputs)
            return function()

        centre = evaluate(point)
        terms = np.zeros((2, len(centre), len(errors)))
        for column, error in enumerate(errors):
            sides = [self._error_state.retract(point, side * error) for side in (probe, -probe)]
            if all(self._feasible.contains(side[system.parameters]) for side in sides):
                ahead, behind = map(evaluate, sides)
                terms[..., column] = (ahead - behind) * probe, ahead + behind - 2 * centre
        first, second = np.where(np.isfinite(terms), terms, 0) / (2 * probe**2)
        return first, second, centre


def relative_size(effect: Array, sigmas: Array) -> float:
    """Return the mean size of an effect on the states, in their sigmas, each counted up to one."""
    uncertain = sigmas > 0
    ratios = np.minimum(np.abs(effect[uncertain]), sigmas[uncertain]) / sigmas[uncertain]
    return float(ratios.sum()) / ratios.size if ratios.size else float(effect.any())


def _typical_error(factor: Array, draw: Array) -> Array:
    """Turn a standard normal draw into an error whose entries are one sigma, in the mean square.

    The Cholesky factor makes it depend on the covariance alone, and not on how rounding
    has arranged the factor's columns.
    """
    covariance = blas.dsyrk(1.0, factor.T, trans=1, lower=1)
    variances = covariance.diagonal() + TINY
    np.fill_diagonal(covariance, variances * (1 + _JITTER))
    error = lapack.dpotrf(covariance, 1, 0, 1)[0].dot(draw) * (variances > TINY)
    squares = float(error.dot(error / variances))
    return np.asarray(error * math.sqrt(np.count_nonzero(error) / (squares + TINY)))
