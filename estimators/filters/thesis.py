"""The filters of Degavi's thesis with their published tuning, as baselines.

D. Degavi, "States and parameters estimation in the post-capture scenario of a spacecraft with
flexible manipulator" (2022). The attitude filters ignore the sensors' stated noise, the model's
other states run uncorrected, and the parameter filter sees only a parameter's direct effect on
the accelerations. docs/validation.md lists what the text leaves open and what is chosen here.
The variances P0, Q and R below are the thesis's, unless a comment says otherwise.
"""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm
from scipy.special import expit, logit

from estimators.filters.discretisation import square_root
from estimators.filters.error_state import ErrorState
from estimators.filters.gyro import split_sensors
from estimators.filters.recording import InnovationRecord, Recorder
from estimators.filters.sensors import SensorSuite
from estimators.filters.system import System
from estimators.history import Estimate, History
from estimators.model import Array, Model, Places
from estimators.names import index_of
from estimators.problem import Problem, Sensor
from estimators.quaternions import cross_matrix, normalised, pointing_error, tangent_basis
from estimators.stepping import as_inputs, as_measurements, require_later
from postcapture.errors import PostcaptureError

_WALK_DECAY_TIME = 10.0  # s; the text gives only the first and the last variance


class _LinearKalman:
    """The covariance of a linear Kalman filter, and its latest innovation."""

    def __init__(self, variances: ArrayLike, channels: int) -> None:
        self.covariance = np.diag(np.asarray(variances, dtype=float))
        self.innovation, self.variance = np.full((2, channels), np.nan)
        self.nis = 0.0

    def predict(self, transition: Array, noise: float) -> None:
        self.covariance = transition @ self.covariance @ transition.T
        self.covariance += noise * np.eye(len(transition))

    def update(self, residual: Array, jacobian: Array, noise: float | Array) -> Array:
        total = jacobian @ self.covariance @ jacobian.T + noise * np.eye(len(residual))
        self.innovation, self.variance = residual, total.diagonal()
        used = ~np.isnan(residual)
        residual, jacobian, total = (
            residual[used],
            jacobian[used],
            total[used][:, used],
        )
        gain = np.linalg.solve(total, jacobian @ self.covariance).T
        self.covariance = self.covariance - gain @ total @ gain.T
        self.nis = float(residual @ np.linalg.solve(total, residual))
        return np.asarray(gain @ residual)


class _ThreeElementEkf:
    """Three quaternion elements are states. Each rate axis has a separate two-state filter."""

    def __init__(self) -> None:
        self._attitude = _LinearKalman([0.02**2] * 3, 3)
        self._rates = _LinearKalman([0.1] * 6, 3)
        self._rate_states = np.zeros(6)
        self._dependent = 3
        self.stages = [self._attitude, self._rates]

    def _elements(self, quaternion: Array) -> tuple[Places, Array]:
        """Return the three free elements, and all four's derivatives with respect to them."""
        free = np.delete(np.arange(4), self._dependent)
        jacobian = np.eye(4)[:, free]
        jacobian[self._dependent] = -quaternion[free] / quaternion[self._dependent]
        return free, jacobian

    def predict(self, quaternion: Array, dynamics: Array, duration: float) -> None:
        free, jacobian = self._elements(quaternion)
        self._attitude.predict(expm(dynamics[free] @ jacobian * duration), 0.0007**2)
        transition = np.eye(6) + np.eye(6, k=3)
        self._rates.predict(transition, 0.1**2)
        self._rate_states = transition @ self._rate_states

    def update(self, quaternion: Array, measured: Array, reading: Array) -> tuple[Array, Array]:
        self._dependent = int(np.argmax(np.abs(quaternion)))
        free, _ = self._elements(quaternion)
        residual = np.copysign(1, measured @ quaternion) * measured - quaternion
        quaternion = quaternion.copy()
        quaternion[free] += self._attitude.update(residual[free], np.eye(3), 0.01**2)
        rest = math.sqrt(max(1 - float(quaternion[free] @ quaternion[free]), 1e-6))
        quaternion[self._dependent] = math.copysign(rest, quaternion[self._dependent])
        residual = reading - self._rate_states[:3]
        self._rate_states += self._rates.update(residual, np.eye(3, 6), 0.1**2)
        return normalised(quaternion), self._rate_states[:3]

    def factors(self, quaternion: Array) -> tuple[Array, Array]:
        """Return the factor of the quaternion's covariance, and the rate's variances."""
        factor = self._elements(quaternion)[1] @ square_root(self._attitude.covariance)
        return factor, self._rates.covariance.diagonal()[:3]


