"""Connections that carry a value through time: a transport delay, or a mean over a window.

Nothing is interpolated. An FMU's step is split where a delayed output is read, and where a delayed
input switches.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from operator import itemgetter

import numpy as np

from estimators.commands import SAME_TIME, CommandHistory
from estimators.model import Array
from pysim.cosim.master.nodes import Node

Event = tuple[float, Callable[[], None]]

# A window's integral is a Gauss-Legendre sum over panels, whose length adapts so that the last
# Legendre coefficients stay under TAIL times the signal. The sum's error is far smaller than that.
NODES, TAIL = 12, 1e-6
# In steps. An FMU cannot go back, so after each switch the panels start short, where they resolve
# 30 cycles a step. The floor keeps a jump or a solver's noise from stalling the run.
FIRST_PANEL, SHORTEST_PANEL, GROWTH = 1 / 16, 1 / 256, 4.0


class Line(ABC):
    """Outputs of one node on their way to another. `idle` arrives until the first value does."""

    def __init__(self, start: float, lag: float, window: float, idle: Array) -> None:
        self._start, self._lag, self._window, self._idle = start, lag, window, idle

    @abstractmethod
    def value(self, time: float) -> Array:
        """Return what arrives at one of the target's samples."""


class HeldLine(Line):
    """From a sampled block: its staircase, shifted."""

    def __init__(self, start: float, lag: float, window: float, idle: Array) -> None:
        super().__init__(start, lag, window, idle)
        self._history = CommandHistory(idle, np.full(len(idle), np.nan))
        self._lags = np.full(len(idle), lag)
        self.add = self._history.add

    def value(self, time: float) -> Array:
        history, opening = self._history, time - self._window
        history.forget_before(opening - self._lag - SAME_TIME)
        if opening - self._lag < self._start - SAME_TIME:
            return self._idle
        mean = history.at(opening, self._lags)
        for when, place, jump in history.switches(opening, time, self._lags):
            mean[place] += jump * (time - when) / self._window
        return mean

    def switches(self, time: float, end: float, write: Callable[[Array], None]) -> Iterator[Event]:
        """Yield the writes that are due strictly between two times."""
        found = self._history.switches(time, end - 2 * SAME_TIME, self._lags)
        for when in dict.fromkeys(switch.time for switch in found):
            yield when, partial(write, self._history.at(when, self._lags))


class Probe(Line):
    """From an FMU: reads it ahead of each of the target's samples, which are `period` apart."""

    def __init__(
        self,
        start: float,
        lag: float,
        window: float,
        idle: Array,
        period: float,
        read: Callable[[], Array],
    ) -> None:
        super().__init__(start, lag, window, idle)
        self.read, self._period = read, period
        self._next = math.ceil((lag + window - SAME_TIME) / period)
        self._samples: dict[int, Array] = {}
        self._latest = idle

    def value(self, time: float) -> Array:
        self._latest = self._samples.pop(round((time - self._start) / self._period), self._latest)
        return self._latest

    def readings(self, time: float, end: float) -> Iterator[Event]:
        """Yield what is to be done from `time` on, and before `end`."""
        while (when := self._instant(self._next) - self._window) < end - SAME_TIME:
            yield when, partial(self._begin, self._next)
            self._next += 1

    def _instant(self, sample: int) -> float:
        return self._start + sample * self._period - self._lag

    def _begin(self, sample: int) -> None:
        self._samples[sample] = self.read().copy()


class MeanProbe(Probe):
    """From an FMU: its mean over the window that ends a lag before each sample."""

    def readings(self, time: float, end: float) -> Iterator[Event]:
        yield from super().readings(time, end)
        for sample in range(min(self._samples, default=self._next - 1), self._next):
            if time < self._instant(sample) < end:
                yield self._instant(sample), lambda: None  # no panel may straddle a window's end

    def accumulate(self, time: float, integral: Array) -> None:
        """Add the integral over a panel around `time` to the windows that are open."""
        for sample, mean in self._samples.items():
            if time < self._instant(sample):
                mean += integral / self._window

    def _begin(self, sample: int) -> None:
        self._samples[sample] = np.zeros(len(self._idle))


class SplitStep:
    """Advances an FMU in pieces, between the switches of its inputs and the readings of probes."""

    def __init__(
        self,
        node: Node,
        inputs: Sequence[tuple[HeldLine, Callable[[Array], None]]],
        probes: Sequence[Probe],
    ) -> None:
        self._node, self._inputs, self._probes = node, inputs, probes
        self._means = [probe for probe in probes if isinstance(probe, MeanProbe)]
        self._peaks = [0.0] * len(self._means)

    def __call__(self, time: float, step: float) -> None:
        self._time, self._step, end = time, step, time + step
        # Sorted with a lead, so that a reading sees a switch of the same instant.
        events = [
            (when - SAME_TIME, when, act)
            for line, write in self._inputs
            for when, act in line.switches(time, end, write)
        ]
        for probe in self._probes:
            events += [(when, when, act) for when, act in probe.readings(time, end)]
        for _, when, act in sorted(events, key=itemgetter(0)):
            self._cross(when)
            if self._node.stop_reason is not None:
                return
            act()
        self._cross(end)

    def _cross(self, end: float) -> None:
        """Advance over a piece in which no input switches."""
        panel = FIRST_PANEL * self._step
        while self._means and end - self._time > SAME_TIME and self._node.stop_reason is None:
            pieces = math.ceil((end - self._time) / panel - 1e-6) or 1
            length = (end - self._time) / pieces
            panel = max(length * self._integrate(length), SHORTEST_PANEL * self._step)
        self._reach(end)

    def _integrate(self, length: float) -> float:
        """Cross one panel, and return the factor on its length for the next."""
        start, growth = self._time, GROWTH
        places, transform = _legendre()
        rows = []
        for place in places:
            self._reach(start + place * length, slack=0.0)
            rows.append([probe.read().copy() for probe in self._means])
        self._reach(start + length, slack=0.0)
        for index, probe in enumerate(self._means):
            values = np.array([row[index] for row in rows])
            coefficients = transform @ values
            probe.accumulate(start + length / 2, coefficients[0] * length)
            self._peaks[index] = max(self._peaks[index], float(np.abs(values).max()))
            if (tail := float(np.abs(coefficients[-2:]).max())) > 0:
                growth = min(growth, (TAIL * self._peaks[index] / tail) ** (1 / (NODES - 2)))
        return growth

    def _reach(self, time: float, slack: float = SAME_TIME) -> None:
        if time - self._time > slack and self._node.stop_reason is None:
            is_whole = abs(time - self._time - self._step) <= SAME_TIME
            if not is_whole:
                self._node.check_divisible()
            self._node.advance(self._time, self._step if is_whole else time - self._time)
            self._time = time


@cache
def _legendre() -> tuple[list[float], Array]:
    """Return the nodes between 0 and 1, and the matrix from values to Legendre coefficients."""
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    basis = np.polynomial.legendre.legvander(nodes, NODES - 1)
    return ((nodes + 1) / 2).tolist(), (np.arange(NODES) + 0.5)[:, None] * basis.T * weights
