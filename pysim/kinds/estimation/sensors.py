"""The `[sensors.NAME]` tables: each gives a simulated sensor, and what the estimator is told."""

import math
import zlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field

from estimators.problem import Bias, Sensor
from pysim.scenario.schema import Interval, NonNegative, Positive, Section

if TYPE_CHECKING:
    from pysim.cosim.blocks import Block, FmuBlock

Probability = Annotated[float, Field(ge=0, le=1)]


class _Sensor(Section):
    """What every sensor has. Without a `period` it samples at every step."""

    type: str
    measures: str | Annotated[list[str], Field(min_length=1)]
    period: Positive | None = None
    dropout: Probability = 0.0
    outages: list[Interval] = Field(default=[])
    outlier_probability: Probability = 0.0
    outlier_bursts: list[Interval] = Field(default=[])
    outlier_scale: Positive = 50.0

    @property
    def variables(self) -> list[str]:
        """The measured variables, as the scenario names them."""
        return [self.measures] if isinstance(self.measures, str) else self.measures

    def _options(self, step: float, seed: int) -> dict[str, Any]:
        faults = _Sensor.model_fields.keys() - {"type", "measures", "period"}
        return {"period": self.period or step, "seed": seed, **self.model_dump(include=faults)}


class StarTracker(_Sensor):
    """Measures a quaternion, with `sigma` rad of noise on each Z-Y-X Euler angle or each axis."""

    type: Literal["star-tracker"] = "star-tracker"
    sigma: Positive
    noise: Literal["euler", "isotropic"] = "euler"
    sign_flip: Probability = 0.0

    def block(self, size: int, step: float, seed: int) -> "Block | FmuBlock":
        from pysim.cosim.sensors import star_tracker

        options = self._options(step, seed)
        return star_tracker(sigma=self.sigma, noise=self.noise, sign_flip=self.sign_flip, **options)

    def assumed(self, name: str, outputs: Sequence[str], step: float) -> Sensor:
        kind: Literal["euler", "rotation"] = "euler" if self.noise == "euler" else "rotation"
        return Sensor(name=name, outputs=outputs, sigma=self.sigma, kind=kind)


class Gyro(_Sensor):
    """Measures three rates, with an angle random walk in rad/sqrt(s) and a drifting bias."""

    type: Literal["gyro"] = "gyro"
    angle_random_walk: Positive
    bias_sigma: NonNegative = 0.0
    bias_time_constant: Positive = 3600.0

    def block(self, size: int, step: float, seed: int) -> "Block | FmuBlock":
        from pysim.cosim.sensors import gyro

        return gyro(
            angle_random_walk=self.angle_random_walk,
            bias_sigma=self.bias_sigma,
            bias_time_constant=self.bias_time_constant,
            **self._options(step, seed),
        )

    def assumed(self, name: str, outputs: Sequence[str], step: float) -> Sensor:
        sigma = self.angle_random_walk / math.sqrt(self.period or step)
        bias = Bias(sigma=self.bias_sigma, time_constant=self.bias_time_constant)
        return Sensor(name=name, outputs=outputs, sigma=sigma, bias=bias if bias.sigma else None)


class WhiteNoise(_Sensor):
    """Measures any variables, with `sigma` per sample: one for all, or one for each."""

    type: Literal["white-noise"] = "white-noise"
    sigma: Positive | list[Positive]

    def block(self, size: int, step: float, seed: int) -> "Block | FmuBlock":
        from pysim.cosim.sensors import white_noise_sensor

        return white_noise_sensor(size, sigma=self.sigma, **self._options(step, seed))

    def assumed(self, name: str, outputs: Sequence[str], step: float) -> Sensor:
        return Sensor(name=name, outputs=outputs, sigma=self.sigma)


SensorSpec = Annotated[StarTracker | Gyro | WhiteNoise, Field(discriminator="type")]

# The block's input, and its size where that is fixed.
PORTS = {"star-tracker": ("q", 4), "gyro": ("w", 3), "white-noise": ("signal", None)}


def sensor_seed(seed: int, name: str) -> int:
    """Derive a sensor's seed from its name, so that adding a sensor leaves the others' noise."""
    sequence = np.random.SeedSequence([seed, zlib.crc32(f"sensors.{name}".encode())])
    return int(sequence.generate_state(1, np.uint64)[0] >> np.uint64(1))
