"""Propagates an error through the model with its Jacobians, as extended Kalman filters do."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from estimators.filters.discretisation import (
    Discretiser,
    count_substeps,
    fourth_order_term,
    longest_step,
    resolving_step,
)
from estimators.filters.error_state import ErrorState
from estimators.filters.second_order import SUSPICIOUS, SecondOrderTerms
from estimators.filters.sensors import Prediction
from estimators.filters.system import System
from estimators.filters.uncertainty import CovarianceFactor
from estimators.model import Array, as_run
from postcapture.errors import PostcaptureError

_NO_STEP = np.zeros((1, 1)), np.zeros((1, 1))


class _Probe(NamedTuple):
    where: tuple[float, Array, Array, Array]  # the time, the point, the inputs and the error
    rate: Array


class LinearisedPropagator:
    """Needs one Jacobian a step: the one at a step's end also starts the next step.

    With `second_order`, what the linearisation leaves out is measured and added as noise.
    With `exact`, substeps follow the fastest mode too, and each is solved to a higher order.
    """

    def __init__(
        self,
        system: System,
        error_state: ErrorState,
        second_order: SecondOrderTerms | None,
        *,
        exact: bool,
    ) -> None:
        self._second_order, self._is_exact = second_order, exact
        self._system, self._error_state = system, error_state
        self._states = system.states.stop - system.states.start
        self._discretiser = Discretiser(self._states)
        self._probe_discretiser = Discretiser(self._states)
        self._shown = as_run(system.shown) if system.shown.size else None
        self._is_fresh = True
        # Where the model does not propagate by itself: the last Jacobian, its slope and its step.
        self._jacobian: Array | None = None
        self._earlier = _NO_STEP
        self._longest = system.problem.max_step or math.inf
        self._shortest_seen = math.inf
        self._steps, self._period, self._is_new_step = 0, math.nan, False
        self._model_is_here = False
        self._outputs_here: tuple[Array, Array, Array] | None = None  # as `outputs` has them

    def be_exact(self) -> None:
        """Go on as if `exact` had been asked for."""
        self._is_exact, self._steps = True, 0

    def relinearise(self) -> None:
        """Linearise afresh, because a delayed input switched or the estimate moved far."""
        self._jacobian = self._outputs_here = None
        self._model_is_here, self._is_fresh, self._earlier = False, True, _NO_STEP
        if self._second_order is not None:
            self._second_order.disturb()

    def change_inputs(self) -> None:
        """Linearise afresh, but for outputs that no input acts on directly."""
        outputs, propagation = self._outputs_here, self._system.propagation
        self.relinearise()
        if propagation is not None and not propagation.has_feedthrough:
            self._outputs_here = outputs

    def start_step(self, period: float, has_data: bool) -> None:
        """Begin the time between two rows, which `predict` may cover in several calls."""
        self._period, self._is_new_step, self._has_data = period, True, has_data
        self._shortest_seen = min(self._shortest_seen, period)
        self._steps += 1

    def predict(
        self, time: float, duration: float, point: Array, inputs: Array, error: CovarianceFactor
    ) -> Array:
        """Return the point after a step, and propagate the error there."""
        system, probe, self._outputs_here = self._system, None, None
        if self._is_new_step and self._second_order and self._second_order.is_due(inputs.tolist()):
            where = time, point, inputs, self._second_order.typical_error(error.factor)
            probe = _Probe(where, self._second_order.of_dynamics(*where))
            self._model_is_here = False
        if not self._model_is_here:
            system.move_to(time, point, inputs)
        substeps = self._substeps(duration)
        duration /= substeps
        decay, drift = system.drift(duration)
        for _ in range(substeps):
            if system.biases_decay:
                error.columns[system.biases] *= decay[:, None]
            if system.has_process_noise or system.parameters_drift:
                point, dynamics = self._by_jacobians(duration, error)
                noise = self._with_process_noise(drift, duration)
                error.add_noise(self._error_state.project(point, noise))
                continue
            if drift.size:  # It is the biases' alone, which the model knows nothing of.
                error.add_noise(drift)
            point, dynamics = self._by_model(duration, error) or self._by_jacobians(duration, error)
        self._model_is_here = True
        if probe is not None:
            point = self._add_neglected(probe, dynamics, point, error)
        return point

    def _by_model(self, duration: float, error: CovarianceFactor) -> tuple[Array, Array] | None:
        """Take a substep by the model's own propagation. Return the point, and df/dx there."""
        system, errors, self._outputs_here = self._system, error.columns, None
        found = system.propagate(duration, errors, self._is_fresh, self._is_exact)
        if found is None or system.propagation is None:
            return None
        point, end = found
        errors[system.states] = end.of_states
        self._is_fresh, self._outputs_here = False, (end.outputs, end.of_outputs, end.output_rates)
        return point, system.propagation.dynamics

    def _by_jacobians(self, duration: float, error: CovarianceFactor) -> tuple[Array, Array]:
        """The same, for any model."""
        system = self._system
        start = system.state_jacobian() if self._jacobian is None else self._jacobian
        point = system.advance(duration)
        self._jacobian = end = system.state_jacobian()
        across_event, dynamics = system.event_transition(), end[:, : self._states]
        if self._is_exact and across_event is None:
            step = np.full((1, 1), duration)
            term = fourth_order_term(start, end, step, *self._earlier)
            start, end, self._earlier = start + term, end + term, ((end - start) / step, step)
        transition = self._discretiser.transition(start, end, duration)
        if across_event is not None:
            transition, self._earlier = across_event, _NO_STEP
        error.columns[system.states] = self._carried(transition, error)
        return point, dynamics

    def _carried(self, derivatives: Array, error: CovarianceFactor) -> Array:
        """Apply derivatives by [x, p] to the errors.

        An audited model has further ones, by constants whose errors are the first passive columns.
        """
        own = len(rows := self._system.columns)
        errors, further = error.matrix.take(rows, axis=0), derivatives.shape[1] - own
        carried: Array = (derivatives[:, :own] if further else derivatives).dot(errors)
        if error.passive and further:
            carried[:, :further] += derivatives[:, own:]
        return carried

    def _add_neglected(
        self, probe: _Probe, dynamics: Array, point: Array, error: CovarianceFactor
    ) -> Array:
        """Add the noise that stands for the probed term of dx/dt, and move the point by its mean.

        The term is quadratic in the error, so its mean is not zero. Each probe is a draw of it.
        """
        assert self._second_order is not None
        states, error_state = self._system.states, self._error_state
        sigmas = np.sqrt(np.vecdot(error.factor[states], error.factor[states]))

        def effect_of(rate: Array) -> tuple[Array, Array]:
            driven, effect = np.column_stack((dynamics, rate)), np.zeros((self._system.size, 1))
            transition = self._probe_discretiser.transition(driven, driven, self._period)
            effect[states] = transition[:, -1:]
            return error_state.project(point, effect), transition[:, :-1]

        effect, transition = effect_of(probe.rate)
        if (np.abs(effect[states, 0]) > SUSPICIOUS * sigmas)[sigmas > 0].any():
            # At a kink the term grows with the error, not with its square, so scaling up a small
            # probe overstates it. The noise would then feed on itself.
            self._model_is_here = False
            with suppress(PostcaptureError):  # A whole sigma may leave the model's range.
                whole = self._second_order.of_dynamics(*probe.where, 1.0)
                is_less = (np.abs(whole) < np.abs(probe.rate)) & whole.any()
                effect = effect_of(np.where(is_less, whole, probe.rate))[0]
        if not (weight := self._second_order.weight(effect[states, 0], sigmas, transition)):
            return point
        self._model_is_here, self._outputs_here = False, None
        error.add_noise(weight * effect)
        if not self._has_data:  # A controller must not act on the scatter of the draws alone.
            return point
        return error_state.retract(point, self._second_order.steps * effect[:, 0])

    def refine(
        self, time: float, point: Array, inputs: Array, prediction: Prediction, errors: Array
    ) -> Prediction:
        """Add the outputs' second-order terms along the `errors` that an update will remove."""
        self.relinearise()
        if self._second_order is None:
            return prediction
        self._second_order.probe_next_step()
        second_order = np.zeros((len(prediction.value), errors.shape[1]))
        terms = self._second_order.of_outputs(time, point, inputs, errors)
        second_order[: len(terms)] = terms
        return prediction._replace(second_order=second_order)

    def _substeps(self, duration: float) -> int:
        is_power_of_two = self._is_new_step and self._steps & (self._steps - 1) == 0
        self._is_new_step = False
        if is_power_of_two and self._system.problem.max_step is None:
            dynamics = self._system.model.state_jacobian()[:, : self._states]
            self._longest = longest_step(dynamics, self._shortest_seen)
            if self._is_exact:
                self._longest = min(self._longest, resolving_step(dynamics, self._shortest_seen))
        return count_substeps(duration, self._longest)

    def _with_process_noise(self, drift: Array, duration: float) -> Array:
        system = self._system
        if not system.has_process_noise:
            return drift.copy()
        by_input = system.model.input_jacobian() if any(system.input_noise.tolist()) else None
        on_states = self._discretiser.noise(system.noise_gain(by_input), duration)
        noise = np.zeros((system.size, on_states.shape[1]))
        noise[system.states] = on_states
        return np.concatenate((drift, noise), axis=1) if drift.size else noise

    def observe(
        self, time: float, point: Array, inputs: Array, error: CovarianceFactor
    ) -> Prediction:
        """Return what the sensors read at a point, and how it depends on the error."""
        known, self._outputs_here = self._outputs_here, None
        value, sensitivity, _ = known or self._linearised_outputs(time, point, inputs, error)
        self._model_is_here = False  # An update follows.
        if (shown := self._shown) is not None:
            value = np.concatenate((value, point[shown]))
            sensitivity = np.concatenate((sensitivity, error.columns[shown]))
        return Prediction(value, sensitivity, None, error.passive)

    def outputs(
        self, time: float, point: Array, inputs: Array, error: CovarianceFactor
    ) -> tuple[Array, Array, Array]:
        """Return the model's outputs, their dependence on the error, and their rates."""
        if self._outputs_here is None or not self._model_is_here:
            value, sensitivity, jacobian = self._linearised_outputs(time, point, inputs, error)
            self._outputs_here = value, sensitivity, self._system.model_rates(jacobian)
        value, sensitivity, rates = self._outputs_here
        return value, sensitivity, self._system.with_time(rates)

    def _linearised_outputs(
        self, time: float, point: Array, inputs: Array, error: CovarianceFactor
    ) -> tuple[Array, Array, Array]:
        if not self._model_is_here:
            self._system.move_to(time, point, inputs)
            self._model_is_here = True
        jacobian = self._system.output_jacobian()
        return self._system.model.outputs(), self._carried(jacobian, error), jacobian
