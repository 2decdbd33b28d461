"""A three-axis rate gyro: the measurement equation of every simulated one, and the device."""

from collections.abc import Iterable, Sequence
from math import exp, radians, sqrt
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fmus.devices.sensor import Sensor, elements
from fmus.names import element_names

ANGLE_RANDOM_WALK = radians(0.067) / 60.0  # 0.067 deg/sqrt(h)
BIAS_SIGMA = radians(1.0) / 3600.0  # 1 deg/h
BIAS_TIME_CONSTANT = 3600.0

T = TypeVar("T", float, NDArray[np.floating[Any]])


def measured_rate(
    matrix: Iterable[Iterable[float]], rate: Sequence[T], bias: Iterable[T], noise: Iterable[T]
) -> list[T]:
    """Return matrix @ rate + bias + noise. Each axis has a number, or an array of samples.

    Row i of the matrix is the i-th sensing axis in body axes, times its scale factor.
    """
    (x, y, z), axes = rate, zip(matrix, bias, noise, strict=True)
    return [a * x + b * y + c * z + drift + error for (a, b, c), drift, error in axes]


class Gyro(Sensor):
    """measured = matrix w + offset + bias + white noise of angleRandomWalk / sqrt(period).

    The bias is a stationary first-order Gauss-Markov process, propagated exactly. With the option
    `increment`, w is the mean rate over the last period, and all this is multiplied by the period.
    """

    description = "Rate gyro with angle random walk and a drifting bias"

    def __init__(self, **arguments: Any) -> None:
        self._is_integrating = self.options.get("increment", False)
        super().__init__("w", 3, 3, "rad/s", "rad" if self._is_integrating else None, **arguments)
        self.values[self.period] = 0.1
        self._bias = self.declare(elements("bias", 3), "output", "True bias", unit="rad/s")
        self._walk = self.parameter("angleRandomWalk", ANGLE_RANDOM_WALK, "In rad/sqrt(s)")
        self._bias_sigma = self.parameter("biasSigma", BIAS_SIGMA, "Bias instability", "rad/s")
        self._time_constant = self.parameter(
            "biasTimeConstant", BIAS_TIME_CONSTANT, "Correlation time of the bias", "s"
        )
        # Packaged FMUs address variables by their order here, so new ones go last.
        names = element_names("matrix", (3, 3))
        self._entries = self.declare(names, "parameter", "Scale factors and misalignments")
        self.values[self._entries] = np.eye(3).ravel().tolist()
        self._offset = self.declare(elements("offset", 3), "parameter", "Offset", unit="rad/s")
        self._factors = self.declare(
            elements("noiseFactor", 3), "parameter", "Factor on each axis's noise", start=1.0
        )

    def configure(self) -> None:
        if self.values[self.period] <= 0.0 or self.values[self._time_constant] <= 0.0:
            raise ValueError("a gyro's period and biasTimeConstant must be positive")
        root = sqrt(self.values[self.period])
        self._sigmas = [self.values[self._walk] * k / root for k in self.values[self._factors]]
        self._matrix = np.reshape(self.values[self._entries], (3, 3)).tolist()
        self._drifts = self.normals("bias", 3)
        self._bias_time: float | None = None

    def prepare_sample(self, time: float) -> None:
        memory = 0.0
        if self._bias_time is not None:
            memory = exp(-abs(time - self._bias_time) / self.values[self._time_constant])
        self._bias_time = time
        spread = self.values[self._bias_sigma] * sqrt(1.0 - memory * memory)
        axes = zip(self.values[self._bias], next(self._drifts), strict=True)
        self.values[self._bias] = [memory * bias + spread * draw for bias, draw in axes]

    def measure(self, truth: list[float], noise: list[float]) -> list[float]:
        axes = zip(self._sigmas, noise, self.values[self._offset], strict=True)
        error = [sigma * draw + offset for sigma, draw, offset in axes]
        rate = measured_rate(self._matrix, truth, self.values[self._bias], error)
        return [one * self.values[self.period] for one in rate] if self._is_integrating else rate
