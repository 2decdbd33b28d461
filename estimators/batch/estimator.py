"""Collects whole records, and fits the parameters and each record's start to all of them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from estimators.batch.gauss_newton import Linearisation, Search, Trial
from estimators.batch.noise import FEWEST_SAMPLES, OUTLIER, first_sigma
from estimators.batch.sensitivities import Pass
from estimators.batch.simulation import Simulation
from estimators.filters.constraints import FeasibleSet
from estimators.filters.discretisation import EXACT_ROWS, square_root
from estimators.history import Estimate, History, joined
from estimators.model import Array, Model
from estimators.problem import Problem, Sensor
from estimators.record import Record
from estimators.stepping import as_inputs, as_measurements, require_later
from postcapture.errors import PostcaptureError

# A phase that is right to a radian at a window's end is still within the half turn at the next's.
_GROWTH = 3
_FEWEST_ROWS = 4  # with a stated noise, the priors hold what so few rows leave open
# Squared sigmas: the last step, which is still taken, is under 0.2 sigma. Beyond four unknowns it
# grows with their root, as the scatter of the cost does.
_TOLERANCE = 0.04
_MISFIT = 1.5  # times the stated noise, beyond which a better minimum is worth looking for
_NOISE_ROUNDS = 4  # with process noise, the sensors' noise shapes the filter and so the residuals
_USUAL_PASSES = 8  # over the whole log, for the progress bar alone


class Batch:
    """Maximum a posteriori estimation by output error, or with process noise by prediction error.

    `step` only collects, and returns NaN. `history` fits. Set `progress` to a function that takes
    the finished fraction; if it raises KeyboardInterrupt, the best fit so far is kept and `stop`
    holds the interrupt. `next_experiment` starts a record with its own start state.
    """

    def __init__(self, model: Model, problem: Problem) -> None:
        self._model, self.problem = model, problem
        self.input_names = model.input_names
        self.names = Pass(model, _with_sigmas(problem, lambda _: 1.0)).names
        self._measured, self._unknown = problem.measured_outputs, np.full(len(self.names), np.nan)
        self.progress: Callable[[float], None] = lambda _: None
        self.stop: KeyboardInterrupt | None = None
        self._records = [self._new_record()]
        self._fit: _Fit | None = None
        self._feasible = FeasibleSet(problem)

    def step(self, time: float, inputs: ArrayLike, measurements: ArrayLike) -> Estimate:
        """Add a row."""
        record, self._fit = self._records[-1], None
        require_later(time, record.last_time)
        inputs = as_inputs(inputs, self.input_names, time)
        record.add(time, inputs, as_measurements(measurements, self._measured, time))
        return Estimate(self._unknown, self._unknown)

    def hold(self, inputs: ArrayLike) -> None:
        """Replace the inputs that act from the last row's time on."""
        record, self._fit = self._records[-1], None
        record.hold(as_inputs(inputs, self.input_names, record.last_time))

    def next_experiment(self) -> None:
        """Begin another record, which shares the parameters and nothing else."""
        if len(self._records[-1]):
            self._records.append(self._new_record())

    def history(self) -> History:
        """Fit, and return the fitted motion. Several records follow each other in it."""
        return self._current_fit().history

    def free_run(self) -> tuple[History, BaseException | None]:
        """Simulate the best fit so far from the inputs alone, whatever the process noise.

        Its innovations are the output errors. Also return what cut it short, if anything did.
        """
        return self._current_fit().free_run()

    def _new_record(self) -> Record:
        return Record(len(self.input_names), len(self._measured))

    def _current_fit(self) -> "_Fit":
        if self._fit is None:
            records = [record for record in self._records if len(record)] or self._records
            self._fit = _Fit(self, self._model, records, self._feasible)
        return self._fit


