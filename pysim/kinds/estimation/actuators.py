"""The `[actuators.INPUT]` tables: what lies between a command and its effect."""

from collections.abc import Mapping, Sequence
from typing import Self

from fmus.description import Fmu
from fmus.names import element_names
from pysim.cosim.calibration import per_channel, square_matrix
from pysim.scenario.schema import Matrix, NonNegative, Numbers, Positive, Section


class ActuatorSpec(Section):
    """applied(t) = diag(scale) @ matrix @ staircase(t - delay). A key that is absent is ideal.

    With a `level`, a command is a signed on-time in seconds, for which the input is at that level.
    """

    matrix: Matrix | None = None
    scale: Numbers | None = None
    delay: NonNegative | None = None
    level: Positive | list[Positive] | None = None

    def overridden(self, other: "ActuatorSpec") -> Self:
        """Lay the keys that `other` gives over these."""
        return self.model_copy(update=other.model_dump(exclude_none=True))

    def errors(self, name: str, inputs: Sequence[str]) -> dict[str, float]:
        """Return every error by its scalar name. `inputs` are the scalars of the input `name`."""
        size = len(inputs)
        names = [
            f"{name}.delay",
            *element_names(f"{name}.matrix", (size, size)),
            *(f"{scalar}.scale" for scalar in inputs),
        ]
        matrix, scale = square_matrix(self.matrix, size), per_channel("scale", self.scale, size, 1)
        values = [self.delay or 0.0, *matrix.ravel().tolist(), *scale.tolist()]
        return dict(zip(names, values, strict=True))

    def levels(self, inputs: Sequence[str]) -> dict[str, float]:
        """Return the level of each scalar input, if the commands are on-times."""
        if self.level is None:
            return {}
        levels = per_channel("level", self.level, len(inputs))
        return dict(zip(inputs, levels.tolist(), strict=True))


def one_way_inputs(fmu: Fmu) -> set[str]:
    """Name the scalar inputs that the model declares as never negative, such as thrusts."""
    minima: Mapping[str, str | None] = {
        declared.name: getattr(declared, "min", None) or getattr(declared.declaredType, "min", None)
        for declared in fmu.xml.modelVariables
        if declared.causality == "input"
    }
    found = {name: minima.get(name, minima.get(name.rpartition("[")[0])) for name in fmu.inputs}
    return {name for name, minimum in found.items() if minimum and float(minimum) >= 0}
