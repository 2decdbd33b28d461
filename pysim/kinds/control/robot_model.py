"""A controller's own copy of a robot's FMU, from which it takes all its dynamics."""

from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np

from estimators.model import Array
from fmus.steppers import open_stepper
from postcapture.errors import PostcaptureError
from pysim.cosim.blocks import Port
from pysim.scenario.models import PreparedModel

POSE = ("r", "q", "jointAngle")
VELOCITY = ("v", "w", "jointRate")


class RobotModel:
    """A model with the interface of `PostCapture.Interfaces.PartialRobot`, held at one state.

    `measured` names the outputs, each equal to some states, that `move_to` takes.
    """

    def __init__(self, model: PreparedModel, measured: Sequence[str] = (*POSE, *VELOCITY)) -> None:
        self._stepper = open_stepper(model.fmu, values=model.values)
        self.fmu = self._stepper.fmu
        self.reader, self.writer = self._stepper.instance.reader, self._stepper.writer
        try:
            self._places = {name: self._state_indices(name) for name in measured}
        except BaseException:
            self._stepper.close()
            raise
        self._states = np.array(self._stepper.get_states())
        self.joints = self.size("jointAngle")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stepper.close()

    def size(self, name: str) -> int:
        """Return the number of elements of an array."""
        return len(self.fmu.expand(name))

    def ports(self, names: Sequence[str]) -> dict[str, Port]:
        """Return block ports with the sizes and units of these variables."""
        elements = {name: self.fmu.expand(name) for name in names}
        return {
            name: Port(elements=scalars, unit=self.fmu.variables[scalars[0]].unit)
            for name, scalars in elements.items()
        }

    def move_to(self, measurements: Mapping[str, Array]) -> None:
        """Put the model into the measured state."""
        for name, places in self._places.items():
            self._states[places] = measurements[name]
        self._stepper.set_states(self._states)

    def derivative(self, outputs: Sequence[str], knowns: Sequence[str]) -> Callable[[], Array]:
        """Prepare d(outputs)/d(knowns), where a known is an input or a measured output."""
        columns: list[str] = []
        for name in knowns:
            is_state = name in self._places
            columns += [self.fmu.states[i] for i in self._places[name]] if is_state else [name]
        return self._stepper.instance.jacobian(outputs, columns)

    def _state_indices(self, name: str) -> list[int]:
        # An output need not share its state's value reference, but its gradient gives it away.
        gradient = self._stepper.instance.jacobian(name, self.fmu.states)()
        places = gradient.argmax(axis=1)
        if not np.array_equal(gradient, np.eye(len(self.fmu.states))[places]):
            raise PostcaptureError(
                f"the model's output '{name}' must equal some of its states, as it does in a "
                "model that extends PostCapture.Interfaces.PartialRobot."
            )
        return [int(place) for place in places]
