"""Holding one FMU instance at an operating point."""

import numpy as np

from estimators.model import Array
from fmus.description import FmuError
from fmus.steppers import Stepper
from fmus.steppers.base import is_same_time
from pysim.cosim.adapter.layout import Layout

_RELATIVE_SPREAD = 0.01
_SMALLEST_STATE_SCALE = 1e-3


class OperatingPoint:
    """A stepper and the vector of knowns [x, p, u] at which it stands."""

    def __init__(self, layout: Layout, stepper: Stepper) -> None:
        self.layout = layout
        self.stepper = stepper
        self.notes: list[str] = []
        instance = stepper.instance
        n, k = len(layout.state_names), len(layout.parameters)
        self._n = n
        self.knowns = instance.get(layout.knowns)
        self.typical = _typical_sizes(layout, self.knowns)
        self.read_derivatives = instance.reader(layout.derivatives)
        self.read_outputs = instance.reader(layout.outputs)

        def places(route_places: list[int]) -> list[int]:
            return [n + place for place in route_places]

        self.restart_places = places(layout.parameters_by("restart"))
        self._restart_values = self.knowns[self.restart_places]
        # For each of the FMU's states, its place among the knowns.
        order = np.argsort(layout.moving_states + layout.constant_states)
        self._state_places = np.array([*range(n), *places(layout.parameters_by("state"))], int)[
            order
        ]
        self._moving_states = np.array(layout.moving_states, int)
        written = [*places(layout.parameters_by("write")), *range(n + k, len(self.knowns))]
        names = [layout.knowns[place] for place in written]
        self._written_places = np.array(written, int)
        self._write = stepper.writer(names)
        is_smooth = all(v.variability == "continuous" for v in layout.fmu.lookup(names))
        self._write_without_event = instance.writer(names) if is_smooth else self._write

    @property
    def time(self) -> float:
        return self.stepper.time

    def move(self, time: float, knowns: Array) -> None:
        """Go to a point, and let the FMU's relations follow."""
        stepper = self.stepper
        is_there = is_same_time(time, stepper.time) or stepper.jump(time)
        if not is_there or self._needs_restart(knowns):
            self._note_lost_memory()
            self._restart(time, knowns)
        stepper.time = time
        self.knowns = knowns
        stepper.set_states(knowns[self._state_places])
        self._write(knowns[self._written_places])
        if stepper.settle():
            self.knowns[: self._n] = stepper.get_states()[self._moving_states]

    def recover(self) -> None:
        """Come back after an error, from which FMI allows no way out but a reset."""
        self._restart(self.time, self.knowns)
        self.move(self.time, self.knowns)

    def nudge(self, knowns: Array) -> None:
        """Visit a point nearby without any event; `nudge(self.knowns)` comes back."""
        self.stepper.set_states(knowns[self._state_places])
        self._write_without_event(knowns[self._written_places])

    def step(self, duration: float) -> Array:
        """Integrate, and return the new x."""
        if not self.stepper.step(duration):
            raise FmuError(
                f"{self.layout.fmu.label}: the model ended the simulation near t = {self.time:g} s."
            )
        state: Array = self.stepper.get_states()[self._moving_states]
        self.knowns[: self._n] = state
        return state

    def unknowns(self) -> Array:
        """Return [f, h]."""
        return np.concatenate([self.read_derivatives(), self.read_outputs()])

    def scales(self) -> Array:
        """Return the size of each known, for steps and comparisons."""
        return np.maximum(np.abs(self.knowns), self.typical)

    def generic_knowns(self, seed: int) -> Array:
        """Return a point nearby whose states have no special values such as zero."""
        offsets = np.random.default_rng(seed).uniform(0.5, 1.0, self._n)
        knowns = self.knowns.copy()
        knowns[: self._n] += _RELATIVE_SPREAD * offsets * self.scales()[: self._n]
        return knowns

    def _needs_restart(self, knowns: Array) -> bool:
        places = self.restart_places
        return bool(places) and not np.array_equal(knowns[places], self._restart_values)

    def _note_lost_memory(self) -> None:
        if self.stepper.has_events and self.time > 0.0 and not self.notes:
            self.notes.append(
                f"{self.layout.fmu.path.name}: it was restarted in mid-run, to change a fixed "
                "parameter or to go back in time. A restart resets discrete states such as "
                "counters and hysteresis; states and relations are kept."
            )

    def _restart(self, time: float, knowns: Array) -> None:
        places = [*self.restart_places, *self._written_places]
        start = time
        if self.layout.fmu.settable_states:
            # Its clock can jump, so the initial equations can see the true start's time and inputs.
            start, places = 0.0, [p for p in places if p < self._n + len(self.layout.parameters)]
        self._restart_values = np.full(len(self.restart_places), np.nan)  # in case this fails
        self.stepper.restart(start, {self.layout.knowns[place]: knowns[place] for place in places})
        if start != time:
            self.stepper.jump(time)
        self._restart_values = knowns[self.restart_places]


def _typical_sizes(layout: Layout, start: Array) -> Array:
    """Take a declared nominal value, else the start value: a capacitance is nowhere near 1."""
    nominal = np.array([variable.nominal for variable in layout.fmu.lookup(layout.knowns)])
    sizes = np.where((nominal == 1.0) & (start != 0.0), np.minimum(np.abs(start), 1.0), nominal)
    states = slice(len(layout.state_names))
    sizes[states] = np.maximum(sizes[states], _SMALLEST_STATE_SCALE * nominal[states])
    return sizes
