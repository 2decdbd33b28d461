"""The predict and update cycle that all Kalman filters here share."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from estimators.filters.constraints import FeasibleSet
from estimators.filters.delays import DelayedPropagator
from estimators.filters.error_state import AdditiveErrorState, ErrorState, MultiplicativeErrorState
from estimators.filters.gating import InnovationGate
from estimators.filters.linearised import LinearisedPropagator
from estimators.filters.powers import Powers
from estimators.filters.propagator import Propagator
from estimators.filters.recording import InnovationRecord, Layout, Recorder
from estimators.filters.second_order import Curvature, SecondOrderTerms
from estimators.filters.sensors import Prediction, SensorSuite
from estimators.filters.system import System
from estimators.filters.uncertainty import (
    CovarianceFactor,
    DivergenceError,
    Innovation,
    solve_lower,
)
from estimators.filters.unscented import UnscentedPropagator
from estimators.history import Estimate, History
from estimators.model import Array, Mask, Model
from estimators.problem import Problem
from estimators.quaternions import IDENTITY, normalised, product, tangent_basis
from estimators.record import Record
from estimators.stepping import as_inputs, as_measurements, require_later

NO_ESTIMATE = Estimate(np.empty(0), np.empty(0))
_PERTURBATION = 1e-6  # relative; a difference over it is good to about as much, so no less counts
_RUNAWAY = (
    30  # times any state or measurement; choice: less stops a filter that could still recover
)


@dataclass(frozen=True, kw_only=True)
class Design:
    """The choices that tell one filter of the family from another."""

    name: str
    parameters: Literal["considered", "dual", "joint"]
    multiplicative: bool
    unscented: bool = False
    second_order: bool = True
    exact: bool = False


class KalmanFilter:
    """A square-root Kalman filter on a model. See `estimators.Estimator` for its use."""

    def __init__(self, design: Design, model: Model, problem: Problem, *, record: bool) -> None:
        self._design, self.problem = design, problem
        self._system = system = System(model, problem)
        logarithmic = [place for place, one in enumerate(problem.parameters) if one.logarithmic]
        self._error_state = ErrorState(system.size, logarithmic)
        if system.quaternion is not None:
            kind = MultiplicativeErrorState if design.multiplicative else AdditiveErrorState
            self._error_state = kind(system.size, logarithmic, system.quaternion)
        self._second_order = None
        if design.second_order and not design.unscented:
            self._second_order = SecondOrderTerms(system, self._error_state, self._moving)
        self._undelayed: Propagator = (
            UnscentedPropagator(system, self._error_state)
            if design.unscented
            else LinearisedPropagator(
                system, self._error_state, self._second_order, exact=design.exact
            )
        )
        is_timed = system.late or system.actuators.is_timed
        self._delays = (
            DelayedPropagator(self._undelayed, system, self._error_state) if is_timed else None
        )
        self._propagator = self._delays or self._undelayed
        self._sensors = SensorSuite(system, self._error_state)
        self._gate = InnovationGate(problem.gate, self._sensors.spans) if problem.gate else None
        self._feasible = FeasibleSet(problem, sigmoid=design.parameters == "dual")
        self._layout = Layout(system)
        self.names = self._layout.names
        self._recorder = Recorder(problem, self.names, keep=record)
        held = [p.consider or design.parameters == "considered" for p in problem.parameters]
        self._considered = np.flatnonzero(held)
        self._estimated = tuple(
            p.name for p, is_held in zip(problem.parameters, held, strict=True) if not is_held
        )
        self._is_constrained = bool(self._estimated) and self._feasible.restricts(range(len(held)))
        self.constants = [
            place
            for place, (one, is_held) in enumerate(zip(problem.parameters, held, strict=True))
            if not (is_held or one.random_walk)
        ]
        self._powers = None
        if self._second_order is not None and set(logarithmic) & set(self.constants):
            self._powers = Powers(problem, self.constants, self._error_state, self._second_order)
        self.input_names, self._measured = model.input_names, problem.measured_outputs
        self._none_rejected = np.zeros(len(self._sensors.channels), dtype=bool)
        self._time, self._has_data, self._is_silent = -math.inf, False, False
        self._inputs = model.initial_inputs()
        self._start()

    def _start(self) -> None:
        self._point, columns = self._prior()
        factor = self._error_state.project(self._point, columns[:, columns.any(axis=0)])
        factor = factor if factor.size else np.zeros((self._error_state.size, 1))
        count = self._system.parameters.stop
        self._parameter_factor = factor[:count]
        self._error = CovarianceFactor(factor, count)

    def _prior(self, parameters: Array | None = None) -> tuple[Array, Array]:
        """Return the first guess, and its error's factor with a column for each entry."""
        attitude, places = self.problem.attitude, self._system.quaternion
        point, columns = self._system.first_guess(parameters)
        self._awaits_attitude = attitude is not None and attitude.value is None
        if attitude is not None and places is not None:
            guess = point[places] if attitude.value is None else np.array(attitude.value)
            point[places] = guess = normalised(guess if guess.any() else IDENTITY)
            sigma = math.pi if self._awaits_attitude else attitude.sigma
            columns[:, places] = columns[places] = 0
            columns[np.ix_(places, places[:3])] = tangent_basis(guess) * sigma / 2
        return point, columns

    def step(self, time: float, inputs: ArrayLike, measurements: ArrayLike) -> Estimate:
        """Predict up to `time` with the inputs held so far, then use these measurements."""
        require_later(time, self._time)
        inputs = as_inputs(inputs, self.input_names, time)
        return self._step(time, inputs, as_measurements(measurements, self._measured, time))

    def catch_up(self, record: Record) -> None:
        """Take the rows that another filter has accepted."""
        times, inputs, held, measurements = record.first_rows()
        for row, time in enumerate(times.tolist()):
            self._is_silent = not self._recorder.keeps and row < len(times) - 1
            self._step(time, inputs[row], measurements[row])
            self._hold(held[row])

    @np.errstate(all="ignore")  # an overflow ends in a DivergenceError, which says more
    def _step(self, time: float, inputs: Array, measurements: Array) -> Estimate:
        try:
            if self._delays is not None:
                self._delays.expect(measurements, self._point)
            if self._time > -math.inf:
                if self._powers is not None and self._powers.is_due():
                    self._powers.measure(self._time, self._point, self._inputs)
                    self._propagator.relinearise()
                self._propagator.start_step(time - self._time, self._has_data)
                self._point = self._propagator.predict(
                    self._time, time - self._time, self._point, self._inputs, self._error
                )
            self._time = time
            self._hold(inputs)
            if self._awaits_attitude:
                self._adopt_attitude(measurements)
            if self._delays is not None:
                measurements = self._delays.usable(time, measurements)
            return self._update(measurements)
        except (DivergenceError, np.linalg.LinAlgError) as error:
            raise self._diverged(time, error) from None

    def _diverged(self, time: float, cause: Exception) -> DivergenceError:
        return DivergenceError(
            f"{self._design.name} diverged at t = {time:g} s: {cause}. Check the model, the"
            " first guesses and the sensors' units, or add process noise."
        )

    def hold(self, inputs: ArrayLike) -> None:
        """Replace the inputs that act from the last step's time on."""
        self._hold(as_inputs(inputs, self.input_names, self._time))

    def _hold(self, inputs: Array) -> None:
        if inputs.tolist() != self._inputs.tolist():
            self._inputs = inputs
            self._propagator.change_inputs()

    def _adopt_attitude(self, measurements: Array) -> None:
        """Take the first measured attitude as the guess, and keep what else has been learnt."""
        attitude, places, error = self.problem.attitude, self._system.quaternion, self._error
        if self._sensors.first_attitude(measurements) is None or attitude is None or places is None:
            return
        # The tracker may be on another body, so turn all bodies until it agrees with its sample.
        predicted = self._propagator.observe(self._time, self._point, self._inputs, error).value
        turn = self._sensors.attitude_offset(measurements, predicted)
        assert turn is not None
        error.columns[places] = 0
        self._point[places] = measured = normalised(product(turn, self._point[places]))
        if self._delays is not None:
            self._delays.forget_outputs(error)
        fresh = np.zeros((self._system.size, 3))
        fresh[places] = tangent_basis(measured) * self._adopted_sigma() / 2
        self._error.add_noise(self._error_state.project(self._point, fresh))
        self._propagator.relinearise()
        self._awaits_attitude = False

    def _adopted_sigma(self) -> float:
        """A guess from a sample is no better than it, and must not count that sample twice."""
        assert self.problem.attitude is not None
        trackers = [sensor for sensor in self.problem.sensors if sensor.kind != "vector"]
        return max([self.problem.attitude.sigma, *(2 * float(np.max(s.sigma)) for s in trackers)])

    def _compare(self, measurements: Array, prediction: Prediction) -> Innovation:
        return self._sensors.innovation(measurements, prediction)

    def _update(self, measurements: Array) -> Estimate:
        error, size, extra = self._error, self._error_state.size, self._layout.extra_outputs
        prediction = self._propagator.observe(self._time, self._point, self._inputs, error)
        innovation = self._compare(measurements, prediction)
        covariance = innovation.covariance()
        if (revealed := innovation.revealed_errors(covariance, error.factor)) is not None:
            where = self._time, self._point, self._inputs
            prediction = self._propagator.refine(*where, prediction, revealed)
            innovation = self._compare(measurements, prediction)
            covariance = innovation.covariance()
        # The other outputs are cloned for this update, which gives their corrections and sigmas.
        kept, extra = error.clone_count, extra[:0] if self._is_silent else extra
        if extra.size:
            error.clone(prediction.sensitivity.take(extra, axis=0))
        try:
            correction, record, schmidt_noise = self._condition(innovation, covariance)
            clones = error.matrix[size + kept :]
        finally:
            if extra.size:
                error.drop_clones(slice(kept, None))
        if correction is not None:
            self._correct(correction[: size + kept], measurements)
        if not math.isfinite(prediction.value.dot(prediction.value)):
            raise DivergenceError("the model's outputs are no longer finite")
        estimate = NO_ESTIMATE
        if not self._is_silent:
            outputs = prediction.value.take(extra)
            if correction is not None:
                outputs += correction[size + kept :]
            errors = np.concatenate((error.columns, clones))
            estimate = self._report(self._point, outputs, errors, record, schmidt_noise)
        if schmidt_noise is not None:
            noise = np.zeros((size, schmidt_noise.shape[1]))
            noise[self._considered] = schmidt_noise
            error.add_noise(noise)
        if self._gate is not None and record.rejected is not self._none_rejected:
            for sensor, is_news in self._gate.take_locked_out():
                self._recover(sensor, measurements)
                if is_news:
                    self._recorder.recoveries.append((self._time, sensor))
        return estimate

    def _correct(self, correction: Array, measurements: Array) -> None:
        """Move the point, and the clones of late sensors."""
        before, size = self._point, self._error_state.size
        if self._delays is not None:
            self._delays.correct(correction[size:])
        self._point = self._error_state.retract(before, correction[:size])
        if self._recorder.recoveries:
            states = self._system.states
            _refuse_runaway(before[states], self._point[states], measurements)
        if self._is_constrained:
            self._feasible.clip(self._point[self._system.parameters])
        self._error_state.reset(before, self._point, self._error.columns)

    def _condition(
        self, innovation: Innovation, covariance: Array
    ) -> tuple[Array | None, InnovationRecord, Array | None]:
        """Gate and update. Return the point's move, the record, and what Schmidt's rule adds."""
        unused = np.isnan(innovation.residual)
        used, root, whitened = innovation.whitened(covariance, unused)
        nis, rejected = float(whitened.dot(whitened)), self._none_rejected
        if self._gate is not None and not self._gate.has_nothing_to_do(nis):
            rejected = self._gate.screen(innovation)
            unused |= rejected
            used, root, whitened = innovation.whitened(covariance, unused)
            nis = float(whitened.dot(whitened))
        self._witness(used, root, whitened, unused)
        record = InnovationRecord(innovation.residual, covariance.diagonal(), rejected, nis)
        if not whitened.size:
            rows = len(self._error.matrix)
            return self._followed(np.zeros(rows)), record._replace(nis=math.nan), None
        schmidt_noise, self._has_data = None, True
        if self._considered.size:
            # Schmidt's filter is the optimal one, but it gives back what it learnt about these.
            schmidt_noise = self._error.factor[self._considered] @ solve_lower(root, used.active).T
        correction = self._error.update(used, root, whitened)
        if self._is_constrained:
            correction = self._feasible.constrained(self._parameters(), correction, self._error)
        if schmidt_noise is not None:
            correction[self._considered] = 0
        return self._followed(correction), record, schmidt_noise

    def _followed(self, correction: Array) -> Array | None:
        """Return the part of the estimate's correction that moves the point, if any does."""
        if self._powers is not None:
            self._powers.follow(self._point, self._error.factor)
        return correction

    def _witness(self, used: Innovation, root: Array, whitened: Array, unused: Mask) -> None:
        """Receive each update's channels, the Cholesky factor of their S, and their residuals."""

    def _reported(self, columns: Array) -> Array:
        """Return the columns that count in the sigmas that are reported."""
        return columns[:, self._error.passive :] if self._error.passive else columns

    def _parameters(self) -> Array:
        """Return the best values of those parameters that have limits, among the others."""
        return self._point[self._system.parameters]

    def _moving(self, errors: Array) -> Array:
        """Return the part of some errors that the point of linearisation will follow."""
        return errors

    def _report(
        self,
        point: Array,
        outputs: Array,
        errors: Array,
        record: InnovationRecord,
        schmidt_noise: Array | None,
    ) -> Estimate:
        """Record an estimate. `errors` is a copy of the point's rows and the outputs'."""
        whole = factor = self._reported(errors)
        if schmidt_noise is not None:
            given_back = np.zeros((len(factor), schmidt_noise.shape[1]))
            given_back[self._considered] = schmidt_noise
            whole = np.hstack((factor, given_back))
        both = np.concatenate((point, outputs, np.sqrt(np.vecdot(whole, whole))))
        if not math.isfinite(both.dot(both)):
            raise DivergenceError("the estimate is no longer finite")
        self._values, self._parameter_factor = both, whole[self._system.parameters]
        both = both[self._layout.order_with_sigmas]
        estimate = Estimate(both[: len(self.names)], both[len(self.names) :])
        angles = (
            None
            if self.problem.attitude is None
            else self._error_state.attitude_angles(point, factor)
        )
        self._recorder.add(self._time, both, angles, record)
        self._keep(factor)
        return estimate

    def _keep(self, factor: Array) -> None:
        """Receive the factor of each recorded estimate. Only the smoother wants it."""

    def _recover(self, sensor: str, measurements: Array) -> None:
        """Widen the states that a locked-out sensor reads, by as much as it disagrees."""
        system, span = self._system, self._sensors.spans[sensor]
        perturbations = np.diag(_PERTURBATION * (1 + np.abs(self._point)))[:, system.states]
        probe = CovarianceFactor(self._error_state.project(self._point, perturbations), 0)
        observer = self._propagator.observe if self._delays is None else self._delays.undelayed
        prediction = observer(self._time, self._point, self._inputs, probe)
        residual, sensitivity, *_ = self._compare(measurements, prediction).rows(span)
        size = math.sqrt(np.nansum(residual**2))
        self._error.add_noise(
            probe.factor @ np.linalg.pinv(sensitivity, rcond=_PERTURBATION) * size
        )

    def parameters(self) -> tuple[Array, Array]:
        """Return the last estimate of the parameters, and a factor of its covariance."""
        return self._values[self._system.parameters], self._parameter_factor

    def curvature(self) -> Curvature:
        """Tell how curved the model is, and has been, for the spread of the errors."""
        return Curvature() if self._second_order is None else self._second_order.curvature()

    def take_over(self, earlier: "KalmanFilter") -> None:
        """Go on with the history of a filter that has seen the same rows."""
        self._recorder = earlier._recorder

    def history(self) -> History:
        """Return all steps so far."""
        factor = self._parameter_factor
        return self._recorder.history(self._design.name, self._estimated, factor @ factor.T)


def _refuse_runaway(before: Array, after: Array, measurements: Array) -> None:
    """Stop a lost filter before it hands its model a state that takes minutes to integrate."""
    scale = np.nanmax(np.abs(np.r_[1.0, before, measurements]))
    if np.abs(after).max(initial=0) > _RUNAWAY * scale:
        raise DivergenceError("its states run away")
