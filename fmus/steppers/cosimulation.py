"""Driving an FMU through its own solver."""

from math import ceil, inf

from numpy.typing import ArrayLike

from fmus.description import Fmu
from fmus.instance.buffers import Array
from fmus.steppers.base import Stepper
from fmus.values import Values

_EULER_SUBSTEPS = 100
_OPENMODELICA_DEFAULT_STEP = 0.002


class CoSimulationStepper(Stepper):
    """An FMU stepped with doStep."""

    def __init__(self, fmu: Fmu, values: Values, tolerance: float | None, isolated: bool) -> None:
        super().__init__(fmu, "co_simulation", values, tolerance, isolated)
        self._read_states = self.instance.reader(fmu.states)
        self._write_states = self.instance.writer(fmu.states)
        self._euler_step = _euler_step(fmu)
        if self._euler_step < inf:
            self.notes.append(
                f"{fmu.path.name} takes one explicit Euler step per call, so each step was split "
                f"into {_EULER_SUBSTEPS} or more, without error control. "
                "Export it for model exchange as well."
            )
        elif fmu.from_openmodelica and tolerance is not None:
            self.notes.append(
                f"{fmu.path.name} ignores the tolerance in co-simulation, and keeps its own. "
                "Run it through model exchange to choose one."
            )

    def step(self, duration: float) -> bool:
        start = self.time
        self.time = start + duration
        if self._euler_step == inf:
            return self.instance.do_step(start, duration)
        count = max(_EULER_SUBSTEPS, ceil(duration / self._euler_step))
        substep = duration / count
        return all(self.instance.do_step(start + k * substep, substep) for k in range(count))

    def get_states(self) -> Array:
        return self._read_states().copy()

    def set_states(self, states: ArrayLike) -> None:
        self._write_states(states)

    def jump(self, time: float) -> bool:
        if self.fmu.settable_states:
            # A step of no length moves the clock on which outputs and derivatives depend.
            self.instance.do_step(time, 0.0)
            self.time = time
        return self.fmu.settable_states

    def _begin(self) -> None:
        pass


def _euler_step(fmu: Fmu) -> float:
    """Return the longest step for an OpenModelica FMU without CVODE, else infinity."""
    if not (fmu.from_openmodelica and fmu.states):
        return inf
    if any(b"cvode" in file.read_bytes() for file in fmu.folder.glob("resources/*_flags.json")):
        return inf
    declared = float(getattr(fmu.xml.defaultExperiment, "stepSize", None) or 0.0)
    return declared if declared > 0.0 else _OPENMODELICA_DEFAULT_STEP