class _SixStateMekf:
    """The errors are the vector part of a small quaternion, and the gyro's bias."""

    def __init__(self) -> None:
        self._errors = _LinearKalman([0.8**2] * 3 + [0.1**2] * 3, 3)
        self._bias, self._rate = np.zeros(3), np.zeros(3)
        self.stages = [self._errors]

    def predict(self, quaternion: Array, dynamics: Array, duration: float) -> None:
        errors = np.zeros((6, 6))
        errors[:3] = np.hstack((-cross_matrix(self._rate), -np.eye(3) / 2))
        self._errors.predict(expm(errors * duration), 1e-10)

    def update(self, quaternion: Array, measured: Array, reading: Array) -> tuple[Array, Array]:
        residual = pointing_error(quaternion, measured) / 2
        correction = self._errors.update(residual, np.eye(3, 6), 0.8**2)
        self._bias += correction[3:]
        self._rate = np.where(np.isnan(reading), self._rate, reading - self._bias)
        return normalised(quaternion + tangent_basis(quaternion) @ correction[:3]), self._rate

    def factors(self, quaternion: Array) -> tuple[Array, Array]:
        """Return the factor of the quaternion's covariance, and the rate's variances."""
        covariance = self._errors.covariance
        factor = tangent_basis(quaternion) @ square_root(covariance[:3, :3])
        return factor, covariance.diagonal()[3:]


class _SigmoidFilter:
    """Parameters as lower + width / (1 + exp(-c s)), with c such that s is in their own unit."""

    def __init__(self, problem: Problem, sensors: list[Sensor], model: Model) -> None:
        parameters = problem.parameters
        self._lower = np.array([parameter.lower for parameter in parameters])
        self._width = np.array([parameter.upper - parameter.lower for parameter in parameters])
        guess = np.array([parameter.value for parameter in parameters])
        self._free = logit((guess - self._lower) / self._width) * self._width / 4
        outputs = [output for sensor in sensors for output in sensor.outputs]
        self._rows = np.array(
            [index_of(name, model.output_names, "output") for name in outputs], int
        )
        sigmas = [s for one in sensors for s in np.broadcast_to(one.sigma, len(one.outputs))]
        self._noise = np.square(sigmas)
        priors = np.array([parameter.sigma for parameter in parameters])
        self.stage = _LinearKalman((priors / self._derivative()) ** 2, len(outputs))

    def _fraction(self) -> Array:
        return np.asarray(expit(4 * self._free / self._width))

    def _derivative(self) -> Array:
        return 4 * self._fraction() * (1 - self._fraction())

    def covariance(self) -> Array:
        return np.asarray(self.stage.covariance * np.outer(self._derivative(), self._derivative()))

    def update(self, system: System, measurements: Array, elapsed: float) -> Array:
        count = len(self._free)
        self.stage.predict(np.eye(count), 0.1 + 20 * math.exp(-elapsed / _WALK_DECAY_TIME))
        residual = measurements - system.model.outputs()[self._rows]
        jacobian = system.output_jacobian()[self._rows, -count:] * self._derivative()
        self._free += self.stage.update(residual, jacobian, self._noise)
        return np.asarray(self._lower + self._width * self._fraction())


