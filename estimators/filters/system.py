"""A model joined with a problem: one vector of parameters, states and sensor biases."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from estimators import names
from estimators.filters.actuators import Actuators
from estimators.filters.calibration import Calibration
from estimators.model import Array, Model, Places, Propagated, Propagation, Seeds
from estimators.problem import Problem
from postcapture.errors import PostcaptureError

_INSTANT = 1e-6  # s; a forward difference over it is good to 0.1% up to 300 Hz


class System:
    """Evaluates the model at a point [parameters, states, biases] and holds the noise model."""

    def __init__(self, model: Model, problem: Problem) -> None:
        if tuple(model.parameter_names) != problem.model_parameters:
            raise PostcaptureError(
                f"The model has the parameters {list(model.parameter_names)}, but the problem"
                f" needs {list(problem.model_parameters)}, in that order."
            )
        for sensor in (sensor for sensor in problem.sensors if not sensor.has_sigma):
            raise PostcaptureError(
                f"Sensor '{sensor.name}' has no sigma. A filter needs one; 'batch' estimates it."
            )
        self.model, self.problem = model, problem
        parameter_names = [parameter.name for parameter in problem.parameters]
        bias_names = [name for sensor in problem.sensors for name in sensor.bias_names]
        self.names = (*parameter_names, *model.state_names, *bias_names)
        self.size = len(self.names)
        self.parameters = slice(0, len(parameter_names))
        self.states = slice(self.parameters.stop, self.size - len(bias_names))
        self.biases = slice(self.states.stop, self.size)
        ratios = [problem.sets(parameter) for parameter in problem.parameters]
        # The model's parameters as a linear map of the problem's.
        self._to_model = np.array(
            [[own.get(name, 0.0) for own in ratios] for name in model.parameter_names]
        ).reshape(len(model.parameter_names), len(ratios))
        self.actuators = Actuators(problem, model.input_names)
        self._are_own = tuple(parameter_names) == problem.model_parameters
        self._lay_out_predictions()
        biases = [sensor.bias for sensor in problem.sensors for _ in sensor.bias_names]
        self._bias_sigmas = np.array([bias.sigma for bias in biases if bias], dtype=float)
        self._bias_rates = np.array([1 / bias.time_constant for bias in biases if bias], float)
        self.biases_decay = bool(self._bias_rates.any())
        self._prior = np.array([parameter.value for parameter in problem.parameters], dtype=float)
        self._start = model.initial_state()
        self._state_sigmas = self._by_state(np.zeros_like(self._start), "state_sigmas")
        densities = self._by_state(np.zeros_like(self._start), "process_noise")
        self._state_noise = np.diag(densities)[:, densities > 0]
        places = {name: place for place, name in enumerate(model.input_names)}
        self.input_noise = names.fill(np.zeros(len(places)), problem.input_noise, places, "input")
        self.has_process_noise = bool(densities.any() or self.input_noise.any())
        self.quaternion = self.places(problem.attitude.states) if problem.attitude else None
        self._walks = np.zeros(self.size)
        self._walks[self.parameters] = [parameter.random_walk for parameter in problem.parameters]
        self._event_transition = getattr(model, "event_transition", lambda: None)
        self.parameters_drift = bool(self._walks.any())
        self._drifts = self.biases_decay or self.parameters_drift
        self._drift, self._drift_duration = (
            (np.ones(len(biases)), np.zeros((self.size, 0))),
            math.nan,
        )
        self._time_matters: bool | None = None
        # The rows of a point in the order of a Jacobian's columns.
        self.columns = np.r_[self.states, self.parameters]
        # The same for the model's own columns, where a parameter is a multiple of its source.
        sources = [place for place, own in enumerate(ratios) for _ in own]
        self._sources: Places = np.r_[self.states, np.array(sources, int)]
        self._ratios = self._to_model.sum(axis=1, keepdims=True)
        # Of its class, because a wrapper that only passes the name on would be bypassed.
        offer = getattr(type(model), "propagation", None)
        self.propagation: Propagation | None = offer(model) if offer else None

    def _lay_out_predictions(self) -> None:
        """Find the rows of a `Prediction`.

        shown: the entries of the point that follow the outputs: biases, and errors of sensors.
        shown_rows: the row of each parameter among them; any row for the others.
        late: the outputs of each sensor that is delayed or integrates.
        sensed: the rows that each sensor reads.
        """
        problem, outputs = self.problem, self.model.output_names
        self.calibrations = {one.name: Calibration(one, problem) for one in problem.sensors}
        calibrations = list(self.calibrations.values())
        errors = [place for one in calibrations for place, _ in one.unknowns]
        self.shown = np.r_[self.biases, np.array(errors, int)]
        self.prediction_size = len(outputs) + len(self.shown)
        self.shown_rows = np.zeros(self.parameters.stop, int)
        self.shown_rows[errors] = np.arange(
            self.prediction_size - len(errors), self.prediction_size
        )
        self.late: dict[str, Places] = {}
        self.sensed: dict[str, Places] = {}
        for sensor, calibration in zip(problem.sensors, calibrations, strict=True):
            rows = np.array([names.index_of(name, outputs, "output") for name in sensor.outputs])
            if sensor.delay or sensor.integration_time or calibration.places("delay"):
                self.late[sensor.name] = rows
                rows = self.prediction_size + np.arange(len(rows))
                self.prediction_size += len(rows)
            self.sensed[sensor.name] = rows

    def _model_parameters(self, point: Array) -> Array:
        own = point[self.parameters]
        return own if self._are_own else np.asarray(self._to_model.dot(own))

    @cached_property
    def _aliases(self) -> dict[str, int]:
        return names.state_places(self.model, self._model_parameters(self._prior))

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

    def first_guess(self, parameters: Array | None = None) -> tuple[Array, Array]:
        """Return the prior point, and its error's factor with a column for each entry.

        A start value without a guess of its own follows the parameters, where the model tells how.
        The filter fills in the quaternion. `parameters` take the place of their first guesses.
        """
        count, start = len(self._start), self._start
        parameters = self._prior if parameters is None else parameters
        following = np.zeros((count, len(self._to_model)))
        if self._to_model.size and (start_state := getattr(self.model, "start_state", None)):
            start, following = start_state(self._model_parameters(parameters))
        guesses = self._by_state(np.full(count, np.nan), "state_values")
        start = np.where(np.isnan(guesses), start, guesses)
        point = np.concatenate((parameters, start, np.zeros_like(self._bias_sigmas)))
        sigmas = self.problem.sigmas_at(parameters)
        factor = np.diag(np.concatenate((sigmas, self._state_sigmas, self._bias_sigmas)))
        following = (following * np.isnan(guesses)[:, None]).dot(self._to_model)
        factor[self.states, self.parameters] = following * sigmas
        return point, factor

    def move_to(self, time: float, point: Array, inputs: Array) -> None:
        """Put the model at an operating point. `inputs` are the commands that act there."""
        self._time, self._point, self._inputs = time, point, inputs
        self._of_inputs: Array | None = None
        self._is_as_told = self.actuators.is_ideal or not any(inputs.tolist())
        applied = inputs if self._is_as_told else self.actuators.applied(inputs, point)
        self.model.set_point(time, point[self.states], applied, self._model_parameters(point))

    def advance(self, duration: float) -> Array:
        """Integrate from the operating point and return the new point."""
        return self._moved(duration, self.model.step(duration))

    def _moved(self, duration: float, states: Array) -> Array:
        point = self._point.copy()
        point[self.states] = states
        if self.biases_decay:
            point[self.biases] *= self.drift(duration)[0]
        self._time, self._point = self._time + duration, point
        return point

    def propagate(
        self, duration: float, errors: Array, is_fresh: bool, is_fourth_order: bool
    ) -> tuple[Array, Propagated] | None:
        """Like `advance`, with the model's `Propagation` of columns of errors, if that works."""
        if self.propagation is None:
            return None
        seeds = self._seeds(errors)
        if (end := self.propagation.step(duration, seeds, is_fresh, is_fourth_order)) is None:
            self.propagation = None
            return None
        return self._moved(duration, end.states), end

    def _seeds(self, errors: Array) -> Array:
        seeds: Array = errors.take(self._sources, axis=0)
        if self._are_own:
            return seeds
        seeds[len(self._start) :] *= self._ratios
        if self.actuators.is_uncertain and not self._is_as_told:
            return np.concatenate((seeds, self._input_derivatives().dot(errors[self.parameters])))
        return seeds

    def follow(
        self, times: Array, commands: Array, columns: Array, switched: Places, wants_states: bool
    ) -> Propagated | None:
        """Return the model's `Propagation` through many nodes, of columns that change [x, p].

        `switched` is the input that a timed actuator switches at each node, or -1.
        """
        if self.propagation is None or (self.late and self._outputs_read_time()):
            return None
        actuators, count, seeds = self.actuators, len(self._start), None
        own, inputs, of_inputs, lateness = columns[count:], commands, None, None
        if not actuators.is_ideal:
            gains, slopes = actuators.linear_map(tuple(self._point[self.parameters].tolist()))
            inputs = commands @ gains
            if actuators.is_uncertain and columns.size and commands.any():
                of_inputs = np.tensordot(commands, slopes @ own, 1)
        if columns.size:
            if any(actuators.delay_places):
                by_input = [own[places].sum(axis=0) for places in (*actuators.delay_places, [])]
                lateness = np.array(by_input)[switched]
            start = np.concatenate((columns[:count], self._to_model.dot(own)))
            seeds = Seeds(start, of_inputs, lateness, wants_states)
        return self.propagation.follow(times, inputs, seeds)

    def state_jacobian(self) -> Array:
        """Return [df/dx, df/dp] for all of the problem's parameters."""
        if self._are_own:
            return self.model.state_jacobian()
        rows = slice(0, len(self._start))
        return self._widened(self.model.state_jacobian(), lambda: self.model.input_jacobian()[rows])

    def output_jacobian(self) -> Array:
        """Return [dh/dx, dh/dp] for all of the problem's parameters."""
        if self._are_own:
            return self.model.output_jacobian()
        rows = slice(len(self._start), None)
        return self._widened(
            self.model.output_jacobian(), lambda: self.model.input_jacobian()[rows]
        )

    def event_transition(self) -> Array | None:
        """Return [dx'/dx, dx'/dp] over the last `advance` if it passed a state event."""
        if (whole := self._event_transition()) is None:
            return None
        own, by_inputs = np.hsplit(whole, [whole.shape[1] - len(self.model.input_names)])
        return self._widened(own, lambda: by_inputs)

    def model_rates(self, jacobian: Array) -> Array:
        """Return the part of dy/dt that the states cause, given the outputs' Jacobian."""
        rates: Array = jacobian[:, : len(self._start)].dot(self.model.derivatives())
        return rates

    def with_time(self, rates: Array) -> Array:
        """Return dy/dt, given that part."""
        return rates + self._by_time(_INSTANT) if self._outputs_read_time() else rates

    def _outputs_read_time(self) -> bool:
        if self._time_matters is None:
            # Two instants that are no multiples of a round period.
            self._time_matters = any(self._by_time(lag).any() for lag in (0.0137, 1.31))
        return self._time_matters

    def _by_time(self, lag: float) -> Array:
        """Return how fast the outputs change with time itself."""
        time, now = self._time, self.model.outputs()
        self.move_to(time + lag, self._point, self._inputs)
        later = self.model.outputs()
        self.move_to(time, self._point, self._inputs)
        return np.asarray(
            np.where(np.isclose(later, now, rtol=1e-14, atol=0), 0, later - now) / lag
        )

    def _widened(self, jacobian: Array, by_inputs: Callable[[], Array]) -> Array:
        if self._are_own:
            return jacobian
        count, further = len(self._start), len(self._start) + len(self._to_model)
        by_parameters = jacobian[:, count:further].dot(self._to_model)
        if self.actuators.is_uncertain and not self._is_as_told:
            by_parameters += by_inputs().dot(self._input_derivatives())
        return np.concatenate((jacobian[:, :count], by_parameters, jacobian[:, further:]), axis=1)

    def _input_derivatives(self) -> Array:
        if self._of_inputs is None:
            self._of_inputs = self.actuators.derivatives(self._inputs, self._point[self.parameters])
        return self._of_inputs

    def noise_gain(self, input_jacobian: Array | None) -> Array:
        """Return G, through which unit white noise drives the states' derivatives."""
        if input_jacobian is None:
            return self._state_noise
        noisy = self.input_noise > 0
        by_input = input_jacobian[: len(self._start), noisy] * self.input_noise[noisy]
        return np.hstack((self._state_noise, by_input))

    def drift(self, duration: float) -> tuple[Array, Array]:
        """Return the biases' decay over a step, and the factor of the noise on the whole point."""
        if self._drifts and not abs(duration - self._drift_duration) < 1e-9 * duration:
            decay = np.exp(-self._bias_rates * duration)
            sigmas = self._walks * math.sqrt(duration)
            sigmas[self.biases] = self._bias_sigmas * np.sqrt(1 - decay**2)
            drifting = np.flatnonzero(sigmas)
            self._drift = decay, np.equal.outer(np.arange(self.size), drifting) * sigmas[drifting]
            self._drift_duration = duration
        return self._drift
