"""Delayed and integrating sensors, delayed inputs and on-times, around any propagator.

A step is cut where an input switches and where a sensor takes its sample. At each cut the outputs
are cloned into the covariance's factor (stochastic cloning), so a sample that is stamped later
corrects the present through their correlation, whatever the process noise.
"""

import math
from bisect import bisect_left, bisect_right
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from estimators.commands import SAME_TIME, CommandHistory
from estimators.filters.calibration import Calibration
from estimators.filters.discretisation import count_substeps, resolving_step
from estimators.filters.error_state import ErrorState
from estimators.filters.propagator import Propagator
from estimators.filters.sensors import Prediction
from estimators.filters.system import System
from estimators.filters.uncertainty import CovarianceFactor
from estimators.model import Array, Places, as_run

_REACH = 5.0  # sigmas by which an estimated delay may grow at one update: once in 3 million
_WHOLE = np.ones(1)
_KNOWN_GAPS = 10  # choice: a sensor that loses half its samples hides its rate once in 1000 runs


class _Cadence:
    """When a sensor's next sample can come. One that comes sooner still is interpolated."""

    def __init__(self) -> None:
        self._last, self._shortest, self._gaps = -math.inf, math.inf, -1

    def add_sample(self, time: float) -> None:
        self._shortest = min(self._shortest, time - self._last)
        self._last, self._gaps = time, self._gaps + 1

    def may_sample_by(self, time: float) -> bool:
        return self._gaps < _KNOWN_GAPS or time > self._last + self._shortest - SAME_TIME


class _LateSensor(NamedTuple):
    calibration: Calibration
    span: float  # the time over which it integrates
    clones: slice | Places  # its outputs among those that are cloned
    entries: slice  # its part of a measurement vector
    cadence: _Cadence