class ThesisFilter:
    """Runs the model, overwrites its attitude and rate after each step, and adapts parameters."""

    def __init__(self, name: str, model: Model, problem: Problem, *, record: bool) -> None:
        attitude, gyro, (tracker, *_) = split_sensors(problem, name)
        others = [s for s in problem.sensors if s.kind == "vector" and s is not gyro]
        for parameter in problem.parameters:
            if not math.isfinite(parameter.upper - parameter.lower):
                raise PostcaptureError(f"{name} needs both bounds on '{parameter.name}'.")
        self._name, self.problem, self.input_names = name, problem, model.input_names
        self._system = system = System(model, problem)
        self._suite = SensorSuite(system, ErrorState(system.size))
        self._quaternion, self._rate = system.places(attitude.states), system.places(attitude.rate)
        self._filter = _ThreeElementEkf() if name == "thesis-ekf" else _SixStateMekf()
        self._sigmoid = _SigmoidFilter(problem, others, model) if problem.parameters else None
        owners = [sensor for sensor in problem.sensors for _ in sensor.outputs]
        self._gyro_entries = np.flatnonzero([owner is gyro for owner in owners])
        self._other_entries = np.flatnonzero([owner in others for owner in owners])
        self._estimated = tuple(parameter.name for parameter in problem.parameters)
        self.names = (*attitude.states, *attitude.rate, *self._estimated)
        read = [tracker, gyro][: len(self._filter.stages)] + (others if self._sigmoid else [])
        read = [dataclasses.replace(sensor, bias=None) for sensor in read]
        shown = dataclasses.replace(problem, sensors=read)
        self._recorder = Recorder(shown, self.names, keep=record)
        self._point, _ = system.first_guess()
        self._awaits_attitude = attitude.value is None
        if attitude.value is not None:
            self._point[self._quaternion] = normalised(np.array(attitude.value, dtype=float))
        self._time, self._first_time, self._inputs = -math.inf, math.inf, model.initial_inputs()

    def step(self, time: float, inputs: ArrayLike, measurements: ArrayLike) -> Estimate:
        """Predict up to `time` with the inputs held so far, then use these measurements."""
        require_later(time, self._time)
        measurements = as_measurements(measurements, self.problem.measured_outputs, time)
        system, places = self._system, self._quaternion
        if self._time > -math.inf:
            system.move_to(self._time, self._point, self._inputs)
            own = places - system.states.start
            dynamics = system.state_jacobian()[np.ix_(own, own)]
            self._filter.predict(self._point[places], dynamics, time - self._time)
            self._point = system.advance(time - self._time)
        self._time, self._first_time = time, min(time, self._first_time)
        self.hold(inputs)
        measured = self._suite.first_attitude(measurements)
        if self._awaits_attitude and measured is not None:
            self._point[places], self._awaits_attitude = measured, False
        if self._sigmoid is not None:
            system.move_to(time, self._point, self._inputs)
            self._point[system.parameters] = self._sigmoid.update(
                system, measurements[self._other_entries], time - self._first_time
            )
        self._point[places], self._point[self._rate] = self._filter.update(
            normalised(self._point[places]),
            np.full(4, np.nan) if measured is None else measured,
            measurements[self._gyro_entries],
        )
        return self._report()

    def _report(self) -> Estimate:
        quaternion = self._point[self._quaternion]
        factor, rate_variances = self._filter.factors(quaternion)
        parameters = self._point[self._system.parameters]
        variances = np.vecdot(factor, factor), rate_variances, self._covariance().diagonal()
        estimate = Estimate(
            np.concatenate((quaternion, self._point[self._rate], parameters)),
            np.sqrt(np.concatenate(variances)),
        )
        stages = self._filter.stages + ([self._sigmoid.stage] if self._sigmoid else [])
        innovations = np.concatenate([stage.innovation for stage in stages])
        diagonal = np.concatenate([stage.variance for stage in stages])
        # A quaternion's elements are half-angles; innovations of an attitude are given in rad.
        innovations[:3] *= 2
        diagonal[:3] *= 4
        nis = math.nan if np.isnan(innovations).all() else sum(stage.nis for stage in stages)
        record = InnovationRecord(innovations, diagonal, np.zeros(len(innovations), bool), nis)
        angles = 2 * tangent_basis(quaternion).T @ factor
        self._recorder.add(self._time, np.concatenate(estimate), angles, record)
        return estimate

    def _covariance(self) -> Array:
        return self._sigmoid.covariance() if self._sigmoid else np.zeros((0, 0))

    def hold(self, inputs: ArrayLike) -> None:
        """Replace the inputs that act from the last step's time on."""
        self._inputs = as_inputs(inputs, self.input_names, self._time)

    def history(self) -> History:
        """Return all steps so far."""
        return self._recorder.history(self._name, self._estimated, self._covariance())
