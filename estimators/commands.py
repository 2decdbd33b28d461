"""What acts on a model at any time, given when each command was issued."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from estimators.model import Array

# Times this close count as equal: above the rounding of a month in seconds (5e-10 s), and far
# below the response of any valve.
SAME_TIME = 1e-9


class Switch(NamedTuple):
    """At `time`, delay included, the input at `place` changes by `jump`."""

    time: float
    place: int
    jump: float


class CommandHistory:
    """The staircase of each input. Before the first command an input has its `start` value.

    A command is the input's value, which holds until the next. Where `levels` is not NaN, it is
    an on-time instead: the input is at that level, with the command's sign, for so many seconds.
    An on-time may be shorter or longer than a step, and one of zero leaves a firing as it is.
    """

    def __init__(self, start: Array, levels: Array) -> None:
        self._levels: list[float] = levels.tolist()
        self._times = [[-math.inf] for _ in self._levels]
        self._values = [[value] for value in np.where(np.isnan(levels), start, 0.0).tolist()]

    def add(self, time: float, commands: Array) -> None:
        """Take the commands that are issued at `time`, the latest so far."""
        rows = zip(self._times, self._values, self._levels, commands.tolist(), strict=True)
        for times, values, level, command in rows:
            if math.isnan(level):
                steps = [(time, command)]
            elif command:
                steps = [(time, math.copysign(level, command)), (time + abs(command), 0.0)]
            else:
                continue
            while times[-1] > time - SAME_TIME:
                del times[-1], values[-1]
            for when, value in steps:
                if value != values[-1]:
                    times.append(when)
                    values.append(value)

    def at(self, time: float, delays: Array) -> Array:
        """Return the inputs that act from `time` on."""
        rows = zip(self._times, self._values, delays.tolist(), strict=True)
        return np.array([v[bisect_right(t, time - delay + SAME_TIME) - 1] for t, v, delay in rows])

    def switches(self, start: float, end: float, delays: Array) -> list[Switch]:
        """Return, in order, the changes after `start` and up to `end`."""
        found = []
        for place, delay in enumerate(delays.tolist()):
            times, values = self._times[place], self._values[place]
            first, last = (bisect_right(times, time - delay + SAME_TIME) for time in (start, end))
            found += [
                Switch(times[index] + delay, place, values[index] - values[index - 1])
                for index in range(first, last)
            ]
        return sorted(found)

    def changes(self, place: int, after: float, until: float) -> list[float]:
        """Return the times, without any delay, at which one input changes."""
        times = self._times[place]
        return times[bisect_right(times, after) : bisect_right(times, until)]

    def forget_before(self, time: float) -> None:
        """Drop the commands that were replaced before `time`, so that memory stays bounded."""
        for times, values in zip(self._times, self._values, strict=True):
            if (old := bisect_right(times, time) - 1) > 0:
                del times[1 : old + 1], values[:old]
