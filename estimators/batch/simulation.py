"""The pass over a record of a model without process noise, where no sample moves the state.

The whole motion is then known in advance, so it is worked on as arrays instead of row by row.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from estimators.batch.motion import Motion, Stretch
from estimators.batch.nodes import Nodes, plan
from estimators.batch.sensitivities import Pass
from estimators.filters.recording import InnovationRecord
from estimators.filters.uncertainty import DivergenceError
from estimators.model import Array, Mask, Places
from estimators.quaternions import tangent_basis
from estimators.record import Record


class Simulation(Pass):
    """Gives what a `Pass` gives. With a `spread` of no columns it computes no derivatives."""

    _planned: tuple[object, tuple[Nodes, Places, Places]] | None = None

    def moved(self, z: Array, spread: Array | None = None, *, exact: bool = False) -> Self:
        """Begin again from other unknowns, which costs less than a new simulation."""
        self._z, self._spread = z, spread
        self._design = replace(self._design, exact=exact)
        self._start()
        return self

    @np.errstate(all="ignore")  # an overflow ends in a DivergenceError, which says more
    def run(self, record: Record, rows: int, report: Callable[[int], None]) -> tuple[Array, Array]:
        """Return the whitened residuals (rows, channels) and the predictions' derivatives by z."""
        system, self._errors = self._system, self._error.columns[:, : self._error.passive]
        self._times, inputs, held, self._measurements = record.first_rows(rows)
        shape = rows, len(self._sensors.channels)
        self._residuals = np.full(shape, np.nan)
        self._derivatives = np.zeros((*shape, self._errors.shape[1]))
        if not rows:
            return self._residuals, self._derivatives
        nodes, needs, earliest = self._plan(record, inputs, held)
        exact, keeps = self._design.exact, self._recorder.keeps
        motion = Motion(system, self._point, self._errors, exact=exact, keeps_states=keeps)
        done, kept = 0, None
        try:
            for stretch in motion.through(nodes, float(np.diff(self._times).min(initial=1e300))):
                kept = stretch if kept is None else _joined(kept, stretch, int(earliest[done]))
                ready = int(np.searchsorted(needs, kept.first + len(kept.states)))
                if ready > done:
                    self._compare_rows(slice(done, ready), nodes, kept)
                    report(ready - done)
                if (done := ready) == rows:
                    break
        except DivergenceError as error:
            raise self._diverged(float(self._times[done]), error) from None
        return self._residuals, self._derivatives

    def _plan(self, record: Record, inputs: Array, held: Array) -> tuple[Nodes, Places, Places]:
        """Return the nodes, and the last and the first of them that each row needs."""
        system = self._system
        delays = [one.delay(self._point) for one in system.calibrations.values()]
        key = record, len(inputs), delays, system.actuators.delays(self._point).tolist()
        if self._planned is not None and self._planned[0] == key:
            return self._planned[1]
        is_measured = self._sensors.are_measured(self._measurements)
        nodes = plan(system, self._point, self._times, inputs, held, is_measured)
        needs, earliest = nodes.rows.copy(), nodes.rows.copy()
        for sampling in nodes.late.values():
            needs[sampling.rows] = np.maximum(needs[sampling.rows], sampling.at)
            first = np.minimum(sampling.first, sampling.before)
            earliest[sampling.rows] = np.minimum(earliest[sampling.rows], first)
        needs, earliest = np.maximum.accumulate(needs), np.minimum.accumulate(earliest[::-1])[::-1]
        self._planned = key, (nodes, needs, earliest)
        return self._planned[1]

    def _compare_rows(self, rows: slice, nodes: Nodes, stretch: Stretch) -> None:
        values, changes, is_usable = self._predictions(rows, nodes, stretch)
        if not np.isfinite(values).all():
            raise DivergenceError("the model's outputs are no longer finite")
        measurements = np.where(is_usable, self._measurements[rows], np.nan)
        residuals, variances, whitened, jacobians = self._sensors.whitened(measurements, values)
        self._residuals[rows], self._derivatives[rows] = whitened, jacobians @ changes
        if self._recorder.keeps:
            nis = np.where(np.isnan(whitened).all(axis=1), np.nan, np.nansum(whitened**2, axis=1))
            record = InnovationRecord(residuals, variances, np.zeros(residuals.shape, bool), nis)
            self._record_rows(rows, nodes.rows[rows] - stretch.first, stretch, record)

    def _predictions(
        self, rows: slice, nodes: Nodes, stretch: Stretch
    ) -> tuple[Array, Array, Mask]:
        """Return each row's `Prediction`, and which entries of its measurements can be used."""
        system, errors, at = self._system, self._errors, nodes.rows[rows] - stretch.first
        values = np.zeros((len(at), system.prediction_size))
        changes = np.zeros((*values.shape, errors.shape[1]))
        outputs = stretch.outputs.shape[1]
        shown = slice(outputs, outputs + len(system.shown))
        values[:, :outputs], changes[:, :outputs] = stretch.outputs[at], stretch.of_outputs[at]
        values[:, shown], changes[:, shown] = self._point[system.shown], errors[system.shown]
        is_usable, entry = np.ones(self._measurements[rows].shape, bool), 0
        for sensor in self.problem.sensors:
            entries, entry = slice(entry, entry + len(sensor.outputs)), entry + len(sensor.outputs)
            if sensor.name not in system.late:
                continue
            sampling, own = nodes.late[sensor.name], system.late[sensor.name]
            here = slice(*np.searchsorted(sampling.rows, [rows.start, rows.stop]))
            taken = sampling.rows[here] - rows.start
            end, before, start = (np.ix_(part[here] - stretch.first, own) for part in sampling[1:])
            if sensor.integration_time:
                value = stretch.integrals[end] - stretch.integrals[start]
                change = stretch.of_integrals[end] - stretch.of_integrals[start]
                rate = stretch.outputs[end] - stretch.outputs[start]
            else:
                value, change = stretch.outputs[end], stretch.of_outputs[end]
                rate = stretch.output_rates[before]
            for place in system.calibrations[sensor.name].places("delay"):
                change -= rate[..., None] * errors[place]
            where = np.ix_(taken, system.sensed[sensor.name])
            values[where], changes[where] = value, change
            is_usable[:, entries] = False
            is_usable[taken, entries] = True
        return values, changes, is_usable

    def _record_rows(
        self, rows: slice, at: Places, stretch: Stretch, record: InnovationRecord
    ) -> None:
        system, order, extra = self._system, self._layout.order, self._layout.extra_outputs
        points = np.tile(self._point, (len(at), 1))
        sigmas = np.tile(np.linalg.norm(self._errors, axis=1), (len(at), 1))
        of_states, of_outputs = stretch.of_states[at], stretch.of_outputs[np.ix_(at, extra)]
        points[:, system.states] = stretch.states[at]
        sigmas[:, system.states] = np.sqrt(np.vecdot(of_states, of_states))
        values = np.hstack((points, stretch.outputs[np.ix_(at, extra)]))
        sigmas = np.hstack((sigmas, np.sqrt(np.vecdot(of_outputs, of_outputs))))
        angles = np.zeros((len(at), 0, 0))
        if (places := system.quaternion) is not None:
            bases = np.array([tangent_basis(2 * one).T for one in points[:, places]])
            angles = bases @ of_states[:, places - system.states.start]
        self._recorder.extend(self._times[rows], values[:, order], sigmas[:, order], angles, record)


def _joined(earlier: Stretch, later: Stretch, first: int) -> Stretch:
    """Put before a stretch the nodes from `first` on, which rows to come still need."""
    if first >= later.first:
        return later
    wanted = slice(first - earlier.first, later.first - earlier.first)
    parts = zip(earlier[1:], later[1:], strict=True)
    return Stretch(first, *(np.concatenate((old[wanted], new)) for old, new in parts))
