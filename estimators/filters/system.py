"""A model joined with a problem: one vector of parameters, states and sensor biases."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from estimators import names
from estimators.model import Array, Model, Places
from estimators.problem import Problem
from postcapture.errors import PostcaptureError


class System:
    """Evaluates the model at a point [parameters, states, biases] and holds the noise model."""

    def __init__(self, model: Model, problem: Problem) -> None:
        if tuple(model.parameter_names) != problem.model_parameters:
            raise PostcaptureError(
                f"The model has the parameters {list(model.parameter_names)}, but the problem"
                f" needs {list(problem.model_parameters)}, in that order."
            )
        self.model, self.problem = model, problem
        parameter_names = [parameter.name for parameter in problem.parameters]
        bias_names = [name for sensor in problem.sensors for name in sensor.bias_names]
        self.names = (*parameter_names, *model.state_names, *bias_names)
        self.size = len(self.names)
        self.parameters = slice(0, len(parameter_names))
        self.states = slice(self.parameters.stop, self.size - len(bias_names))
        self.biases = slice(self.states.stop, self.size)
        self._own = np.array([parameter_names.index(n) for n in problem.model_parameters], int)
        self._scales = [
            (index, [names.index_of(name, model.input_names, "input") for name in parameter.scales])
            for index, parameter in enumerate(problem.parameters)
            if parameter.scales
        ]
        biases = [sensor.bias for sensor in problem.sensors for _ in sensor.bias_names]
        self._bias_sigmas = np.array([bias.sigma for bias in biases if bias], dtype=float)
        self._bias_rates = np.array([1 / bias.time_constant for bias in biases if bias], float)
        self._prior = np.array([parameter.value for parameter in problem.parameters], dtype=float)
        self._start = self._by_state(model.initial_state(), "state_values")
        self._state_sigmas = self._by_state(np.zeros_like(self._start), "state_sigmas")
        densities = self._by_state(np.zeros_like(self._start), "process_noise")
        self._state_noise = np.diag(densities)[:, densities > 0]
        places = {name: place for place, name in enumerate(model.input_names)}
        self.input_noise = names.fill(np.zeros(len(places)), problem.input_noise, places, "input")
        self.has_process_noise = bool(densities.any() or self.input_noise.any())
        self.quaternion = self.places(problem.attitude.states) if problem.attitude else None
        self._drift_duration = math.nan

    @cached_property
    def _aliases(self) -> dict[str, int]:
        return names.state_places(self.model, self._prior[self._own])

    def _by_state(self, defaults: Array, table: str) -> Array:
        entries = getattr(self.problem, table)
        return names.fill(defaults, entries, self._aliases, "state") if entries else defaults

    def places(self, wanted: Sequence[str]) -> Places:
        """Return where states lie in a point. A state may go by an output that equals it."""
        places = {name: place for place, name in enumerate(self.model.state_names)}
        if not set(wanted) <= set(places):
            places = self._aliases
        for name in wanted:
            names.index_of(name, list(places), "state, nor an output equal to a state, named")
        found = [self.states.start + places[name] for name in wanted]
        if len(set(found)) < len(found):
            raise PostcaptureError(f"{list(wanted)} must all be different states.")
        return np.array(found)

    def first_guess(self) -> tuple[Array, Array]:
        """Return the prior point and its sigmas. The filter fills in the quaternion's."""
        point = np.concatenate((self._prior, self._start, np.zeros_like(self._bias_sigmas)))
        sigmas = [parameter.sigma for parameter in self.problem.parameters]
        return point, np.concatenate((sigmas, self._state_sigmas, self._bias_sigmas))

    def move_to(self, time: float, point: Array, inputs: Array) -> None:
        """Put the model at an operating point."""
        self._point, self._inputs = point, inputs
        applied = self._scaled(inputs) if self._scales else inputs
        self.model.set_point(time, point[self.states], applied, point[self._own])

    def _scaled(self, inputs: Array, *, without: int | None = None) -> Array:
        scaled = inputs.copy()
        for index, places in self._scales:
            if index != without:
                scaled[places] *= self._point[index]
        return scaled

    def advance(self, duration: float) -> Array:
        """Integrate from the operating point and return the new point."""
        point = self._point.copy()
        point[self.states] = self.model.step(duration)
        point[self.biases] *= self.drift(duration)[0]
        self._point = point
        return point

    def state_jacobian(self) -> Array:
        """Return [df/dx, df/dp] for all of the problem's parameters."""
        return self._with_scales(self.model.state_jacobian(), slice(0, len(self._start)))

    def output_jacobian(self) -> Array:
        """Return [dh/dx, dh/dp] for all of the problem's parameters."""
        return self._with_scales(self.model.output_jacobian(), slice(len(self._start), None))

    def _with_scales(self, jacobian: Array, rows: slice) -> Array:
        if not self._scales:
            return jacobian
        count = len(self._start)
        widened = np.zeros((len(jacobian), count + len(self._prior)))
        widened[:, :count] = jacobian[:, :count]
        widened[:, count + self._own] = jacobian[:, count:]
        if self._inputs.any():
            by_input = self.model.input_jacobian()[rows]
            for index, places in self._scales:
                others = self._scaled(self._inputs, without=index)
                widened[:, count + index] = by_input[:, places] @ others[places]
        return widened

    def noise_gain(self, input_jacobian: Array | None) -> Array:
        """Return G, through which unit white noise drives the states' derivatives."""
        if input_jacobian is None:
            return self._state_noise
        noisy = self.input_noise > 0
        by_input = input_jacobian[: len(self._start), noisy] * self.input_noise[noisy]
        return np.hstack((self._state_noise, by_input))

    def drift(self, duration: float) -> tuple[Array, Array]:
        """Return the biases' decay over a step, and the factor of the noise on the whole point."""
        if not abs(duration - self._drift_duration) < 1e-9 * duration:
            decay = np.exp(-self._bias_rates * duration)
            sigmas = np.zeros(self.size)
            walks = [parameter.random_walk for parameter in self.problem.parameters]
            sigmas[self.parameters] = np.multiply(walks, math.sqrt(duration))
            sigmas[self.biases] = self._bias_sigmas * np.sqrt(1 - decay**2)
            self._drift = decay, np.diag(sigmas)[:, sigmas > 0]
            self._drift_duration = duration
        return self._drift
