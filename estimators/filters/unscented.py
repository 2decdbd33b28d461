"""Propagates an error through the model with sigma points, so that no derivative is needed."""

import math
from collections.abc import Callable

import numpy as np

from estimators.filters.constraints import FeasibleSet
from estimators.filters.discretisation import count_substeps
from estimators.filters.error_state import ErrorState
from estimators.filters.sensors import Prediction
from estimators.filters.system import System
from estimators.filters.uncertainty import CovarianceFactor
from estimators.model import Array

_SPREAD = math.sqrt(3)  # points at s sigmas have the fourth moment s^2, and a Gaussian's is 3
_LEAST_SPREAD = 0.05  # choice: nearer points magnify the integrator's error by 1 / spread^2
_RANK_TOLERANCE = 1e-6  # of a sigma, so 1e-12 of a variance: not worth a column's two integrations


class UnscentedPropagator:
    """The scaled unscented transform with alpha = 1, beta = 2 and kappa = 3 - n.

    It is written about the central point, where every term of the covariance is positive. The
    sigma points move closer in if they would otherwise leave the parameters' feasible set.
    """

    def __init__(self, system: System, error_state: ErrorState) -> None:
        self._system, self._error_state = system, error_state
        self._feasible = FeasibleSet(system.problem)

    def relinearise(self) -> None:
        """Do nothing: there is no linearisation."""

    change_inputs = relinearise

    def start_step(self, period: float, has_data: bool) -> None:
        """Do nothing: each call of `predict` stands alone."""

    def refine(
        self, time: float, point: Array, inputs: Array, prediction: Prediction, errors: Array
    ) -> Prediction:
        """Return the prediction, which holds the outputs' second-order terms already."""
        return prediction

    def predict(
        self, time: float, duration: float, point: Array, inputs: Array, error: CovarianceFactor
    ) -> Array:
        """Return the point after a step, and propagate the error there."""
        system, error_state = self._system, self._error_state

        def advance(start: Array) -> Array:
            system.move_to(time, start, inputs)
            return system.advance(duration)

        error.compress(_RANK_TOLERANCE)
        # The centre's step comes last, because a model with memory goes on from its last step.
        kicked = self._kicked(time, duration, point, inputs) if system.has_process_noise else None
        centre, others, spread = self._sample(advance, point, error.factor)
        shift, error.columns, second_order = _moments(
            error_state.differences(centre, others), spread
        )
        noise = [second_order, system.drift(duration)[1]]
        if kicked is not None:
            noise.append(error_state.differences(centre, kicked))
        error.add_noise(np.hstack(noise))
        return error_state.retract(centre, shift)

    def observe(
        self, time: float, point: Array, inputs: Array, error: CovarianceFactor
    ) -> Prediction:
        """Return what the sensors read at a point, and how it depends on the error."""
        system = self._system

        def evaluate(where: Array) -> Array:
            system.move_to(time, where, inputs)
            return np.concatenate((system.model.outputs(), where[system.shown]))

        error.compress(_RANK_TOLERANCE)
        centre, others, spread = self._sample(evaluate, point, error.factor)
        shift, sensitivity, second_order = _moments(others - centre[:, None], spread)
        return Prediction(centre + shift, sensitivity, second_order)

    def outputs(
        self, time: float, point: Array, inputs: Array, error: CovarianceFactor
    ) -> tuple[Array, Array, Array]:
        """Return the model's outputs, their dependence on the error, and their rates."""
        system, prediction = self._system, self.observe(time, point, inputs, error)
        system.move_to(time, point, inputs)
        return *prediction[:2], system.with_time(system.model_rates(system.model.output_jacobian()))

    def _sample(
        self, function: Callable[[Array], Array], point: Array, factor: Array
    ) -> tuple[Array, Array, float]:
        columns = np.vstack((factor.T, -factor.T))
        rows, spread = self._system.parameters, _SPREAD
        for column in columns[columns[:, rows].any(axis=1), rows]:
            while spread > _LEAST_SPREAD and not self._feasible.contains(
                point[rows] + spread * column
            ):
                spread /= 2
        others = [function(self._error_state.retract(point, spread * column)) for column in columns]
        return function(point), np.array(others).T, spread

    def _kicked(self, time: float, duration: float, point: Array, inputs: Array) -> Array:
        """Return where the step ends after kicks at the two Gauss nodes of each of its substeps."""
        system = self._system
        substeps = count_substeps(duration, system.problem.max_step or math.inf)
        nodes = (
            np.arange(substeps)[:, None] + 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)
        ) / substeps
        effects = []
        for elapsed in nodes.ravel() * duration:
            system.move_to(time, point, inputs)
            node = system.advance(elapsed)
            gain = system.noise_gain(self._input_jacobian(time + elapsed, node, inputs))
            for kick in gain.T * math.sqrt(duration / nodes.size):
                kicked = node.copy()
                kicked[system.states] += kick
                system.move_to(time + elapsed, kicked, inputs)
                effects.append(system.advance(duration - elapsed))
        return np.array(effects).T

    def _input_jacobian(self, time: float, point: Array, inputs: Array) -> Array:
        system = self._system
        system.move_to(time, point, inputs)
        centre = system.model.derivatives()
        jacobian = np.zeros((len(centre), len(inputs)))
        for place in np.flatnonzero(system.input_noise):
            perturbed = inputs.copy()
            perturbed[place] += system.input_noise[place]
            system.move_to(time, point, perturbed)
            jacobian[:, place] = (system.model.derivatives() - centre) / system.input_noise[place]
        return jacobian


def _moments(differences: Array, spread: float) -> tuple[Array, Array, Array]:
    """Return the mean's shift, and the covariance's first- and second-order factors."""
    ahead, behind = np.hsplit(differences, 2)
    second_order = (ahead + behind) / (2 * spread)
    shift = second_order.sum(axis=1) / spread
    return shift, (ahead - behind) / (2 * spread), np.column_stack((second_order, shift))
