"""A sensor for any variables."""

from typing import Any

import numpy as np

from fmus.devices.sensor import Sensor, elements
from fmus.names import element_names


class WhiteNoiseSensor(Sensor):
    """measured = signal + white Gaussian noise. The option `size` is the number of channels.

    With the option `calibrated`, matrix signal + offset takes the signal's place.
    """

    description = "Sensor with white Gaussian noise"

    def __init__(self, **arguments: Any) -> None:
        size = self.options["size"]
        super().__init__("signal", size, size, None, **arguments)
        self._sigma = self.declare(elements("sigma", size), "parameter", "Noise of one sample")
        self._is_calibrated = self.options.get("calibrated", False)
        if self._is_calibrated:
            names = element_names("matrix", (size, size))
            self._entries = self.declare(names, "parameter", "Scale factors and misalignments")
            self.values[self._entries] = np.eye(size).ravel().tolist()
            self._offset = self.declare(elements("offset", size), "parameter", "Offset")

    def measure(self, truth: list[float], noise: list[float]) -> list[float]:
        if self._is_calibrated:
            matrix = np.reshape(self.values[self._entries], (len(truth), -1))
            truth = (matrix @ truth + self.values[self._offset]).tolist()
        channels = zip(truth, self.values[self._sigma], noise, strict=True)
        return [value + sigma * draw for value, sigma, draw in channels]
