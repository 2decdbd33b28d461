"""A star tracker. Quaternions are scalar-last, and turn body axes into inertial axes."""

from math import atan2, cos, hypot, isfinite, nan, sin
from operator import mul
from typing import Any

from fmus.devices.sensor import Sensor, elements

SIGMA = 0.017
NOISE_MODELS = ("euler", "isotropic")
_IDENTITY = [0.0, 0.0, 0.0, 1.0]


class StarTracker(Sensor):
    """q * mounting, with white noise on its Z-Y-X Euler angles or about the sensor's axes."""

    description = "Star tracker with white attitude noise"

    def __init__(self, **arguments: Any) -> None:
        super().__init__("q", 4, 3, None, **arguments)
        self.values[self.truth] = _IDENTITY
        self._sigma = self.parameter("sigma", SIGMA, "Noise on each angle", "rad")
        self._model = self.parameter("noise", "euler", "Either euler or isotropic")
        self._flip = self.parameter("signFlip", 0.0, "Probability that -q is reported")
        # Packaged FMUs address variables by their order here, so new ones go last.
        self._mounting = self.declare(
            elements("mounting", 4), "parameter", "Attitude of the sensor's frame in the body's"
        )
        self.values[self._mounting] = _IDENTITY
        self._factors = self.declare(
            elements("noiseFactor", 3), "parameter", "Factor on each angle's noise", start=1.0
        )

    def configure(self) -> None:
        if self.values[self._model] not in NOISE_MODELS:
            raise ValueError(f"a star tracker's noise is one of {NOISE_MODELS}")
        is_euler = self.values[self._model] == "euler"
        self._perturb = _add_to_euler_angles if is_euler else _turn_about_body_axes
        self._sigmas = [self.values[self._sigma] * k for k in self.values[self._factors]]
        self._flips = self.uniforms("sign", 1)

    def prepare_sample(self, time: float) -> None:
        self._sign = -1.0 if next(self._flips)[0] < self.values[self._flip] else 1.0

    def measure(self, truth: list[float], noise: list[float]) -> list[float]:
        length = hypot(*truth)
        if not (isfinite(length) and length > 0.0):
            return [nan] * 4
        if self.values[self._mounting] != _IDENTITY:
            truth = _product(truth, *self.values[self._mounting])
        measured = self._perturb(truth, *map(mul, self._sigmas, noise))
        scale = self._sign / hypot(*measured)
        return [scale * element for element in measured]


def _add_to_euler_angles(q: list[float], roll: float, pitch: float, yaw: float) -> list[float]:
    # Half the sum and half the difference of yaw and roll keep the quaternion's sign, and stay
    # well defined next to a pitch of 90 degrees.
    x, y, z, w = q
    half_sum = atan2(z + x, w - y) + 0.5 * (yaw + roll)
    half_difference = atan2(z - x, w + y) + 0.5 * (yaw - roll)
    tilt = atan2(hypot(w + y, z - x), hypot(w - y, z + x)) + 0.5 * pitch  # pitch/2 + pi/4
    w_plus_y, z_minus_x = sin(tilt) * cos(half_difference), sin(tilt) * sin(half_difference)
    w_minus_y, z_plus_x = cos(tilt) * cos(half_sum), cos(tilt) * sin(half_sum)
    return [z_plus_x - z_minus_x, w_plus_y - w_minus_y, z_plus_x + z_minus_x, w_plus_y + w_minus_y]


def _turn_about_body_axes(q: list[float], a: float, b: float, c: float) -> list[float]:
    angle = hypot(a, b, c)
    scale = sin(0.5 * angle) / angle if angle else 0.5
    return _product(q, scale * a, scale * b, scale * c, cos(0.5 * angle))


def _product(q: list[float], a: float, b: float, c: float, d: float) -> list[float]:
    x, y, z, w = q
    return [
        w * a + x * d + y * c - z * b,
        w * b + y * d + z * a - x * c,
        w * c + z * d + x * b - y * a,
        w * d - x * a - y * b - z * c,
    ]
