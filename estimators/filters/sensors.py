"""Compares measurements with a model's outputs."""

import math
from typing import NamedTuple

import numpy as np

from estimators.filters.error_state import ErrorState
from estimators.filters.system import System
from estimators.filters.uncertainty import Innovation, cholesky, solve_lower
from estimators.instruments import Sensor
from estimators.model import TINY, Array, Mask, as_run
from estimators.quaternions import (
    IDENTITY,
    Floats,
    cross_matrix,
    normalised,
    product,
    relative,
    right_jacobian,
    rotated,
    rotation_matrix,
    unit,
)
from postcapture.errors import PostcaptureError

_MISSING = (math.nan,) * 3


class Prediction(NamedTuple):
    """What the sensors read: value + sensitivity z + second_order z2, with z and z2 N(0, I).

    The rows are the outputs, the point's entries that `System.shown` lists, and then the outputs
    of each delayed sensor at its own time. The sensitivity is H L, the measurement Jacobian times
    the covariance's factor, whose first `passive` columns are no part of the covariance.
    """

    value: Array
    sensitivity: Array
    second_order: Array | None = None
    passive: int = 0


class _Sensor:
    """One sensor's place among the `channels`, the measurement's `entries` and the prediction."""

    def __init__(
        self, sensor: Sensor, system: System, channels: slice, entries: slice, biases: slice
    ) -> None:
        self.sensor, self.channels, self.entries, self.biases = sensor, channels, entries, biases
        self.outputs = as_run(system.sensed[sensor.name])
        self.sigmas = np.broadcast_to(np.asarray(sensor.sigma, float), len(sensor.channels))
        self.variances: list[float] = (self.sigmas**2).tolist()
        self._calibration = system.calibrations[sensor.name]
        self._unknowns = [pair for pair in self._calibration.unknowns if pair[1].kind != "delay"]
        self._rows = system.shown_rows
        # The matrix's uncertain entries are many, so they are worked on together.
        cells = [
            (*at, self._rows[place]) for place, (kind, at) in self._unknowns if kind == "matrix"
        ]
        self._cells = tuple(np.array(cells, int).reshape(-1, 3).T.copy())
        self._others = [pair for pair in self._unknowns if pair[1].kind != "matrix"]
        self._mounting = IDENTITY if sensor.mounting is None else np.array(sensor.mounting)
        self.is_plain = not self._unknowns and all(
            getattr(sensor, kind) is None
            for kind in ("mounting", "misalignment", "scale", "matrix", "offset")
        )
        self._is_turned = bool(self._calibration.places("misalignment")) or not (
            sensor.mounting is None and sensor.misalignment is None
        )

    def _attitude(self, errors: dict[str, Array]) -> Array:
        """Return the sensor's attitude on its body."""
        return rotated(normalised(self._mounting), errors["misalignment"])

    def vector(self, predicted: Array, jacobian: Array) -> Array:
        """Return the reading, and write its derivatives by the prediction into `jacobian`.

        Both may have a first axis for rows, in which the sensor's errors are the same.
        """
        errors = self._calibration.at(predicted.take(self._rows))
        scale, matrix, span = errors["scale"], errors["matrix"], self.sensor.integration_time or 1
        signal, gain = predicted[..., self.outputs], scale[:, None] * matrix
        if self._is_turned:
            axes = rotation_matrix(self._attitude(errors)).T
            signal, jacobian[..., self.outputs] = signal.dot(axes.T), gain.dot(axes)
        else:
            jacobian[..., self.outputs] = gain
        rows, sources, columns = self._cells
        jacobian[..., rows, columns] = scale.take(rows) * signal.take(sources, axis=-1)
        by_turn = None
        for place, (kind, position) in self._others:
            column, row = self._rows[place], position[0]
            if kind == "scale":
                jacobian[..., row, column] = signal.dot(matrix[row])
            elif kind == "offset":
                jacobian[..., row, column] = span
            else:
                if by_turn is None:
                    by_turn = gain @ cross_matrix(signal) @ right_jacobian(errors["misalignment"])
                jacobian[..., column] = by_turn[..., row]
        bias = predicted[..., self.biases] if self.sensor.bias else 0
        return np.asarray(signal.dot(gain.T) + span * (errors["offset"] + bias))

    def quaternion(self, predicted: Array, jacobian: Array) -> Floats:
        """The same for an attitude. The derivatives are of rotations about the sensor's axes."""
        given = predicted[self.outputs].tolist()
        x, y, z, w = body = unit(given)
        k = 2 / (math.hypot(*given) or math.nan)
        x, y, z, w = k * x, k * y, k * z, k * w
        by_body = np.array((w, z, -y, -x, -z, w, x, -y, y, -x, w, -z)).reshape(3, 4)
        if self.is_plain:
            jacobian[:, self.outputs] = by_body
            return body
        errors = self._calibration.at(predicted[self._rows])
        mounting = self._attitude(errors)
        jacobian[:, self.outputs] = rotation_matrix(mounting).T.dot(by_body)
        by_turn = right_jacobian(errors["misalignment"])
        for place, (_, position) in self._unknowns:
            jacobian[:, self._rows[place]] = by_turn[:, position[0]]
        return unit(product(np.array(body), mounting).tolist())