class _Fit:
    """z has the shared parameters, and then each record's own unknowns."""

    def __init__(
        self, batch: Batch, model: Model, records: list[Record], feasible: FeasibleSet
    ) -> None:
        self._batch, self._model, self._records, self._feasible = batch, model, records, feasible
        self._told = problem = batch.problem
        self._count = count = len(problem.parameters)
        self._unknown_noise = np.array(
            [not s.has_sigma for s in problem.sensors for _ in s.channels]
        )
        guessed = _with_sigmas(problem, self._first_sigmas)
        self._problems = [Pass(model, guessed).centred(record) for record in records]
        probes = [Pass(model, own) for own in self._problems]
        self._has_noise = probes[0].has_noise
        self._pass = Pass if self._has_noise else Simulation
        ends = np.cumsum([count, *(probe.size - count for probe in probes)])
        self._places = [np.r_[:count, ends[i] : ends[i + 1]] for i in range(len(records))]
        self._free = np.ones(ends[-1], bool)
        self._free[:count] = [not parameter.consider for parameter in problem.parameters]
        self._tolerance = _TOLERANCE * math.sqrt(max(self._free.sum() / 4, 1))
        self._longest = max(len(record) for record in records)
        self._rows_done, self._rows = 0, sum(len(record) for record in records)
        self._search = self._new_search(self._longest)
        self._found: Array | None = None

    @cached_property
    def history(self) -> History:
        try:
            best = self._optimum(np.zeros(len(self._free)))
            z, remaining = self._search.last_step(best)
        except KeyboardInterrupt as interrupt:
            if self._search.best is None:
                raise
            self._batch.stop, best = interrupt, self._search.best
            z, remaining = best.trial.z, np.zeros(len(self._free))
        spread = self._spread(best)
        if remaining.any():  # The optimum is known no better than that.
            spread = np.column_stack((spread, remaining))
        self._adopt_noise(best)
        histories, residuals = [], []
        for record, problem, places in zip(
            self._records, self._problems, self._places, strict=True
        ):
            final = self._pass(self._model, problem, z[places], spread[places], record=True)
            residuals.append(final.run(record, len(record), lambda _: None)[0])
            histories.append(final.history())
        self._found = z
        history, whitened = joined(histories), np.concatenate(residuals)
        outliers = np.abs(whitened) > OUTLIER * np.where(self._unknown_noise, 1, best.scales)
        kept = np.where(outliers, np.nan, whitened)
        return replace(
            history,
            problem=replace(self._told, sensors=self._problems[0].sensors),
            estimated=tuple(p.name for p in self._told.parameters if not p.consider),
            rejected=outliers,
            nis=np.where(np.isnan(kept).all(axis=1), np.nan, np.nansum(kept**2, axis=1)),
            coloured=tuple(history.channels[channel] for channel in best.coloured),
            has_converged=self._search.has_converged,
        )

    def free_run(self) -> tuple[History, BaseException | None]:
        if self._found is not None and not self._has_noise:
            return self.history, None
        best, z = self._search.best, self._found
        if z is None:
            z = np.zeros(len(self._free)) if best is None else best.trial.z
        runs: list[Pass] = []
        stop = None
        try:
            for record, problem, places in zip(
                self._records, self._problems, self._places, strict=True
            ):
                certain, quiet = np.zeros((len(places), 0)), without_noise(problem)
                runs.append(Simulation(self._model, quiet, z[places], certain, record=True))
                runs[-1].run(record, len(record), self._report)
        except (PostcaptureError, KeyboardInterrupt) as error:
            if not runs:
                raise
            stop = error
        first, *others = (run.history() for run in runs)
        return joined([first, *(other for other in others if other.time.size)]), stop

    def _optimum(self, guess: Array) -> Linearisation:
        """Lengthen the window in stages, since lightly damped modes give a long one many minima."""
        fewest = FEWEST_SAMPLES if self._unknown_noise.any() else _FEWEST_ROWS
        windows, z = [self._longest], guess
        while self._measured_rows(windows[0] // _GROWTH) >= fewest and self._free.any():
            windows.insert(0, windows[0] // _GROWTH)
        for rows in windows[:-1]:
            # Near enough to go on: within the scatter that the next data will bring anyway.
            z = self._minimised(rows, z, float(self._free.sum())).trial.z
        try:
            best = self._minimised(self._longest, z, self._tolerance)
        except PostcaptureError:
            if z is guess:
                raise
            best, z = self._minimised(self._longest, guess, self._tolerance), guess
        if z is not guess and (best.scales > _MISFIT).any():
            # A short window may have fitted the model's error, and led astray.
            best = self._better(best, guess)
        for _ in range(_NOISE_ROUNDS if self._has_noise and self._unknown_noise.any() else 0):
            if np.allclose(best.scales[self._unknown_noise], 1, atol=0.05):
                break
            self._adopt_noise(best)
            best = self._minimised(self._longest, best.trial.z, self._tolerance)
        if best.coloured and self._search.has_converged:
            # Counted as independent, correlated residuals would outweigh priors and other sensors.
            self._search.worth = best.fair_worth()
            best = self._search.minimise(best.trial, self._tolerance)
        return best

    def _measured_rows(self, window: int) -> int:
        """Count a window's rows that have a measurement, in the record that has the most."""
        tables = (record.first_rows(window)[3] for record in self._records)
        return max(int(np.isfinite(table).any(axis=1).sum()) for table in tables)

    def _better(self, best: Linearisation, guess: Array) -> Linearisation:
        search = self._new_search(self._longest)
        try:
            other = search.minimise(guess, self._tolerance, known=best)
        except PostcaptureError:
            return best
        if search.cost(other.trial, other.scales) >= search.cost(best.trial, best.scales):
            return best
        self._search = search
        return other

    def _minimised(self, rows: int, z: Array, tolerance: float) -> Linearisation:
        earlier, self._search = self._search.best, self._new_search(rows)
        self._search.best = earlier  # until the first pass is done, for an interrupt
        return self._search.minimise(z, tolerance)

    def _new_search(self, rows: int) -> Search:
        # With process noise, the residuals alone cost nearly as much as their derivatives too.
        residuals = None if self._has_noise else partial(self._residuals, rows)
        trial = partial(self._trial, rows)
        return Search(trial, self._allowed, self._free, self._unknown_noise, residuals)

    @cached_property
    def _simulations(self) -> list[Simulation]:
        return [Simulation(self._model, problem) for problem in self._problems]

    def _trial(self, rows: int, z: Array) -> Trial:
        residuals, derivatives, exact = [], [], rows > EXACT_ROWS
        for index, (record, places) in enumerate(zip(self._records, self._places, strict=True)):
            if self._has_noise:
                one = Pass(self._model, self._problems[index], z[places], exact=exact)
            else:
                one = self._simulations[index].moved(z[places], exact=exact)
            found, own = one.run(record, min(rows, len(record)), self._report)
            if len(self._records) == 1:
                return Trial(z, found, own)
            residuals.append(found)
            derivatives.append(np.zeros((*found.shape, len(z))))
            derivatives[-1][..., places] = own
        return Trial(z, np.concatenate(residuals), np.concatenate(derivatives))

    def _residuals(self, rows: int, z: Array) -> Array:
        found = []
        for record, one, places in zip(self._records, self._simulations, self._places, strict=True):
            one.moved(z[places], np.zeros((len(places), 0)))
            found.append(one.run(record, min(rows, len(record)), lambda _: self._report(0))[0])
        return np.concatenate(found)

    def _report(self, rows: int) -> None:
        self._rows_done += rows
        self._batch.progress(-math.expm1(-1.5 * self._rows_done / (_USUAL_PASSES * self._rows)))

    def _allowed(self, z: Array, step: Array, spread: Array) -> Array:
        """Keep a step inside the parameters' bounds, and inertias physically possible."""
        count, problem = self._count, self._told
        start = problem.parameters_at(z[:count])
        slopes = problem.sigmas_at(start)
        if self._feasible.allows_step(start, problem.parameters_at(z[:count] + step[:count])):
            return step
        wanted, factor = start + slopes * step[:count], slopes[:, None] * spread[:count]
        step = step + spread @ self._feasible.shortest_shift(start, wanted, factor)
        # A logarithmic parameter curves away from that straight step.
        while step.any() and not self._feasible.contains(problem.parameters_at((z + step)[:count])):
            step = np.where(np.abs(step) > 1e-12, 0.9 * step, 0)
        return step

    def _spread(self, best: Linearisation) -> Array:
        """Return a factor of z's covariance: H^-1 (I + A' R A) H^-1, plus what is considered."""
        spread = best.spread
        rows = best.derivatives.reshape(best.residuals.size, len(self._free))
        considered = np.eye(len(self._free))[:, ~self._free]
        considered -= spread @ ((rows @ spread).T @ rows[:, ~self._free])
        if best.coloured and spread.size:
            spread = spread @ square_root(best.widening)
        return np.hstack((spread, considered))

    def _first_sigmas(self, sensor: Sensor) -> list[float]:
        sensors = list(self._told.sensors)
        first = sum(len(other.outputs) for other in sensors[: sensors.index(sensor)])
        table = np.concatenate([record.first_rows()[3] for record in self._records])
        own = table[:, first : first + len(sensor.outputs)]
        if sensor.kind == "vector":
            return [first_sigma(column) for column in own.T]
        return [2 * first_sigma(np.abs(own).max(axis=1))] * 3  # a quaternion turns by half

    def _adopt_noise(self, best: Linearisation) -> None:
        """Make the noise that the residuals show the sigma of the sensors that state none."""
        scales, sensors = iter(np.where(self._unknown_noise, best.scales, 1).tolist()), []
        for sensor, told in zip(self._problems[0].sensors, self._told.sensors, strict=True):
            own = [next(scales) for _ in sensor.channels]
            sigma = np.multiply(sensor.sigma, own).tolist()
            sensors.append(told if told.has_sigma else replace(sensor, sigma=sigma))
        self._problems = [replace(problem, sensors=sensors) for problem in self._problems]


def _with_sigmas(problem: Problem, guess: Callable[[Sensor], float | list[float]]) -> Problem:
    sensors = [one if one.has_sigma else replace(one, sigma=guess(one)) for one in problem.sensors]
    return replace(problem, sensors=sensors)


def without_noise(problem: Problem) -> Problem:
    """Return the problem in which nothing drifts, so that the start decides the whole motion."""
    sensors = [
        replace(one, bias=one.bias and replace(one.bias, time_constant=math.inf))
        for one in problem.sensors
    ]
    parameters = [replace(one, random_walk=0.0) for one in problem.parameters]
    return replace(
        problem, sensors=sensors, parameters=parameters, process_noise={}, input_noise={}
    )
