"""The estimators' model protocol, served by an FMU."""

import os
import weakref
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from typing import Self

import numpy as np

from estimators.model import Array
from fmus.description import Fmu, FmuError, read_fmu
from fmus.instance.instance import Names
from fmus.steppers import Stepper, open_stepper
from fmus.values import Values
from pysim.cosim.adapter import suitability
from pysim.cosim.adapter.differences import Differences
from pysim.cosim.adapter.events import EventSteps, with_held_states
from pysim.cosim.adapter.jacobians import Jacobians
from pysim.cosim.adapter.layout import Layout, listed
from pysim.cosim.adapter.point import OperatingPoint
from pysim.cosim.adapter.propagation import Propagation, is_offered
from pysim.cosim.adapter.start import StartState


class FmuModel:
    """Any FMI 2 or 3 FMU as dx/dt = f(t, x, u, p), y = h(t, x, u, p), with its own instance.

    An array's name stands for its elements. An FMU that cannot serve raises UnusableFmuError.

    Args:
        inputs: Those that the filter is told. Others keep their start values.
        outputs: What is measured or reported: outputs, states or local variables.
        parameters: What is estimated: parameters, inputs, or states whose derivative is zero.
        values: Values of parameters, other inputs and start states.
        tolerance: The integrator's relative tolerance. Model exchange uses 1e-8 by default.
    """

    def __init__(
        self,
        fmu: Fmu | str | os.PathLike[str],
        *,
        inputs: Names,
        outputs: Names,
        parameters: Names = (),
        values: Values | None = None,
        tolerance: float | None = None,
    ) -> None:
        self.fmu = read_fmu(fmu)
        self.start_time = self.fmu.start_time
        fmu = with_held_states(self.fmu)
        suitability.require_fixed_states(fmu)
        suitability.require_no_history(fmu)
        self._layout = layout = Layout(fmu, inputs, outputs, parameters)
        self.state_names, self.parameter_names = layout.state_names, layout.parameters
        self.input_names, self.output_names = layout.inputs, layout.outputs
        self._n, self._k = len(self.state_names), len(self.parameter_names)
        self._sizes = (self._n, self._k, len(self.input_names))
        self._event_step: tuple[float, float, Array] | None = None
        self._before_jump: Array | None = None  # the point that was set, if an event has moved it
        opened = ExitStack()
        self._close = weakref.finalize(self, opened.close)

        def open_instance() -> Stepper:
            return opened.enter_context(open_stepper(fmu, values=values, tolerance=tolerance))

        def open_point() -> OperatingPoint:
            stepper = open_instance()
            suitability.require_prompt_writes(stepper, layout)
            return OperatingPoint(layout, stepper)

        self._point = open_point()
        self._start = self._point.knowns.copy()
        suitability.require_sound_start(self._point)
        self._jacobians = Jacobians(self._point, Differences(self._point, open_point))
        self._events = EventSteps(self._point, open_point)
        typical = self._point.typical[self._n : self._n + self._k]
        self._start_state = StartState(layout, typical, open_instance)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the FMU now, rather than when the model is collected."""
        self._close()

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences for the result, about every fallback that this FMU has needed so far."""
        stepper = self._point.stepper
        notes = [*self._jacobians.notes, *stepper.notes, *self._point.notes]
        if (time := self._events.failed_at) is not None:
            notes.append(
                f"{self.fmu.path.name}: its step from t = {time:g} s passed a state event and "
                "could not be repeated, perhaps because the model remembers earlier events. If "
                "states or derivatives jump there, the sigmas are too small."
            )
        return tuple(notes)

    def initial_state(self) -> Array:
        """Return the model's own start values, shape (n,)."""
        return self._start[: self._n].copy()

    def start_state(self, parameters: Array) -> tuple[Array, Array]:
        """Return the start state x0 for these parameters, shape (n,), and dx0/dp, shape (n, k).

        A start state given in `values` wins. The operating point stays as it is.
        """
        if len(parameters) != self._k:
            raise ValueError(f"expected {self._k} parameters, got {len(parameters)}")
        return self._start_state.at(np.array(parameters, dtype=float))

    def initial_parameters(self) -> Array:
        """Return the model's own values of the quantities to estimate, shape (k,)."""
        return self._start[self._n : self._n + self._k].copy()

    def initial_inputs(self) -> Array:
        """Return the start values of the inputs."""
        return self._start[self._n + self._k :].copy()

    def set_point(self, time: float, state: Array, inputs: Array, parameters: Array) -> None:
        """Move to an operating point. Time may go backwards."""
        sizes = (len(state), len(parameters), len(inputs))
        if sizes != self._sizes:
            raise ValueError(f"expected {self._sizes} states, parameters and inputs, got {sizes}")
        self._jacobians.forget()
        point = self._point
        point.move(time, np.concatenate((state, parameters, inputs), dtype=float))
        self._before_jump = None
        if point.stepper.has_events and not np.array_equal(point.knowns[: self._n], state):
            self._before_jump = np.concatenate((state, point.knowns[self._n :]))

    def step(self, duration: float) -> Array:
        """Integrate with inputs and parameters held; move to the new state and return it."""
        if not duration >= 0.0:
            raise ValueError(f"a step cannot last {duration} s")
        self._jacobians.forget()
        point = self._point
        jumped, self._before_jump = self._before_jump, None
        events = point.stepper.state_events
        step = point.time, duration, point.knowns.copy() if jumped is None else jumped
        state = point.step(duration)
        has_event = jumped is not None or point.stepper.state_events > events
        self._event_step = step if has_event else None
        return state

    def propagation(self) -> Propagation | None:
        """Return a quicker way to step with sensitivities, if the FMU has one; see `Model`."""
        # It would bypass what a subclass overrides.
        is_usable = type(self) is FmuModel and is_offered(self._point) and self._jacobians.are_exact
        return Propagation(self._point) if is_usable else None

    def event_transition(self) -> Array | None:
        """Return d x / d[x, p, u] over the last step if it passed a state event, else None."""
        return None if self._event_step is None else self._events.transition(*self._event_step)

    def derivatives(self) -> Array:
        """Return f, shape (n,)."""
        return self._point.read_derivatives().copy()

    def outputs(self) -> Array:
        """Return h, shape (m,)."""
        return self._point.read_outputs().copy()

    def state_jacobian(self) -> Array:
        """Return [df/dx, df/dp], shape (n, n + k)."""
        return self._state_block()

    def output_jacobian(self) -> Array:
        """Return [dh/dx, dh/dp], shape (m, n + k)."""
        return self._output_block()

    def input_jacobian(self) -> Array:
        """Return [df/du; dh/du], shape (n + m, number of inputs)."""
        return self._input_block()

    def state_indices(self, names: Names) -> tuple[int, ...]:
        """Return the position in x of each variable, which must be a state or a copy of one."""
        layout, scalars = self._layout, self.fmu.expand(names)
        places = {name: place for place, name in enumerate(layout.knowns[: self._n])}
        if others := [name for name in scalars if layout.own_name(name) not in places]:
            places |= self._copies_of_states(others)
        if strangers := [name for name in scalars if layout.own_name(name) not in places]:
            raise FmuError(
                f"{self.fmu.label}: '{strangers[0]}' is neither a state nor a copy of one. "
                f"The states are: {listed(self.state_names)}."
            )
        return tuple(places[layout.own_name(name)] for name in scalars)

    def _copies_of_states(self, names: list[str]) -> dict[str, int]:
        """Find aliases that the description does not declare, by their values at two points."""
        point = self._point
        is_equal = np.ones((len(names), self._n), bool)
        for seed in (0, 1):
            knowns = point.generic_knowns(seed)
            point.nudge(knowns)
            values = point.stepper.instance.get(names)
            is_equal &= np.isclose(values[:, None], knowns[: self._n], rtol=1e-13, atol=0.0)
        point.nudge(point.knowns)
        return {names[row]: int(column) for row, column in np.argwhere(is_equal)}

    @cached_property
    def _state_block(self) -> Callable[[], Array]:
        return self._jacobians.block(range(self._n), range(self._n + self._k))

    @cached_property
    def _output_block(self) -> Callable[[], Array]:
        rows = range(self._n, len(self._layout.unknowns))
        return self._jacobians.block(rows, range(self._n + self._k))

    @cached_property
    def _input_block(self) -> Callable[[], Array]:
        columns = range(self._n + self._k, len(self._start))
        return self._jacobians.block(range(len(self._layout.unknowns)), columns)