class DelayedPropagator:
    """Stands in for a `Propagator`. Its `inputs` are the commands of that instant."""

    def __init__(self, inner: Propagator, system: System, error_state: ErrorState) -> None:
        self._inner, self._system, self._error_state = inner, system, error_state
        problem, actuators = system.problem, system.actuators
        late = [sensor for sensor in problem.sensors if sensor.name in system.late]
        self._late = np.array([row for sensor in late for row in system.late[sensor.name]], int)
        outputs = np.unique(self._late)
        self._outputs, self._width = as_run(outputs), len(outputs)
        ends = np.cumsum([len(sensor.outputs) for sensor in problem.sensors]).tolist()
        self._sensors = [
            _LateSensor(
                system.calibrations[sensor.name],
                sensor.integration_time,
                as_run(np.searchsorted(outputs, system.late[sensor.name])),
                slice(end - len(sensor.outputs), end),
                _Cadence(),
            )
            for sensor, end in zip(problem.sensors, ends, strict=True)
            if sensor.name in system.late
        ]
        # The outputs at each cut. Two cuts of one time are the two sides of a jump or a kink.
        self._times: list[float] = []
        self._cloned_inputs: list[float] = []
        self._silent = [False] * len(self._sensors)
        self._delays = [0.0] * len(self._sensors)
        self._values = np.empty((0, self._width))
        self._rates: list[Array] = []
        start = system.model.initial_inputs()
        self._commands = CommandHistory(start, actuators.levels)
        self._no_delays = np.zeros(len(start))
        self._acting = self._commands.at(-math.inf, self._no_delays)
        self._settled = np.full(len(start), -math.inf)  # switches issued up to then have been made
        self._longest = math.nan

    def relinearise(self) -> None:
        """Linearise afresh."""
        self._inner.relinearise()

    change_inputs = relinearise

    def expect(self, measurements: Array, point: Array) -> None:
        """Learn each sensor's delay in the coming row. One without a sample needs no cut."""
        self._delays = [one.calibration.delay(point) for one in self._sensors]
        values = measurements.tolist()
        self._silent = [all(map(math.isnan, values[one.entries])) for one in self._sensors]

    def start_step(self, period: float, has_data: bool) -> None:
        """Begin the time between two rows."""
        self._inner.start_step(period, has_data)

    def predict(
        self, time: float, duration: float, point: Array, inputs: Array, error: CovarianceFactor
    ) -> Array:
        """Return the point after a step, and propagate the error there."""
        end = time + duration
        self._forget(time, error)
        due = self._switches(time, end, point, inputs)
        cuts = self._cuts(time, end, point, [instant for instant, _, _ in due])
        for start, stop in pairwise(cuts):
            has_switched = bool(due) and due[0][0] < stop - SAME_TIME
            while due and due[0][0] < stop - SAME_TIME:
                point = self._switch(start, point, error, *due.pop(0))
            if has_switched or not self._is_cloned(start):
                self._clone(start, point, self._acting, error)
            point = self._inner.predict(start, stop - start, point, self._acting, error)
            self._clone(stop, point, self._acting, error)
        return point

    def observe(
        self, time: float, point: Array, inputs: Array, error: CovarianceFactor
    ) -> Prediction:
        """Return the outputs now, followed by those of each late sensor at its own time."""
        acting = self._acting_now(time, point, inputs)
        if acting.tolist() != self._acting.tolist() or not self._times:
            self._inner.relinearise()
            self._clone(time, point, acting, error)
        now = self._inner.observe(time, point, acting, error)
        if not self._sensors:
            return now
        values, rows = [now.value], [now.sensitivity]
        clones = error.clones.reshape(len(self._times), self._width, -1)
        for sensor, delay, is_silent in zip(self._sensors, self._delays, self._silent, strict=True):
            if is_silent:  # Any numbers do, since there is no sample to compare them with.
                values.append(self._values[-1, sensor.clones])
                rows.append(clones[-1, sensor.clones])
                continue
            first, value, rate, weights = self._sample(time - delay, sensor.span)
            row = clones[first, sensor.clones]
            if weights is not _WHOLE:
                row = np.tensordot(weights, clones[first : first + len(weights), sensor.clones], 1)
            for place in sensor.calibration.places("delay"):
                row = row - rate[sensor.clones, None] * error.matrix[place]
            values.append(value[sensor.clones])
            rows.append(row)
        prediction = Prediction(np.concatenate(values), np.concatenate(rows), *now[2:])
        return self._with_second_order(prediction)

    def undelayed(
        self, time: float, point: Array, inputs: Array, error: CovarianceFactor
    ) -> Prediction:
        """Like `observe`, for an error without clones, as if the outputs had stood still."""
        self._inner.relinearise()
        now = self._inner.observe(time, point, self._acting_now(time, point, inputs), error)
        rows = np.r_[: len(now.value), self._late]
        spans = [
            s.span or 1.0 for s in self._sensors for _ in range(s.entries.start, s.entries.stop)
        ]
        spans = [1.0] * len(now.value) + spans
        return Prediction(now.value[rows] * spans, (now.sensitivity[rows].T * spans).T)

    def refine(
        self, time: float, point: Array, inputs: Array, prediction: Prediction, errors: Array
    ) -> Prediction:
        """Add the outputs' second-order terms along the `errors` that an update will remove."""
        acting = self._acting_now(time, point, inputs)
        return self._with_second_order(self._inner.refine(time, point, acting, prediction, errors))

    def usable(self, time: float, measurements: Array) -> Array:
        """Blank the samples that were taken before the first cut that is known."""
        oldest = self._times[0] if self._times else time
        for sensor, delay in zip(self._sensors, self._delays, strict=True):
            if time - delay - sensor.span < oldest - SAME_TIME:
                measurements[sensor.entries] = math.nan
        return measurements

    def correct(self, correction: Array) -> None:
        """Apply an update's correction of the clones."""
        self._values = self._values + correction.reshape(self._values.shape)

    def forget_outputs(self, error: CovarianceFactor, count: int | None = None) -> None:
        """Drop the oldest `count` cuts, or all."""
        count = len(self._times) if count is None else count
        del self._times[:count], self._rates[:count]
        self._values = self._values[count:]
        error.drop_clones(slice(0, count * self._width))

    def _with_second_order(self, prediction: Prediction) -> Prediction:
        """A late sensor's outputs are as curved as the present ones."""
        if prediction.second_order is None or not self._sensors:
            return prediction
        now = prediction.second_order[: len(prediction.value) - len(self._late)]
        return prediction._replace(second_order=np.concatenate((now, now[self._late])))

    def _forget(self, time: float, error: CovarianceFactor) -> None:
        horizon = 0.0
        for sensor, delay in zip(self._sensors, self._delays, strict=True):
            for place in sensor.calibration.places("delay"):
                doubt = error.factor[place]
                delay += _REACH * math.sqrt(doubt.dot(doubt))
            horizon = max(horizon, delay + sensor.span)
        # The next sample is stamped after `time`, so one cut before the horizon is enough.
        if (old := bisect_right(self._times, time - horizon) - 1) > 0:
            self.forget_outputs(error, old)

    def _switches(
        self, time: float, end: float, point: Array, commands: Array
    ) -> list[tuple[float, int, float]]:
        """Return when each switch that is due takes effect, its input, and when it was issued.

        Going by the time of issue, none is missed or repeated when a delay's estimate changes.
        """
        if not self._system.actuators.is_timed:
            self._acting = commands
            return []
        self._commands.forget_before(float(self._settled.min(initial=time)))
        self._commands.add(time, commands)
        delays = self._system.actuators.delays(point)
        since, until = self._settled, np.minimum(end - delays - 2 * SAME_TIME, end)
        self._settled = np.maximum(since, until)
        return sorted(
            (issued + delay, place, issued)
            for place, delay in enumerate(delays.tolist())
            for issued in self._commands.changes(place, since[place], until[place])
        )

    def _switch(
        self,
        time: float,
        point: Array,
        error: CovarianceFactor,
        instant: float,
        place: int,
        issued: float,
    ) -> Array:
        """Switch one input. A longer delay would have let the old derivatives act for longer."""
        system, before = self._system, self._acting
        self._acting = before.copy()
        self._acting[place] = self._commands.at(issued, self._no_delays)[place]
        self._inner.relinearise()
        if not (unknown := system.actuators.delay_places[place]):
            return point
        jump = np.zeros((system.size, 1))
        for inputs, sign in ((before, -1.0), (self._acting, 1.0)):
            system.move_to(time, point, inputs)
            jump[system.states, 0] += sign * system.model.derivatives()
        jump = self._error_state.project(point, jump)
        error.columns = error.columns - jump * error.columns[unknown].sum(axis=0)
        # An estimate of the delay that has shrunk, perhaps below zero, leaves the switch overdue.
        return self._error_state.retract(point, jump[:, 0] * (time - instant))

    def _acting_now(self, time: float, point: Array, commands: Array) -> Array:
        """Return the inputs from `time` on, given commands that `hold` may yet replace."""
        actuators = self._system.actuators
        if not actuators.is_timed:
            return commands
        delays = np.maximum(actuators.delays(point), 0)
        earlier = self._commands.at(time, delays)
        fired = np.where(commands == 0, earlier, np.sign(commands) * actuators.levels)
        prompt = np.where(np.isnan(actuators.levels), commands, fired)
        return np.where(delays < SAME_TIME, prompt, earlier)

    def _cuts(self, time: float, end: float, point: Array, switches: list[float]) -> list[float]:
        """Return the step's ends, the switches, and where this or a later row's samples fall."""
        duration, instants = end - time, list(switches)
        for sensor, delay, is_silent in zip(self._sensors, self._delays, self._silent, strict=True):
            delay = max(delay, 0.0)
            reach = delay + sensor.span
            if not is_silent:
                sensor.cadence.add_sample(end)
            is_for_later = reach > duration and sensor.cadence.may_sample_by(end + reach)
            if is_for_later or (not is_silent and delay < duration):
                instants += end - delay % duration, end - reach % duration
        cuts, longest = [time], self._longest_cut(time, duration, point)
        for instant in (*sorted(instants), math.inf):
            stop = end if instant > end - SAME_TIME else instant
            if (length := stop - cuts[-1]) > SAME_TIME:
                if length > longest:
                    count = count_substeps(length, longest)
                    cuts += [stop - length * left / count for left in range(count - 1, 0, -1)]
                cuts.append(stop)
        return cuts if len(cuts) > 1 else [time, end]

    def _longest_cut(self, time: float, duration: float, point: Array) -> float:
        """An integrating sensor needs every oscillation between two samples resolved."""
        if math.isnan(self._longest):
            self._longest, system = math.inf, self._system
            if any(sensor.span for sensor in self._sensors):
                system.move_to(time, point, self._acting)
                dynamics = system.model.state_jacobian()[:, : len(system.model.state_names)]
                self._longest = resolving_step(dynamics, duration)
                self._inner.relinearise()
        return self._longest

    def _is_cloned(self, time: float) -> bool:
        """Tell whether the last cut has this time, and the inputs that are acting."""
        is_now = bool(self._times) and time - self._times[-1] < SAME_TIME
        return is_now and self._cloned_inputs == self._acting.tolist()

    def _clone(self, time: float, point: Array, inputs: Array, error: CovarianceFactor) -> None:
        if not self._sensors:
            return
        value, sensitivity, rate = self._inner.outputs(time, point, inputs, error)
        self._times.append(time)
        self._cloned_inputs = inputs.tolist()
        self._values = np.concatenate((self._values, value[None, self._outputs]))
        self._rates.append(rate[self._outputs].copy())
        error.clone(sensitivity[self._outputs])

    def _sample(self, instant: float, span: float) -> tuple[int, Array, Array, Array]:
        """Return a first cut, a sample, its rate, and its linear weights on the cuts from there."""
        if not span:
            return self._interpolated(instant)
        start = instant - span
        first, early, _, _ = self._interpolated(start)
        weights, total = np.zeros(len(self._times) - first), np.zeros(self._width)
        inside = sorted({time for time in self._times if start < time < instant})
        for left, right in pairwise([start, *inside, instant]):
            # Gauss's two nodes integrate the cubic between two cuts exactly.
            for node in (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6):
                cut, value, _, own = self._interpolated(left + node * (right - left))
                total += (right - left) / 2 * value
                weights[cut - first : cut - first + len(own)] += (right - left) / 2 * own
        return first, total, self._interpolated(instant)[1] - early, weights

    def _interpolated(self, instant: float) -> tuple[int, Array, Array, Array]:
        """The same for one instant: Hermite's cubic between cuts, a tangent beyond them."""
        times, values, rates = self._times, self._values, self._rates
        cut = max(bisect_right(times, instant + SAME_TIME) - 1, 0)
        offset = instant - times[cut]
        if offset < SAME_TIME or cut == len(times) - 1:
            # A longer delay would look back, so at a kink the earlier side's rate counts.
            rate = rates[bisect_left(times, times[cut])]
            return cut, values[cut] + offset * rate, rate, _WHOLE
        width = times[cut + 1] - times[cut]
        s, chord = offset / width, (values[cut + 1] - values[cut]) / width
        early, late = rates[cut] - chord, rates[cut + 1] - chord
        value = values[cut] + offset * (chord + (1 - s) * ((1 - s) * early - s * late))
        rate = chord + (1 - s) * (1 - 3 * s) * early - s * (2 - 3 * s) * late
        return cut, value, rate, np.array([1 - s, s])
