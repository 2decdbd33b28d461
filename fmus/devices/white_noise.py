"""A sensor for any variables."""

from typing import Any

from fmus.devices.sensor import Sensor, elements


class WhiteNoiseSensor(Sensor):
    """measured = signal + white Gaussian noise. The option `size` is the number of channels."""

    description = "Sensor with white Gaussian noise"

    def __init__(self, **arguments: Any) -> None:
        size = self.options["size"]
        super().__init__("signal", size, size, None, **arguments)
        self._sigma = self.declare(elements("sigma", size), "parameter", "Noise of one sample")

    def measure(self, truth: list[float], noise: list[float]) -> list[float]:
        channels = zip(truth, self.values[self._sigma], noise, strict=True)
        return [value + sigma * draw for value, sigma, draw in channels]
