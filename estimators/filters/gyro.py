"""The classic six-state filter: a gyro stands in for the model."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from estimators.filters.kalman import Design, KalmanFilter
from estimators.history import Estimate, History
from estimators.model import Array
from estimators.problem import Attitude, Bias, Problem, Sensor
from estimators.quaternions import rotated, tangent_basis
from estimators.stepping import as_measurements, require_later
from postcapture.errors import PostcaptureError

_MEMORY = 10.0  # s of angular acceleration averaged; choice: more is steadier, but lags a manoeuvre
_MISSED = 1.5  # periods: half way between a reading on time and one after a missed sample


class _Kinematics:
    """dq/dt = q * (reading - bias) / 2, and the bias decays. The input is the gyro's reading."""

    parameter_names: tuple[str, ...] = ()

    def __init__(self, quaternion: tuple[str, ...], gyro: Sensor, rate: tuple[str, ...]) -> None:
        self.state_names = (*quaternion, *(f"{gyro.name}.bias[{axis}]" for axis in (1, 2, 3)))
        self.input_names = gyro.channels
        self.output_names = (*quaternion, *rate)
        self._decay = 1 / gyro.bias.time_constant if gyro.bias else 0.0

    def initial_state(self) -> Array:
        return np.array([0.0, 0, 0, 1, 0, 0, 0])

    def initial_inputs(self) -> Array:
        return np.zeros(3)

    def set_point(self, time: float, state: Array, inputs: Array, parameters: Array) -> None:
        self._quaternion, self._bias, self._reading = state[:4], state[4:], inputs

    def step(self, duration: float) -> Array:
        self._quaternion = rotated(self._quaternion, (self._reading - self._bias) * duration)
        self._bias = self._bias * math.exp(-self._decay * duration)
        return np.concatenate((self._quaternion, self._bias))

    def derivatives(self) -> Array:
        turning = tangent_basis(self._quaternion) @ (self._reading - self._bias) / 2
        return np.concatenate((turning, -self._decay * self._bias))

    def outputs(self) -> Array:
        return np.concatenate((self._quaternion, self._reading - self._bias))

    def state_jacobian(self) -> Array:
        x, y, z = (self._reading - self._bias).tolist()
        jacobian = -self._decay * np.eye(7)
        jacobian[:4, :4] = [[0, z, -y, x], [-z, 0, x, y], [y, -x, 0, z], [-x, -y, -z, 0]]
        jacobian[:4, 4:] = -tangent_basis(self._quaternion)
        jacobian[:4] /= 2
        return jacobian

    def output_jacobian(self) -> Array:
        return np.diag([1.0, 1, 1, 1, -1, -1, -1])

    def input_jacobian(self) -> Array:
        return np.vstack((tangent_basis(self._quaternion) / 2, np.zeros((7, 3)), np.eye(3)))


class _GyroFilter(KalmanFilter):
    def set_rate_noise(self, densities: Array) -> None:
        self._system.input_noise = densities


def split_sensors(problem: Problem, estimator: str) -> tuple[Attitude, Sensor, list[Sensor]]:
    """Return the attitude, the gyro and the attitude sensors, or say which is lacking."""
    attitude = problem.attitude
    rate = tuple(attitude.rate) if attitude else None
    gyros = [sensor for sensor in problem.sensors if tuple(sensor.outputs) == rate]
    trackers = [sensor for sensor in problem.sensors if sensor.kind != "vector"]
    if attitude is None or not gyros or not trackers:
        raise PostcaptureError(
            f"{estimator} needs an attitude, an attitude sensor, and a gyro: a sensor of the three"
            " outputs that the attitude names as its rate."
        )
    for sensor in (gyros[0], *trackers):
        if not sensor.is_ideal or sensor.mounting is not None or sensor.integration_time:
            raise PostcaptureError(
                f"{estimator} takes its sensors as prompt and true to the body's axes, which"
                f" '{sensor.name}' is not. Use a filter with a model, such as joint-mekf."
            )
    return attitude, gyros[0], trackers


