"""What all sensors share: sampling, seeded noise, drop-outs and outliers."""

import json
import zlib
from abc import abstractmethod
from collections.abc import Callable, Iterator
from math import floor, isnan, nan
from typing import Any

import numpy as np

from fmus.devices.device import Device

_DRAWS_AT_ONCE = 256
_ROUNDING = 1e-9  # s


def elements(name: str, size: int) -> list[str]:
    """Return name[1] to name[size]."""
    return [f"{name}[{index}]" for index in range(1, size + 1)]


class Sensor(Device):
    """A sensor whose `measured` follows its input at the same instant, and is NaN when missing.

    Noise is drawn when the clock reaches a sample, so reading twice gives the same value. Each
    effect has its own random stream: switching on a fault leaves the noise as it was. With the
    option `repeats`, the last sample stays until there is a new one.
    """

    def __init__(
        self,
        input_name: str,
        size: int,
        noise_size: int,
        unit: str | None,
        measured_unit: str | None = None,
        **arguments: Any,
    ) -> None:
        super().__init__(**arguments)
        self.truth = self.declare(elements(input_name, size), "input", "True value", unit=unit)
        self._measured = self.declare(
            elements("measured", size),
            "output",
            "Measurement; NaN if there is none",
            unit=measured_unit or unit,
        )
        self._seed = self.parameter("seed", 0, "Seed of all random draws")
        self.period = self.parameter("period", 0.0, "Time between samples; 0: every step", "s")
        self._dropout = self.parameter("dropout", 0.0, "Probability that a sample is lost")
        self._outages = self.parameter("outages", "[]", "Times without samples: [[start, end]]")
        self._outlier = self.parameter("outlierProbability", 0.0, "Probability of an outlier")
        self._bursts = self.parameter("outlierBursts", "[]", "Times of outliers: [[start, end]]")
        self._scale = self.parameter("outlierScale", 50.0, "An outlier's noise over the usual")
        self._missing = self._stale = [nan] * size
        self._repeats = self.options.get("repeats", False)
        self._noise_size = noise_size
        self._noise: list[float] | None = None

    @abstractmethod
    def measure(self, truth: list[float], noise: list[float]) -> list[float]:
        """Return the measurement, given noise of unit variance."""

    def configure(self) -> None:
        """Read the sensor's own parameters, before the first sample."""

    def prepare_sample(self, time: float) -> None:
        """Draw whatever else a sample at this time needs."""

    def normals(self, purpose: str, size: int) -> Iterator[list[float]]:
        """Return an endless stream of standard normal vectors."""
        return _stream(self._generator(purpose).standard_normal, size)

    def uniforms(self, purpose: str, size: int) -> Iterator[list[float]]:
        """Return an endless stream of vectors that are uniform between 0 and 1."""
        return _stream(self._generator(purpose).random, size)

    def start(self) -> None:
        self._noises = self.normals("noise", self._noise_size)
        self._chances = self.uniforms("faults", 2)
        self._outage_times = json.loads(self.values[self._outages])
        self._burst_times = json.loads(self.values[self._bursts])
        self._last_sample = -1
        self._stale = self._missing
        self.configure()
        self._reach(self.start_time)

    def advance(self, time: float, end: float) -> None:
        if self._repeats:
            if not self.is_current:
                self.refresh()
            self._stale = self.values[self._measured]
        self._reach(end)

    def refresh(self) -> None:
        sample = self._missing
        if self._noise is not None:
            sample = self.measure(self.values[self.truth], self._noise)
        is_stale = self._repeats and all(map(isnan, sample))
        self.values[self._measured] = self._stale if is_stale else sample

    def _reach(self, time: float) -> None:
        self.is_current, self._noise = False, None
        values, outages, bursts = self.values, self._outage_times, self._burst_times
        if values[self.period] > 0.0:
            sample = floor((time - self.start_time) / values[self.period] + 1e-6)
            if sample == self._last_sample:
                return
            self._last_sample = sample
        noise, (loss, outlier) = next(self._noises), next(self._chances)
        self.prepare_sample(time)
        if loss < values[self._dropout] or (outages and _is_within(time, outages)):
            return
        if outlier < values[self._outlier] or (bursts and _is_within(time, bursts)):
            noise = [values[self._scale] * draw for draw in noise]
        self._noise = noise

    def _generator(self, purpose: str) -> np.random.Generator:
        # Different kinds of sensor stay independent even when they are given the same seed.
        label = zlib.crc32(f"{self.modelName} {purpose}".encode())
        return np.random.default_rng([self.values[self._seed] % 2**32, label])


def _stream(draw: Callable[[tuple[int, int]], Any], size: int) -> Iterator[list[float]]:
    while True:
        yield from draw((_DRAWS_AT_ONCE, size)).tolist()


def _is_within(time: float, intervals: list[list[float]]) -> bool:
    return any(start <= time + _ROUNDING < end for start, end in intervals)
