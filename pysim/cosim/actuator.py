"""What stands between a command and the input that it drives."""

from collections.abc import Iterator, Mapping, Sequence

from numpy.typing import ArrayLike

from estimators.commands import CommandHistory
from estimators.model import Array
from postcapture.errors import PostcaptureError
from pysim.cosim.blocks import Port, SwitchingBlock


class Actuator(SwitchingBlock):
    """applied(t) = gain @ staircase(t - delays), for the inputs `names`.

    `start` and `levels` are those of a CommandHistory. The inputs `one_way`, such as thrusts,
    cannot be negative.
    """

    def __init__(
        self,
        names: Sequence[str],
        *,
        gain: Array,
        delays: Array,
        levels: Array,
        start: Array,
        one_way: Sequence[str],
    ) -> None:
        super().__init__(
            inputs={"command": Port(len(names))}, outputs={"applied": Port(len(names))}
        )
        self._gain, self._delays, self._levels, self._start = gain, delays, levels, start
        self._one_way = {names.index(name): name for name in one_way}

    def start(self, time: float, step: float) -> None:
        self._history = CommandHistory(self._start, self._levels)
        self._memory = float(self._delays.max()) + step

    def update(self, time: float, inputs: Mapping[str, Array]) -> Mapping[str, ArrayLike]:
        self._history.forget_before(time - self._memory)
        self._history.add(time, inputs["command"])
        return self._outputs(time)

    def switches(self, time: float, step: float) -> Iterator[tuple[float, Mapping[str, ArrayLike]]]:
        found = self._history.switches(time, time + step, self._delays)
        for when in dict.fromkeys(switch.time for switch in found):
            yield when, self._outputs(when)

    def _outputs(self, time: float) -> Mapping[str, ArrayLike]:
        applied = self._gain @ self._history.at(time, self._delays)
        for place, name in self._one_way.items():
            if applied[place] < 0:
                raise PostcaptureError(
                    f"'{name}' cannot be negative, but its actuator's matrix and scale turn the "
                    f"command into {applied[place]:g}"
                )
        return {"applied": applied}