class GyroMekf:
    """Estimates attitude and gyro bias. It ignores the inputs, other sensors and parameters.

    Over a step the rate is the mean of the readings at its two ends. While the gyro is silent
    its last reading holds, and the error grows with the angular acceleration seen so far.
    """

    def __init__(self, design: Design, problem: Problem, *, record: bool) -> None:
        attitude, gyro, trackers = split_sensors(problem, design.name)
        quaternion = tuple(trackers[0].outputs)
        trackers = [sensor for sensor in trackers if tuple(sensor.outputs) == quaternion]
        model = _Kinematics(quaternion, gyro, tuple(attitude.rate))
        bias, bias_names = gyro.bias or Bias(sigma=0), model.state_names[4:]
        inner = Problem(
            sensors=trackers,
            attitude=dataclasses.replace(attitude, states=quaternion),
            state_sigmas=dict.fromkeys(bias_names, bias.sigma),
            process_noise=dict.fromkeys(bias_names, bias.sigma * math.sqrt(2 / bias.time_constant)),
            input_noise={"*": 1.0},
            gate=problem.gate,
        )
        self._filter = _GyroFilter(design, model, inner, record=record)
        self.names, self.problem = self._filter.names, problem
        self.input_names: tuple[str, ...] = ()
        self._measured = problem.measured_outputs
        owners = [sensor for sensor in problem.sensors for _ in sensor.outputs]
        self._gyro_entries = np.flatnonzero([owner is gyro for owner in owners])
        self._tracker_entries = np.flatnonzero([owner in trackers for owner in owners])
        self._rate_places = [self.names.index(name) for name in attitude.rate]
        self._sigmas = np.broadcast_to(np.asarray(gyro.sigma, dtype=float), 3)
        self._time, self._reading_time, self._period = -math.inf, -math.inf, math.inf
        self._reading, self._mean_square_acceleration = np.zeros(3), 0.0

    def step(self, time: float, inputs: ArrayLike, measurements: ArrayLike) -> Estimate:
        """Turn the attitude up to `time` by the gyro, then use the attitude sensors."""
        require_later(time, self._time)
        measurements = as_measurements(measurements, self._measured, time)
        reading = measurements[self._gyro_entries]
        is_fresh = not np.isnan(reading).any()
        previous, age = self._reading, time - self._reading_time
        if is_fresh:
            self._take(time, reading)
        if self._time > -math.inf:
            duration = time - self._time
            self._filter.hold((previous + self._reading) / 2 if age < math.inf else self._reading)
            self._filter.set_rate_noise(self._rate_noise(duration, age))
        self._time = time
        values, sigmas = self._filter.step(time, self._reading, measurements[self._tracker_entries])
        sigmas[self._rate_places] = np.hypot(sigmas[self._rate_places], self._sigmas)
        return Estimate(values, sigmas)

    def _take(self, time: float, reading: Array) -> None:
        age = time - self._reading_time
        if age < math.inf:
            self._period = min(self._period, age)
            square = np.mean((reading - self._reading) ** 2 - 2 * self._sigmas**2) / age**2
            weight = min(age / _MEMORY, 1)
            self._mean_square_acceleration += weight * (square - self._mean_square_acceleration)
        self._reading, self._reading_time = reading, time

    def _rate_noise(self, duration: float, age: float) -> Array:
        if age == math.inf:
            return np.ones(3)  # no reading yet, so the rate could be anything
        variance = self._sigmas**2 * age
        if age > _MISSED * min(duration, self._period):
            variance = variance + max(self._mean_square_acceleration, 0) * age**3
        return np.asarray(np.sqrt(variance))

    def hold(self, inputs: ArrayLike) -> None:
        """Do nothing: this filter reads no inputs."""

    def history(self) -> History:
        """Return all steps so far."""
        history = self._filter.history()
        sigmas = history.sigmas
        sigmas[:, self._rate_places] = np.hypot(sigmas[:, self._rate_places], self._sigmas)
        return history
