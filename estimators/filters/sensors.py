"""Compares measurements with a model's outputs."""

import math
from typing import NamedTuple

import numpy as np

from estimators.filters.error_state import ErrorState
from estimators.filters.system import System
from estimators.filters.uncertainty import Innovation
from estimators.model import TINY, Array, Places
from estimators.names import index_of
from estimators.quaternions import euler_axes, tangent_basis
from postcapture.errors import PostcaptureError

_IDENTITY = np.eye(3)


class Prediction(NamedTuple):
    """The outputs and then the biases: value + sensitivity z + second_order z2, z and z2 N(0, I).

    The sensitivity is H L, the measurement Jacobian times the covariance's factor.
    """

    value: Array
    sensitivity: Array
    second_order: Array | None = None


class _AttitudeSensor(NamedTuple):
    name: str
    channels: slice
    entries: slice
    outputs: Places
    sigmas: Array
    euler: bool


class SensorSuite:
    """Turns a measurement vector and a prediction into an innovation, channel by channel."""

    def __init__(self, system: System, error_state: ErrorState) -> None:
        sensors, output_names = system.problem.sensors, system.model.output_names
        self.channels = tuple(channel for sensor in sensors for channel in sensor.channels)
        self.spans: dict[str, slice] = {}
        self._error_state = error_state
        self._attitudes: list[_AttitudeSensor] = []
        biases = system.biases.stop - system.biases.start
        self._selection = np.zeros((len(self.channels), len(output_names) + biases))
        self._entries = np.zeros(len(self.channels), dtype=int)
        self._noise = np.zeros((len(self.channels), len(self.channels)))
        channel, entry, bias = 0, 0, len(output_names)
        for sensor in sensors:
            count = len(sensor.channels)
            span = self.spans[sensor.name] = slice(channel, channel + count)
            outputs = np.array([index_of(name, output_names, "output") for name in sensor.outputs])
            sigmas = np.broadcast_to(np.asarray(sensor.sigma, dtype=float), count)
            self._noise[span, span] = np.diag(sigmas**2)
            self._entries[span] = entry + np.arange(count)
            if sensor.kind == "vector":
                self._selection[channel + np.arange(count), outputs] = 1
            else:
                entries, euler = slice(entry, entry + 4), sensor.kind == "euler"
                self._attitudes.append(
                    _AttitudeSensor(sensor.name, span, entries, outputs, sigmas, euler)
                )
            if sensor.bias:
                self._selection[span, bias : bias + count] = np.eye(count)
                bias += count
            channel, entry = channel + count, entry + len(outputs)

    def first_attitude(self, measurements: Array) -> Array | None:
        """Return the quaternion of the first attitude sensor that has one."""
        for sensor in self._attitudes:
            if (quaternion := _measured_quaternion(sensor, measurements)) is not None:
                return quaternion
        return None

    def perfect_measurements(self, prediction: Prediction) -> Array:
        """Return the measurement vector whose residual is zero."""
        measurements = np.zeros(len(self.channels) + len(self._attitudes))
        measurements[self._entries] = self._selection @ prediction.value
        for sensor in self._attitudes:
            measurements[sensor.entries] = prediction.value[sensor.outputs]
        return measurements

    def innovation(self, measurements: Array, prediction: Prediction) -> Innovation:
        """Return the innovation of all channels. A missing one has the residual NaN."""
        selection, noise = self._selection, self._noise.copy()
        residual = measurements[self._entries] - selection.dot(prediction.value)
        for sensor in self._attitudes:
            span = sensor.channels
            measured = _measured_quaternion(sensor, measurements)
            if measured is None:
                residual[span] = math.nan
                continue
            predicted = prediction.value[sensor.outputs]
            length = math.sqrt(predicted.dot(predicted))
            predicted /= length
            basis = tangent_basis(predicted)
            residual[span] = self._rotation(measured.dot(basis), float(measured.dot(predicted)))
            selection[span, sensor.outputs] = basis.T * (2 / length)
            if sensor.euler:
                spread = prediction.sensitivity[sensor.outputs].ravel()
                noise[span, span] = _euler_noise(predicted, sensor.sigmas, 4 * (spread.dot(spread)))
        if prediction.second_order is not None:
            second_order = selection @ prediction.second_order
            noise += second_order @ second_order.T
        return Innovation(residual, selection.dot(prediction.sensitivity), noise)

    def _rotation(self, vector: Array, scalar: float) -> Array:
        sine = math.sqrt(vector.dot(vector))
        length = self._error_state.rotation(sine, abs(scalar))
        return vector * math.copysign(length / sine, scalar) if sine else vector


def _measured_quaternion(sensor: _AttitudeSensor, measurements: Array) -> Array | None:
    quaternion = measurements[sensor.entries]
    length = math.sqrt(quaternion.dot(quaternion))
    if math.isnan(length):
        return None
    if not 0.5 < length < 2:  # Wide, to refuse only a wrong column or a fill value.
        raise PostcaptureError(
            f"Sensor '{sensor.name}' gave {quaternion.tolist()}, which is not a unit quaternion."
        )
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
    return np.asarray(axes.dot(axes.T) + floor * _IDENTITY)
