"""Driving a model-exchange FMU with FMPy's CVODE, events included."""

import ctypes
from collections.abc import Callable
from math import inf

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fmus.description import Fmu, FmuError
from fmus.instance.buffers import Array
from fmus.instance.instance import Names
from fmus.steppers.base import Stepper, is_same_time
from fmus.steppers.cvode import Equations, Integrator
from fmus.values import Values

DEFAULT_TOLERANCE = 1e-8
MAX_EVENTS_PER_STEP = 10_000
_MAX_EVENT_ITERATIONS = 1000


class ModelExchangeStepper(Stepper):
    """A model-exchange FMU that rests in continuous-time mode between steps."""

    def __init__(self, fmu: Fmu, values: Values, tolerance: float | None, isolated: bool) -> None:
        super().__init__(fmu, "model_exchange", values, tolerance or DEFAULT_TOLERANCE, isolated)
        self._equations = Equations(self.instance)
        self._integrator: Integrator | None = None
        self._next_event = inf
        self._has_ended = False
        self.has_events = bool(fmu.xml.numberOfEventIndicators)
        self._domains = np.zeros(0, bool)
        # OpenModelica's snapshots zero the dependent parameters.
        self._can_rewind = fmu.xml.modelExchange.canGetAndSetFMUstate and not fmu.from_openmodelica
        self._snapshot = ctypes.c_void_p()
        self._snapshot_times: tuple[float, float] | None = None

    def close(self) -> None:
        if self._snapshot:
            self.instance.free_state(self._snapshot)
        super().close()

    def writer(self, names: Names) -> Callable[[ArrayLike], None]:
        variables = self.fmu.lookup(names)
        write = self.instance.writer([variable.name for variable in variables])
        needs_event = any(variable.variability != "continuous" for variable in variables)
        read = self.instance.reader([variable.name for variable in variables])

        def write_changes(values: ArrayLike) -> None:
            if (read() == values).all():
                return
            if needs_event or self.has_events:
                self.instance.fmpy_call("enterEventMode")
                write(values)
                self._finish_event()
            else:
                write(values)
                self._invalidate()

        return write_changes

    def get_states(self) -> Array:
        return self._equations.states().copy()

    def set_states(self, states: ArrayLike) -> None:
        self._equations.set_states(states)
        self._invalidate()

    def settle(self) -> bool:
        if self._domains.size and (self._current_domains() != self._domains).any():
            self._handle_event()
        return self.has_events

    def jump(self, time: float) -> bool:
        if self.has_events and not self.time < time < self._next_event:
            if self._snapshot_times is None or not is_same_time(time, self._snapshot_times[0]):
                return False
            self.instance.restore_state(self._snapshot)
            self._next_event, self._has_ended = self._snapshot_times[1], False
            self._equations.set_time(time)
            self._domains = self._current_domains()
        self.time = time
        self._equations.set_time(time)
        self._invalidate()
        return True

    def step(self, duration: float) -> bool:
        if self.has_events and self.may_go_back and self._can_rewind:
            self.instance.save_state(self._snapshot)
            self._snapshot_times = (self.time, self._next_event)
        end = self.time + duration
        for _ in range(MAX_EVENTS_PER_STEP):
            if self._has_ended or is_same_time(self.time, end):
                return not self._has_ended
            self._advance_towards(end)
        raise FmuError(
            f"{self.fmu.label}: over {MAX_EVENTS_PER_STEP} events within one step, near "
            f"t = {self.time:g} s. The model chatters: add hysteresis, or use noEvent()."
        )

    def _advance_towards(self, end: float) -> None:
        """Integrate to the end or to the first event, and handle that event."""
        assert self._integrator is not None
        is_time_event = self._next_event <= end or is_same_time(end, self._next_event)
        target = max(self._next_event, self.time) if is_time_event else end
        found_root = False
        if is_same_time(self.time, target):
            self.time = target
        else:
            self.time, found_root = self._integrator.advance(self.time, target)
        self._equations.set_time(self.time)
        self.state_events += found_root
        wants_event = False
        if self.fmu.xml.modelExchange.needsCompletedIntegratorStep:
            wants_event, self._has_ended = self.instance.fmpy_call("completedIntegratorStep", False)
        if not self._has_ended and (found_root or wants_event or is_time_event):
            self._handle_event()

    def _begin(self) -> None:
        self._has_ended, self._snapshot_times = False, None
        self._finish_event()
        if self._integrator is None:
            assert self._tolerance is not None
            self._integrator = Integrator(self._equations, self.time, self._tolerance)

    def _handle_event(self) -> None:
        self.instance.fmpy_call("enterEventMode")
        self._finish_event()

    def _finish_event(self) -> None:
        update = "newDiscreteStates" if self.fmu.version == 2 else "updateDiscreteStates"
        for _ in range(_MAX_EVENT_ITERATIONS):
            again, self._has_ended, _, _, is_timed, next_event = self.instance.fmpy_call(update)
            if self._has_ended:
                return
            if not again:
                break
        else:
            raise FmuError(f"{self.fmu.label}: the event at t = {self.time:g} s does not converge.")
        self._next_event = next_event if is_timed and next_event > self.time else inf
        self.has_events |= is_timed
        self.instance.fmpy_call("enterContinuousTimeMode")
        self._domains = self._current_domains()
        self._invalidate()

    def _current_domains(self) -> NDArray[np.bool_]:
        return self._equations.indicators() > 0.0

    def _invalidate(self) -> None:
        if self._integrator is not None:
            self._integrator.is_stale = True
