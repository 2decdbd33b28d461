"""Compares measurements with a model's outputs."""

import math
from typing import NamedTuple

import numpy as np

from estimators.filters.calibration import Calibration
from estimators.filters.error_state import ErrorState
from estimators.filters.system import System
from estimators.filters.uncertainty import Innovation
from estimators.instruments import Sensor
from estimators.model import TINY, Array, Places
from estimators.quaternions import (
    IDENTITY,
    cross_matrix,
    euler_axes,
    normalised,
    product,
    right_jacobian,
    rotated,
    rotation_matrix,
    tangent_basis,
)
from postcapture.errors import PostcaptureError

_EYE = np.eye(3)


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
        self.outputs: Places = system.sensed[sensor.name]
        self.sigmas = np.broadcast_to(np.asarray(sensor.sigma, float), len(sensor.channels))
        self._calibration = Calibration(sensor, system.problem)
        self._unknowns = [pair for pair in self._calibration.unknowns if pair[1].kind != "delay"]
        self._rows = system.shown_rows
        self._mounting = IDENTITY if sensor.mounting is None else np.array(sensor.mounting)
        self.is_plain = not self._unknowns and all(
            getattr(sensor, kind) is None
            for kind in ("mounting", "misalignment", "scale", "matrix", "offset")
        )

    def _errors(self, predicted: Array) -> tuple[dict[str, Array], Array]:
        """Return the errors, and the sensor's attitude on its body."""
        errors = self._calibration.at(predicted[self._rows])
        turn = errors.get("misalignment", np.zeros(3))
        return errors, rotated(normalised(self._mounting), turn)

    def vector(self, predicted: Array, jacobian: Array) -> Array:
        """Return the reading, and write its derivatives by the prediction into `jacobian`."""
        errors, mounting = self._errors(predicted)
        scale, matrix, span = errors["scale"], errors["matrix"], self.sensor.integration_time or 1
        axes = rotation_matrix(mounting).T if "misalignment" in errors else np.eye(len(scale))
        signal, gain = axes.dot(predicted[self.outputs]), scale[:, None] * matrix
        jacobian[:, self.outputs] = gain.dot(axes)
        by_turn = None
        for place, (kind, position) in self._unknowns:
            column, row = jacobian[:, self._rows[place]], position[0]
            if kind == "scale":
                column[row] = matrix[row].dot(signal)
            elif kind == "matrix":
                column[row] = scale[row] * signal[position[1]]
            elif kind == "offset":
                column[row] = span
            else:
                if by_turn is None:
                    by_turn = gain @ cross_matrix(signal) @ right_jacobian(errors["misalignment"])
                column[:] = by_turn[:, row]
        bias = predicted[self.biases] if self.sensor.bias else 0
        return np.asarray(gain.dot(signal) + span * (errors["offset"] + bias))

    def quaternion(self, predicted: Array, jacobian: Array) -> Array:
        """The same for an attitude. The derivatives are of rotations about the sensor's axes."""
        body = predicted[self.outputs]
        length = math.sqrt(body.dot(body))
        body /= length
        jacobian[:, self.outputs] = by_body = tangent_basis(body).T * (2 / length)
        if self.is_plain:
            return body
        errors, mounting = self._errors(predicted)
        jacobian[:, self.outputs] = rotation_matrix(mounting).T.dot(by_body)
        by_turn = right_jacobian(errors["misalignment"])
        for place, (_, position) in self._unknowns:
            jacobian[:, self._rows[place]] = by_turn[:, position[0]]
        return product(body, mounting)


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
        channel, entry, bias = 0, 0, len(system.model.output_names)
        for sensor in sensors:
            count, width = len(sensor.channels), len(sensor.outputs)
            span = self.spans[sensor.name] = slice(channel, channel + count)
            biases = slice(bias, bias + len(sensor.bias_names))
            one = _Sensor(sensor, system, span, slice(entry, entry + width), biases)
            self._noise[span, span] = np.diag(one.sigmas**2)
            self._entries[span] = entry + np.arange(count)
            if sensor.kind != "vector":
                self._attitudes.append(one)
            elif one.is_plain:
                self._jacobian[channel + np.arange(count), one.outputs] = 1
            else:
                self._calibrated.append(one)
            if sensor.bias:
                self._jacobian[span, biases] = np.eye(count) * (sensor.integration_time or 1)
            channel, entry, bias = channel + count, entry + width, biases.stop

    def first_attitude(self, measurements: Array) -> Array | None:
        """Return the quaternion of the first attitude sensor that has one."""
        measured = (_measured_quaternion(one, measurements) for one in self._attitudes)
        return next((quaternion for quaternion in measured if quaternion is not None), None)

    def attitude_offset(self, measurements: Array, predicted: Array) -> Array | None:
        """Return the turn, in inertial axes, that brings a predicted attitude to its sample."""
        for one in self._attitudes:
            if (measured := _measured_quaternion(one, measurements)) is not None:
                expected = one.quaternion(predicted, self._jacobian[one.channels])
                return product(measured, expected * [-1, -1, -1, 1])
        return None

    def perfect_measurements(self, prediction: Prediction) -> Array:
        """Return the measurement vector whose residual is zero."""
        measurements = np.zeros(len(self.channels) + len(self._attitudes))
        measurements[self._entries] = self._vectors(prediction.value)
        for one in self._attitudes:
            measurements[one.entries] = one.quaternion(
                prediction.value, self._jacobian[one.channels]
            )
        return measurements

    def innovation(self, measurements: Array, prediction: Prediction) -> Innovation:
        """Return the innovation of all channels. A missing one has the residual NaN."""
        jacobian, noise, passive = self._jacobian, self._noise.copy(), prediction.passive
        residual = measurements[self._entries] - self._vectors(prediction.value)
        for one in self._attitudes:
            span = one.channels
            measured = _measured_quaternion(one, measurements)
            if measured is None:
                residual[span] = math.nan
                continue
            predicted = one.quaternion(prediction.value, jacobian[span])
            residual[span] = self._rotation(
                measured.dot(tangent_basis(predicted)), float(measured.dot(predicted))
            )
            if one.sensor.kind == "euler":
                spread = prediction.sensitivity[one.outputs, passive:].ravel()
                noise[span, span] = _euler_noise(predicted, one.sigmas, 4 * (spread.dot(spread)))
        if prediction.second_order is not None:
            second_order = jacobian @ prediction.second_order
            noise += second_order @ second_order.T
        return Innovation(residual, jacobian.dot(prediction.sensitivity), noise, passive)

    def _vectors(self, predicted: Array) -> Array:
        """Return what the vector sensors would read."""
        readings: Array = self._jacobian.dot(predicted)
        for one in self._calibrated:
            readings[one.channels] = one.vector(predicted, self._jacobian[one.channels])
        return readings

    def _rotation(self, vector: Array, scalar: float) -> Array:
        sine = math.sqrt(vector.dot(vector))
        length = self._error_state.rotation(sine, abs(scalar))
        return vector * math.copysign(length / sine, scalar) if sine else vector


def _measured_quaternion(one: _Sensor, measurements: Array) -> Array | None:
    quaternion = measurements[one.entries]
    length = math.sqrt(quaternion.dot(quaternion))
    if math.isnan(length):
        return None
    if not 0.5 < length < 2:  # Wide, to refuse only a wrong column or a fill value.
        name, sample = one.sensor.name, quaternion.tolist()
        raise PostcaptureError(f"Sensor '{name}' gave {sample}, which is not a unit quaternion.")
    return quaternion / length


def _euler_noise(attitude: Array, sigmas: Array, attitude_variance: float) -> Array:
    """Return the covariance, about the body axes, of noise on the Z-Y-X Euler angles.

    At a pitch of 90 degrees the three axes span only a plane. The floor covers what then decides
    the third direction: products of two noises, and the estimate's own error in the axes.
    """
    axes, cosine = euler_axes(attitude)
    axes *= sigmas
    variance = max(sigmas.tolist()) ** 2
    floor = variance * (2 * variance + attitude_variance / (cosine**2 + attitude_variance + TINY))
    return np.asarray(axes.dot(axes.T) + floor * _EYE)
