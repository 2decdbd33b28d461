"""Carries an error through the model with its Jacobians, as extended Kalman filters do."""

import math

import numpy as np

from estimators.filters.discretisation import Discretiser, count_pieces, longest_step
from estimators.filters.error_state import Chart
from estimators.filters.second_order import Curvature
from estimators.filters.sensors import Prediction
from estimators.filters.system import System
from estimators.filters.uncertainty import DivergenceError, Uncertainty
from estimators.model import Array


class Linearised:
    """Needs one Jacobian a step: the one at a step's end also starts the next step.

    With `second_order`, what the linearisation leaves out is measured and added as noise.
    """

    def __init__(self, system: System, chart: Chart, *, second_order: bool) -> None:
        self._curvature = Curvature(system, chart) if second_order else None
        self._system, self._chart = system, chart
        self._states = system.states.stop - system.states.start
        self._discretiser = Discretiser(self._states, system.parameters.stop)
        self._probe_discretiser = Discretiser(self._states, 1)
        self._jacobian: Array | None = None
        self._longest = system.problem.max_step or math.inf
        self._shortest_seen = math.inf
        self._steps = 0
        self._model_is_here = False
        # The rows of a point in the order of a Jacobian's columns.
        self._columns = np.r_[system.states, system.parameters]

    def forget(self) -> None:
        """Linearise afresh, because the inputs changed or the estimate moved far."""
        self._jacobian = None
        self._model_is_here = False

    def predict(
        self, time: float, duration: float, point: Array, inputs: Array, error: Uncertainty
    ) -> Array:
        """Return the point after a step, and carry the error there."""
        system = self._system
        neglected = None
        if self._curvature is not None and self._curvature.is_due():
            neglected = self._curvature.of_dynamics(time, point, inputs, error.factor)
        system.move_to(time, point, inputs)
        start = system.state_jacobian() if self._jacobian is None else self._jacobian
        pieces = self._pieces(start, duration)
        duration /= pieces
        decay, drift = system.drift(duration)
        for _ in range(pieces):
            changes = self._chart.lift(point, error.factor)
            point = system.advance(duration)
            end = system.state_jacobian()
            transition = self._discretiser.transition(start, end, duration)
            states = transition.dot(changes.take(self._columns, axis=0))
            biases = changes[system.biases] * decay[:, None]
            changes = np.concatenate((changes[system.parameters], states, biases))
            error.factor = self._chart.project(point, changes)
            noise = self._with_process_noise(drift, duration) if system.has_process_noise else drift
            if noise.size:
                error.add_noise(self._chart.project(point, noise))
            start = end
        if neglected is not None:
            self._add_neglected(neglected, start, duration * pieces, point, error)
        self._jacobian, self._model_is_here = start, True
        return point

    def _add_neglected(
        self, rate: Array, jacobian: Array, duration: float, point: Array, error: Uncertainty
    ) -> None:
        """Add the noise that stands for an error `rate` in dx/dt."""
        assert self._curvature is not None
        states, driven = self._system.states, np.column_stack((jacobian[:, : self._states], rate))
        effect = np.zeros((self._system.size, 1))
        effect[states] = self._probe_discretiser.transition(driven, driven, duration)[:, -1:]
        effect = self._chart.project(point, effect)
        changes = self._chart.lift(point, np.hstack((effect, error.factor)))[states]
        if weight := self._curvature.weight(changes[:, 0], np.linalg.norm(changes[:, 1:], axis=1)):
            error.add_noise(weight * effect)

    def refine(
        self, time: float, point: Array, inputs: Array, prediction: Prediction, errors: Array
    ) -> Prediction:
        """Add the outputs' curvature along `errors`, which a measurement is about to remove."""
        self.forget()
        if self._curvature is None:
            return prediction
        self._curvature.hurry()
        curvature = np.zeros((len(prediction.value), errors.shape[1]))
        terms = self._curvature.of_outputs(time, point, inputs, errors)
        curvature[: len(terms)] = terms
        return prediction._replace(curvature=curvature)

    def _pieces(self, jacobian: Array, duration: float) -> int:
        self._steps += 1
        self._shortest_seen = min(self._shortest_seen, duration)
        is_power_of_two = self._steps & (self._steps - 1) == 0
        if is_power_of_two and self._system.problem.max_step is None:
            if not np.isfinite(jacobian).all():
                raise DivergenceError("the model's Jacobian is not finite")
            self._longest = longest_step(jacobian[:, : self._states], self._shortest_seen)
        return count_pieces(duration, self._longest)

    def _with_process_noise(self, drift: Array, duration: float) -> Array:
        system = self._system
        by_input = system.model.input_jacobian() if system.input_noise.any() else None
        on_states = self._discretiser.noise(system.noise_gain(by_input), duration)
        noise = np.zeros((system.size, on_states.shape[1]))
        noise[system.states] = on_states
        return np.hstack((drift, noise))

    def observe(self, time: float, point: Array, inputs: Array, error: Uncertainty) -> Prediction:
        """Return the outputs and biases at a point, and how they depend on the error."""
        system = self._system
        if not self._model_is_here:
            system.move_to(time, point, inputs)
        self._model_is_here = False
        changes = self._chart.lift(point, error.factor)
        value = np.concatenate((system.model.outputs(), point[system.biases]))
        slope = np.dot(system.output_jacobian(), changes.take(self._columns, axis=0))
        return Prediction(value, np.concatenate((slope, changes[system.biases])))
