"""A model's motion through many nodes, and its derivatives by the unknowns, a stretch at a time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from estimators.batch.nodes import Nodes
from estimators.filters.discretisation import (
    Discretiser,
    count_substeps,
    fourth_order_term,
    longest_step,
    resolving_step,
)
from estimators.filters.system import System
from estimators.model import Array, Places, Propagated
from postcapture.errors import PostcaptureError

# Choices, for speed alone: the Jacobians that are worked on should fit the processor's caches.
_FIRST_NODES, _MOST_NODES, _MOST_ENTRIES, _CACHED_ENTRIES = 8, 4096, 200_000, 10_000
_FEW_STATES = 6
_SAMPLED_MODES = 3  # points of a stretch whose eigenvalues set the next one's substeps


class Stretch(NamedTuple):
    """The nodes from `first` on. The derivatives have a last axis for the unknowns.

    The integrals are those of the outputs since the record's start. The states' derivatives are
    there only if the motion keeps them.
    """

    first: int
    states: Array
    outputs: Array
    output_rates: Array
    integrals: Array
    of_states: Array
    of_outputs: Array
    of_integrals: Array


class Motion:
    """Starts at a point whose derivatives by the unknowns are `columns`. There may be none.

    An `exact` motion resolves the fastest modes in its derivatives, and not only the typical one.
    """

    def __init__(
        self, system: System, point: Array, columns: Array, *, exact: bool, keeps_states: bool
    ) -> None:
        self._system, self._point, self._exact = system, point.copy(), exact
        self._keeps_states = keeps_states
        self._jacobians: Array | None = None  # of the last stretch, if it was stepped one by one
        self._count = count = system.states.stop - system.states.start
        self._columns = columns[system.columns]
        self._has_derivatives = bool(columns.size)
        self._discretiser = Discretiser(count)
        self._integrates = any(sensor.integration_time for sensor in system.problem.sensors)
        outputs = len(system.model.output_names)
        self._integral, self._of_integral = np.zeros(outputs), np.zeros((outputs, columns.shape[1]))

    def through(self, nodes: Nodes, period: float) -> Iterator[Stretch]:
        """Yield stretches that overlap by a node. `period` is the shortest time between rows."""
        system, count, self._period = self._system, self._count, period
        rows = len(self._integral) + count * (self._keeps_states or system.propagation is None)
        is_resolved = self._has_derivatives or self._integrates
        entries = rows * (len(self._columns) + nodes.commands.shape[1]) if is_resolved else count
        most = max(min(_MOST_ENTRIES // max(entries, 1), _MOST_NODES), _FIRST_NODES)
        longest = self._longest(nodes.times[:1], self._point[None, system.states], nodes.commands)
        # The first stretches are short, since the modes at the start may be untypical.
        size = _FIRST_NODES if is_resolved else most
        first, looked, last = 0, 0, len(nodes.times) - 1
        while True:
            span = slice(first, min(first + size, last) + 1)
            times, commands, kept = _subdivided(nodes.times[span], nodes.commands[span], longest)
            switched = np.full(len(times), -1)
            switched[kept[1:]] = nodes.switched[span][1:]
            points, failure = self._points(times, commands, switched)
            if done := len(points.states):
                yield self._stretch(first, times[:done], points, kept[kept < done])
            if failure is not None:
                raise failure
            if (first := span.stop - 1) == last:
                return
            if is_resolved and (count <= _FEW_STATES or first > 1.5 * looked):
                longest, looked = self._longest(times, points.states, commands), first
            size = max(min(8 * size, most * size // len(times)), _FIRST_NODES)

    def _longest(self, times: Array, states: Array, commands: Array) -> float:
        """Return the longest substep, from the modes at the last point or at a few."""
        if not (self._has_derivatives or self._integrates):
            return math.inf
        system, count, last, steps = self._system, self._count, len(times) - 1, []
        stated = system.problem.max_step
        shares = range(_SAMPLED_MODES) if count <= _FEW_STATES else [_SAMPLED_MODES - 1]
        for place in {last * share // (_SAMPLED_MODES - 1) for share in shares}:
            if self._jacobians is None:
                point = self._point.copy()
                point[system.states] = states[place]
                system.move_to(float(times[place]), point, commands[place])
                dynamics = system.model.state_jacobian()[:, :count]
            else:  # A model that remembers its events would have to be rewound.
                dynamics = self._jacobians[place, :count, :count]
            step = math.inf
            if self._has_derivatives:
                step = stated or longest_step(dynamics, self._period)
            if self._integrates or (self._exact and not stated):
                step = min(step, resolving_step(dynamics, self._period))
            steps.append(step)
        return sorted(steps)[len(steps) // 2]

    def _points(
        self, times: Array, commands: Array, switched: Places
    ) -> tuple[Propagated, PostcaptureError | None]:
        """Return the motion at some times, and what cut it short."""
        system, columns = self._system, self._columns
        system.move_to(float(times[0]), self._point, commands[0])
        if self._integrates and not self._has_derivatives:  # The outputs' rates come with them.
            columns = np.zeros((len(columns), 1))
        self._jacobians = None
        whole = system.follow(times, commands, columns, switched, self._keeps_states)
        if whole is None:
            return self._points_one_by_one(times, commands, switched)
        if columns is not self._columns:
            whole = whole._replace(of_outputs=whole.of_outputs[..., :0])
        return whole, None

    def _points_one_by_one(
        self, times: Array, commands: Array, switched: Places
    ) -> tuple[Propagated, PostcaptureError | None]:
        system, model, count, point = self._system, self._system.model, self._count, self._point
        with_jacobians = self._has_derivatives or self._integrates
        states, rates = np.zeros((2, len(times), count))
        outputs, output_rates = np.zeros((2, len(times), len(self._integral)))
        shape = (count + outputs.shape[1], len(self._columns)) if with_jacobians else (0, 0)
        jacobians, events, failure, done = np.zeros((len(times), *shape)), {}, None, 0
        durations = np.diff(times, prepend=times[0])
        try:
            for time, duration, inputs in zip(
                times.tolist(), durations.tolist(), commands, strict=True
            ):
                if duration:
                    point = system.advance(duration)
                    if self._has_derivatives and (event := system.event_transition()) is not None:
                        events[done] = event
                elif done:
                    system.move_to(time, point, inputs)
                states[done], outputs[done] = point[system.states], model.outputs()
                if with_jacobians:
                    rates[done], own = model.derivatives(), jacobians[done]
                    own[:count], own[count:] = system.state_jacobian(), system.output_jacobian()
                    if system.late:
                        output_rates[done] = system.with_time(system.model_rates(own[count:]))
                done += 1
        except PostcaptureError as error:
            failure = error
        self._jacobians = jacobians
        columns, of_outputs = np.tile(self._columns, (done, 1, 1)), outputs[:done, :, None][..., :0]
        if self._has_derivatives and done:
            transitions = self._transitions(durations[1:done], jacobians[:, :count], events)
            for node in np.flatnonzero(switched[:done] >= 0).tolist():
                # A longer delay would have let the old derivatives act for longer.
                for place in system.actuators.delay_places[switched[node]]:
                    transitions[node - 1, :, count + place] = rates[node - 1] - rates[node]
            _chain(transitions, columns)
            of_outputs = jacobians[:done, count:] @ columns
        found = states[:done], rates[:done], outputs[:done], output_rates[:done]
        return Propagated(*found, columns[:, :count], of_outputs), failure

    def _stretch(self, first: int, times: Array, points: Propagated, kept: Places) -> Stretch:
        """Return the stretch of the `kept` points, and move to the last point."""
        count, steps, of_outputs = self._count, np.diff(times)[:, None], points.of_outputs
        integrals = of_integrals = of_states = np.zeros((len(times), 0, 0))
        if self._integrates:
            values, rates = points.outputs, points.output_rates
            areas = steps / 2 * (values[:-1] + values[1:]) - steps**2 / 12 * np.diff(rates, axis=0)
            integrals = np.cumsum([self._integral, *areas], axis=0)
            areas = steps[..., None] / 2 * (of_outputs[:-1] + of_outputs[1:])
            of_integrals = np.cumsum([self._of_integral, *areas], axis=0)
            self._integral, self._of_integral = integrals[-1], of_integrals[-1]
        self._point = self._point.copy()
        self._point[self._system.states] = points.states[-1]
        if self._has_derivatives:
            self._columns = np.concatenate((points.of_states[-1], self._columns[count:]))
        if self._keeps_states:
            of_states = (
                points.of_states if self._has_derivatives else np.zeros((len(times), count, 0))
            )
        found = points.states, points.outputs, points.output_rates, integrals
        parts = (*found, of_states, of_outputs, of_integrals)
        return Stretch(first, *(parts if len(kept) == len(times) else (one[kept] for one in parts)))

    def _transitions(self, steps: Array, jacobians: Array, events: dict[int, Array]) -> Array:
        """Return [dx'/dx, dx'/dp] from each point to the next. `events` go by their steps' ends."""
        count, moves = self._count, np.flatnonzero(steps)
        transitions = np.tile(np.eye(count, len(self._columns)), (len(steps), 1, 1))
        events = {end: event for end, event in events.items() if end <= len(steps)}
        earlier = np.r_[0, steps]
        earlier[list(events)] = 0  # A parabola needs a smooth step before.
        chunk = max(_CACHED_ENTRIES // max(jacobians[0].size, 1), 1)
        for first in range(0, len(moves), chunk):
            part = moves[first : first + chunk]
            start, end = jacobians[part], jacobians[part + 1]
            durations, before = steps[part, None, None], earlier[part, None, None]
            slopes = (start - jacobians[part - 1]) / np.where(before, before, math.inf)
            term = fourth_order_term(start, end, durations, slopes, before)
            transitions[part] = self._discretiser.transition(start + term, end + term, durations)
        for end_point, event in events.items():
            transitions[end_point - 1] = event
        return transitions


def _chain(transitions: Array, columns: Array) -> None:
    """Fill in each point's derivatives of the states, from the first point's."""
    steps, count = transitions.shape[:2]
    if count > _FEW_STATES or not steps * count:
        for transition, old, new in zip(transitions, columns, columns[1:, :count], strict=False):
            transition.dot(old, out=new)
        return
    # The recursion is a banded triangular system, which LAPACK solves without a Python loop.
    band = np.zeros((steps + 1, count, 2 * count))
    for state in range(count):
        band[:-1, state, count - state : 2 * count - state] = -transitions[:, :, state]
    width = columns.shape[2]
    driven = transitions[..., count:].reshape(steps * count, -1) @ columns[0, count:]
    known = np.concatenate((columns[0, :count], driven))
    found = lapack.dtbtrs(band.reshape(-1, 2 * count).T, known, uplo="L", diag="U")[0]
    columns[:, :count] = found.reshape(-1, count, width)


def _subdivided(times: Array, commands: Array, longest: float) -> tuple[Array, Array, Places]:
    """Cut the steps between nodes into substeps. Also return where the nodes are then."""
    steps = np.diff(times)
    if not (steps > longest).any():
        return times, commands, np.arange(len(times))
    counts = np.array([*(count_substeps(step, longest) for step in steps.tolist()), 1])
    kept, owners = np.cumsum(counts) - counts, np.repeat(np.arange(len(times)), counts)
    shares = (np.arange(len(owners)) - kept[owners]) / counts[owners]
    return times[owners] + shares * np.r_[steps, 0][owners], commands[owners], kept