class SensorSuite:
    """Turns a measurement vector and a prediction into an innovation, channel by channel."""

    def __init__(self, system: System, error_state: ErrorState) -> None:
        sensors = system.problem.sensors
        self.channels = tuple(channel for sensor in sensors for channel in sensor.channels)
        self.spans: dict[str, slice] = {}
        self._error_state = error_state
        self._attitudes: list[_Sensor] = []
        self._calibrated: list[_Sensor] = []
        self._jacobian = np.zeros((len(self.channels), system.prediction_size))
        # A plain vector sensor reads one row of the prediction, and perhaps a bias.
        self._entries = np.zeros(len(self.channels), dtype=int)
        self._noise = np.zeros((len(self.channels), len(self.channels)))
        self._first_entries = np.cumsum([0, *(len(sensor.outputs) for sensor in sensors[:-1])])
        channel, entry, bias = 0, 0, len(system.model.output_names)
        for sensor in sensors:
            count, width = len(sensor.channels), len(sensor.outputs)
            span = self.spans[sensor.name] = slice(channel, channel + count)
            biases = slice(bias, bias + len(sensor.bias_names))
            one = _Sensor(sensor, system, span, slice(entry, entry + width), biases)
            self._noise[span, span] = np.diag(one.variances)
            self._entries[span] = entry + np.arange(count)
            if sensor.kind != "vector":
                self._attitudes.append(one)
            elif one.is_plain:
                self._jacobian[channel + np.arange(count), system.sensed[sensor.name]] = 1
            else:
                self._calibrated.append(one)
            if sensor.bias:
                self._jacobian[span, biases] = np.eye(count) * (sensor.integration_time or 1)
            channel, entry, bias = channel + count, entry + width, biases.stop

    def first_attitude(self, measurements: Array) -> Array | None:
        """Return the quaternion of the first attitude sensor that has one."""
        measured = (_measured_quaternion(one, measurements) for one in self._attitudes)
        return next((np.array(quaternion) for quaternion in measured if quaternion), None)

    def attitude_offset(self, measurements: Array, predicted: Array) -> Array | None:
        """Return the turn, in inertial axes, that brings a predicted attitude to its sample."""
        for one in self._attitudes:
            if (measured := _measured_quaternion(one, measurements)) is not None:
                expected = one.quaternion(predicted, self._jacobian[one.channels])
                return product(np.array(measured), np.multiply(expected, [-1, -1, -1, 1]))
        return None

    def perfect_measurements(self, prediction: Prediction) -> Array:
        """Return the measurement vector whose residual is zero."""
        measurements = np.zeros(len(self.channels) + len(self._attitudes))
        measurements[self._entries] = self._vectors(prediction.value, self._jacobian)
        for one in self._attitudes:
            measurements[one.entries] = one.quaternion(
                prediction.value, self._jacobian[one.channels]
            )
        return measurements

    def innovation(self, measurements: Array, prediction: Prediction) -> Innovation:
        """Return the innovation of all channels. A missing one has the residual NaN."""
        jacobian, noise, passive = self._jacobian, self._noise, prediction.passive
        residual = measurements.take(self._entries) - self._vectors(prediction.value, jacobian)
        for one in self._attitudes:
            span = one.channels
            residual[span], predicted = self._turn(one, measurements, prediction.value, jacobian)
            if one.sensor.kind == "euler" and predicted is not None:
                spread = prediction.sensitivity[one.outputs, passive:].ravel()
                noise = noise.copy()
                noise[span, span] = _euler_noise(
                    predicted, one.variances, 4 * float(spread.dot(spread))
                )
        if prediction.second_order is not None:
            second_order = jacobian @ prediction.second_order
            noise = noise + second_order @ second_order.T
        return Innovation(residual, jacobian.dot(prediction.sensitivity), noise, passive)

    def are_measured(self, measurements: Array) -> Mask:
        """Tell for each row of measurements which sensors have a sample."""
        return ~np.logical_and.reduceat(np.isnan(measurements), self._first_entries, axis=1)

    def whitened(self, measurements: Array, predicted: Array) -> tuple[Array, Array, Array, Array]:
        """Compare many rows with predictions that are certain.

        Return the residuals and their variances, and then, whitened, the residuals and the
        readings' derivatives by the prediction. Those of a missing sample are NaN and zero.
        """
        jacobians = np.tile(self._jacobian, (len(predicted), 1, 1))
        residuals = measurements[:, self._entries] - self._vectors(predicted, jacobians)
        variances = np.tile(self._noise.diagonal(), (len(predicted), 1))
        weights = 1 / np.sqrt(self._noise.diagonal())
        whitened = residuals * weights
        for one in self._attitudes:
            span, is_there = one.channels, ~np.isnan(measurements[:, one.entries]).any(axis=1)
            residuals[:, span] = whitened[:, span] = math.nan
            for row in np.flatnonzero(is_there).tolist():
                turn, attitude = self._turn(one, measurements[row], predicted[row], jacobians[row])
                residuals[row, span], whitened[row, span] = turn, weights[span] * turn
                if one.sensor.kind == "euler" and attitude is not None:
                    noise = _euler_noise(attitude, one.variances, 0.0)
                    root, variances[row, span] = cholesky(noise), noise.diagonal()
                    whitened[row, span] = solve_lower(root, residuals[row, span])
                    jacobians[row, span] = solve_lower(root, jacobians[row, span])
            if one.sensor.kind == "euler":
                weights[span] = 1
        jacobians *= np.where(np.isnan(residuals), 0, weights)[..., None]
        return residuals, variances, whitened, jacobians

    def _turn(
        self, one: _Sensor, measurements: Array, predicted: Array, jacobian: Array
    ) -> tuple[tuple[float, ...], Floats | None]:
        """Return an attitude sensor's residual and its predicted reading, if it has a sample."""
        if (measured := _measured_quaternion(one, measurements)) is None:
            return _MISSING, None
        expected = one.quaternion(predicted, jacobian[one.channels])
        x, y, z, scalar = relative(expected, measured)
        sine = math.hypot(x, y, z)
        scale = math.copysign(self._error_state.rotation(sine, abs(scalar)), scalar) / (sine + TINY)
        return (scale * x, scale * y, scale * z), expected

    def _vectors(self, predicted: Array, jacobian: Array) -> Array:
        """Return what the vector sensors would read, for one row or for many."""
        readings: Array = predicted.dot(self._jacobian.T)
        for one in self._calibrated:
            readings[..., one.channels] = one.vector(predicted, jacobian[..., one.channels, :])
        return readings


