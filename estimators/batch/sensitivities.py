"""One pass over a record, which gives its residuals and their derivatives by all unknowns."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimators.filters.kalman import Design, KalmanFilter
from estimators.filters.uncertainty import (
    CovarianceFactor,
    Innovation,
    solve_lower,
)
from estimators.model import Array, Mask, Model
from estimators.problem import Problem
from estimators.quaternions import normalised, product
from estimators.record import Record

_DESIGN = Design(name="batch", parameters="joint", multiplicative=True, second_order=False)


class Pass(KalmanFilter):
    """Simulates from the unknowns z, each counted in sigmas of its prior from its first guess.

    z has the parameters, then the uncertain start states and biases. The filter corrects only what
    process noise has moved, so its residuals are output errors, or with noise prediction errors.
    With `spread`, a factor of z's covariance, a `record`ed history has the sigmas that it implies.
    An `exact` pass resolves the fastest modes in its derivatives too.
    """

    def __init__(
        self,
        model: Model,
        problem: Problem,
        z: Array | None = None,
        spread: Array | None = None,
        *,
        exact: bool = False,
        record: bool = False,
    ) -> None:
        self._z, self._spread = z, spread
        self._uncertain: Mask | None = None
        free = [replace(parameter, consider=False) for parameter in problem.parameters]
        problem = replace(problem, parameters=free, gate=None)
        super().__init__(replace(_DESIGN, exact=exact), model, problem, record=record)
        self.has_noise = self._system.has_process_noise or bool(self._system.drift(1.0)[1].size)

    def _start(self) -> None:
        error_state, count = self._error_state, self._system.parameters.stop
        if self._uncertain is None:
            self._uncertain = np.asarray(self._prior()[1].any(axis=0))
        self.size = int(self._uncertain.sum())
        z = np.zeros(self.size) if self._z is None else self._z
        point, columns = self._prior(self.problem.parameters_at(z[:count]))
        columns = error_state.project(point, columns[:, self._uncertain])
        self._point = error_state.retract(point, columns[:, count:] @ z[count:])
        error_state.reset(point, self._point, columns)
        if self._spread is not None:
            columns = columns @ self._spread
        self._parameter_factor = columns[:count]
        self._error = CovarianceFactor(
            np.c_[columns, np.zeros(len(columns))], count, columns.shape[1]
        )

    def run(self, record: Record, rows: int, report: Callable[[int], None]) -> tuple[Array, Array]:
        """Return the whitened residuals (rows, channels) and the predictions' derivatives by z.

        A missing residual is NaN. `report` is told how many more rows are done.
        """
        shape = rows, len(self._sensors.channels)
        self._residuals = np.full(shape, np.nan)
        self._derivatives = np.zeros((*shape, self._error.passive))
        times, inputs, held, measurements = record.first_rows(rows)
        for self._row, time in enumerate(times.tolist()):
            self.step(time, inputs[self._row], measurements[self._row])
            self._hold(held[self._row])
            report(1)
        return self._residuals, self._derivatives

    def centred(self, record: Record) -> Problem:
        """Return the problem, whose attitude, if it has no guess, starts from the first sample."""
        problem, attitude, places = self.problem, self.problem.attitude, self._system.quaternion
        if attitude is None or places is None or not self._awaits_attitude:
            return problem
        start, self._awaits_attitude = self._point[places], False
        measurements = record.first_rows()[3]
        seen = (self._sensors.first_attitude(row) is not None for row in measurements)
        if (first := next((row for row, has in enumerate(seen) if has), None)) is not None:
            self.run(record, first + 1, lambda _: None)
            now = self._propagator.observe(self._time, self._point, self._inputs, self._error)
            turn = self._sensors.attitude_offset(measurements[first], now.value)
            start = start if turn is None else normalised(product(turn, start))
        guess = replace(attitude, value=start.tolist(), sigma=self._adopted_sigma())
        return replace(problem, attitude=guess)

    def _witness(self, used: Innovation, root: Array, whitened: Array, unused: Mask) -> None:
        if whitened.size:
            self._residuals[self._row, ~unused] = whitened
            if used.passive:
                derivatives = solve_lower(root, used.sensitivity[:, : used.passive])
                self._derivatives[self._row, ~unused] = derivatives

    def _reported(self, columns: Array) -> Array:
        return columns
