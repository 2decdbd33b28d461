"""A three-axis rate gyro."""

from math import exp, radians, sqrt
from typing import Any

from fmus.devices.sensor import Sensor, elements

ANGLE_RANDOM_WALK = radians(0.067) / 60.0  # 0.067 deg/sqrt(h)
BIAS_SIGMA = radians(1.0) / 3600.0  # 1 deg/h
BIAS_TIME_CONSTANT = 3600.0


class Gyro(Sensor):
    """measured = w + bias + white noise of angleRandomWalk / sqrt(period).

    The bias is a stationary first-order Gauss-Markov process, propagated exactly.
    """

    description = "Rate gyro with angle random walk and a drifting bias"

    def __init__(self, **arguments: Any) -> None:
        super().__init__("w", 3, 3, "rad/s", **arguments)
        self.values[self.period] = 0.1
        self._bias = self.declare(elements("bias", 3), "output", "True bias", unit="rad/s")
        self._walk = self.parameter("angleRandomWalk", ANGLE_RANDOM_WALK, "In rad/sqrt(s)")
        self._bias_sigma = self.parameter("biasSigma", BIAS_SIGMA, "Bias instability", "rad/s")
        self._time_constant = self.parameter(
            "biasTimeConstant", BIAS_TIME_CONSTANT, "Correlation time of the bias", "s"
        )

    def configure(self) -> None:
        if self.values[self.period] <= 0.0 or self.values[self._time_constant] <= 0.0:
            raise ValueError("a gyro's period and biasTimeConstant must be positive")
        self._sigma = self.values[self._walk] / sqrt(self.values[self.period])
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
        axes = zip(truth, self.values[self._bias], noise, strict=True)
        return [rate + bias + self._sigma * draw for rate, bias, draw in axes]