def _measured_quaternion(one: _Sensor, measurements: Array) -> Floats | None:
    sample = measurements[one.entries].tolist()
    if math.isnan(length := math.hypot(*sample)):
        return None
    if not 0.5 < length < 2:  # Wide, to refuse only a wrong column or a fill value.
        name = one.sensor.name
        raise PostcaptureError(f"Sensor '{name}' gave {sample}, which is not a unit quaternion.")
    return unit(sample)


def _euler_noise(attitude: Floats, variances: list[float], attitude_variance: float) -> Array:
    """Return the covariance, about the body axes, of noise on the Z-Y-X Euler angles.

    At a pitch of 90 degrees the three axes span only a plane. The floor covers what then decides
    the third direction: products of two noises, and the estimate's own error in the axes.
    """
    (x, y, z, w), (roll, pitch, yaw), most = attitude, variances, max(variances)
    # The axes are (1, 0, 0) for roll, (0, cos, -sin) for pitch, and (a, b, c) for yaw.
    a, b, c = 2 * (x * z - w * y), 2 * (y * z + w * x), w * w + z * z - x * x - y * y
    angle = math.atan2(b, c)
    cos, sin = math.cos(angle), math.sin(angle)
    floor = most * (2 * most + attitude_variance / (b * b + c * c + attitude_variance + TINY))
    xx, xy, xz = roll + yaw * a * a + floor, yaw * a * b, yaw * a * c
    yy, yz = pitch * cos * cos + yaw * b * b + floor, yaw * b * c - pitch * cos * sin
    zz = pitch * sin * sin + yaw * c * c + floor
    return np.array((xx, xy, xz, xy, yy, yz, xz, yz, zz)).reshape(3, 3)
