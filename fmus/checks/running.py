"""An FMU that a user's own test drives by hand."""

import numpy as np
from numpy.typing import ArrayLike

from fmus.description import FmuError
from fmus.instance.buffers import Array
from fmus.steppers import Stepper
from fmus.values import scalar_values


class RunningFmu:
    """What the `open_fmu` fixture returns: `fmu["w"]`, `fmu["torque"] = ...`, `fmu.step(0.1)`."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper = stepper

    def __getitem__(self, name: str) -> Array | float:
        """Return a scalar as a float, and an array as a flat array."""
        values = self._stepper.instance.get(name)
        return float(values[0]) if name in self._stepper.fmu.variables else values

    def __setitem__(self, name: str, value: ArrayLike) -> None:
        """Set an input or a tunable parameter."""
        fmu = self._stepper.fmu
        for variable in fmu.lookup(name):
            if variable.causality != "input" and (
                (variable.causality, variable.variability) != ("parameter", "tunable")
            ):
                raise FmuError(
                    f"{fmu.path}: '{variable.name}' is neither an input nor a tunable parameter. "
                    "Give parameters and start states to open_fmu as `values`."
                )
        self._stepper.writer(name)(np.array(list(scalar_values(fmu, {name: value}).values())))

    @property
    def time(self) -> float:
        """The FMU's time, in seconds."""
        return self._stepper.time

    def step(self, duration: float) -> None:
        """Advance with the inputs held."""
        if not 0.0 < duration < np.inf:
            raise FmuError(f"a step lasts a positive time, not {duration} s.")
        if not self._stepper.step(duration):
            raise FmuError(f"{self._stepper.fmu.path}: it has ended the simulation.")
