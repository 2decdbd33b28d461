"""A filter that keeps its linearisation at an earlier estimate of the constant parameters.

Data often fix only some combinations of the parameters, which lie along a curved valley. An
extended filter linearises afresh as its estimate moves along that valley, and takes the crossing
of the tangents for information. With one tangent, that cannot happen.

Beyond the anchor's own rows the tangent does follow the estimate, but only as the log ages. Each
such move comes with enough noise on the constants to hide the crossing.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from estimators.filters.ageing import Ageing
from estimators.filters.discretisation import EXACT_ROWS
from estimators.filters.error_state import ErrorState
from estimators.filters.kalman import Design, KalmanFilter
from estimators.filters.linearised import LinearisedPropagator
from estimators.filters.sensors import Prediction
from estimators.filters.uncertainty import JITTER, CovarianceFactor, Innovation, cholesky
from estimators.history import Estimate, History
from estimators.model import Array, Mask, Model, as_run
from estimators.problem import Problem

# All these are choices. At each step the point follows (slack / (variance + slack))^power of a
# combination: half once its variance is 2.6% of the anchor's, but under 0.1% along the valley.
_SLACK, _POWER = 0.1, 3
# Of each variance. An anchor lies off the valley's floor, and the point must get there the shortest
# way: along the anchor's own covariance it would slide down the valley.
_OFF_FLOOR = 0.03
# While the log grows e-fold: the rates at which the anchor's value and its slack are renewed.
_FOLLOWING, _RENEWAL = 0.7, 2.0
# The estimate lies off the floor by about a constant's variance over its value. This is the square
# of that in its sigmas, where its prior is 10% and the offset one to two sigmas.
_BEND = 0.05
# A move from the anchor leaves out about its square over the constant's value, here taken as ten
# sigmas of its prior. The anchor is stale once that is so many of the constant's present sigmas.
_STALE = 0.5
# The point waits until the corrections it has not followed add this share to its squared error.
_LAG = 0.05  # choice: a second-order term then grows by as much, and most rows need no move


class Anchor(NamedTuple):
    """An estimate of all parameters, a factor of its covariance, and the rows that it rests on."""

    values: Array
    factor: Array
    rows: int


class AnchoredFilter(KalmanFilter):
    """Its point is the best one given that the parameters lie near the anchor.

    The estimate is that point plus an offset, which is the factor's one passive column. The prior
    is the problem's: the anchor only says where to linearise, and counts as no information.
    Corrections gather in the offset, and the point follows only once it lags by enough.
    """

    def __init__(
        self, design: Design, model: Model, problem: Problem, *, record: bool, anchor: Anchor
    ) -> None:
        self.anchor, self._ageing, self._is_held = anchor, Ageing(anchor.rows), True
        super().__init__(design, model, problem, record=record)

    def _start(self) -> None:
        error_state, count = self._error_state, self._system.parameters.stop
        self._of_parameters = ErrorState(count, error_state.logarithmic.tolist())
        self._of_parameters.powers = error_state.powers
        self._constant = rows = np.array(self.constants, int)
        self._run = as_run(rows)
        self._is_logarithmic = np.isin(rows, error_state.logarithmic)
        self._limits_logs = self._feasible.restricts(error_state.logarithmic.tolist())
        guess = self._prior()[0]
        parameters = guess[:count].copy()
        parameters[rows] = self.anchor.values[rows]
        self._point, columns = self._prior(parameters)
        back = error_state.differences(self._point, guess[:, None])[:count, 0]
        offset = columns[:, :count].dot(back / columns.diagonal()[:count])
        columns = np.column_stack((offset, columns[:, columns.any(axis=0)]))
        self._error = CovarianceFactor(error_state.project(self._point, columns), count, 1)
        self._parameter_factor = self._error.factor[:count]
        self._move_anchor(parameters)
        self._slack = _slack(self.anchor.factor[rows] / self._sigmas[:, None])

    def _move_anchor(self, parameters: Array) -> None:
        self._centre, self._sigmas = parameters, self.problem.sigmas_at(parameters)[self._constant]
        self._lag = math.inf

    def release(self) -> None:
        """Let go of the anchor, and go on as an extended filter."""
        self._is_held, self._lag = False, math.inf
        if self._second_order is not None:
            self._second_order.probe_next_step()

    def is_stale(self) -> bool:
        """Tell whether a constant has moved so far from the anchor that the curvature matters."""
        values, factor = self.parameters()
        bends = (values - self.anchor.values) ** 2 / (10 * self.problem.sigmas_at(values))
        return bool((bends > _STALE * np.sqrt(np.vecdot(factor, factor)))[self._constant].any())

    def _step(self, time: float, inputs: Array, measurements: Array) -> Estimate:
        if self._ageing.rows == EXACT_ROWS and isinstance(self._undelayed, LinearisedPropagator):
            self._undelayed.be_exact()
        if (growth := self._ageing.count_row()) and self._is_held:
            self._age(growth)
        return super()._step(time, inputs, measurements)

    def _age(self, growth: float) -> None:
        """Move the anchor on, after the logarithm of the rows has grown by so much."""
        rows, own, error = self._constant, self._system.parameters, self._error
        way = _FOLLOWING * growth * error.matrix[own, 0]
        self._move_anchor(self._of_parameters.retract(self._point[own], way))
        slack = _slack(error.factor[rows] / self._sigmas[:, None])
        # What the noise moves, the point must be free to follow.
        slack += np.diag(self._ageing.add_noise(error, rows, self._sigmas, growth))
        self._slack -= math.expm1(-_RENEWAL * growth) * (slack - self._slack)

    def history(self) -> History:
        """Return all steps so far. The correlations allow for the valley's bend."""
        history, rows = super().history(), self._constant
        if not self._is_held:
            return history
        covariance = history.parameter_covariance.copy()
        variances = covariance.diagonal().copy()
        priors = self.problem.sigmas_at(self.parameters()[0])
        kept = np.ones(len(variances))
        kept[rows] = (1 + (_BEND * variances[rows] / priors[rows] ** 2)) ** -0.5
        covariance *= np.outer(kept, kept)
        np.fill_diagonal(covariance, variances)
        return replace(history, parameter_covariance=covariance, anchor_rows=self.anchor.rows)

    def _retained(self, matrix: Array, errors: Array) -> Array:
        """Return the part of the constants' errors that the point does not follow, in all rows."""
        rows = self._run
        growth = np.where(self._is_logarithmic, self._point[rows] / self._centre[rows], 1.0)
        sigmas = (self._sigmas * growth)[:, None]
        spread = matrix[rows] / sigmas
        total = blas.dsyrk(1.0, spread.T, 1.0, self._slack.T, 1, 1)
        total.T.reshape(-1)[:: len(total) + 1] *= 1 + JITTER
        root = cholesky(total)
        # With F = slack / total, I - F^k = (I - F) (I + F + ... + F^(k - 1)).
        weights = term = lapack.dpotrs(root, errors / sigmas, 1)[0]
        for _ in range(_POWER - 1):
            term = lapack.dpotrs(root, self._slack.dot(term), 1)[0]
            weights = weights + term
        return np.asarray(matrix.dot(spread.T.dot(weights)))

    def _moving(self, errors: Array) -> Array:
        if not self._is_held:
            return errors
        return errors - self._retained(self._error.factor, errors[self._constant])

    def _parameters(self) -> Array:
        rows = self._system.parameters
        point, offset = self._point[rows], self._error.matrix[rows, 0]
        return self._of_parameters.retract(point, offset) if self._limits_logs else point + offset

    def _compare(self, measurements: Array, prediction: Prediction) -> Innovation:
        innovation = super()._compare(measurements, prediction)
        if innovation.passive:
            innovation.residual[:] -= innovation.sensitivity[:, 0]
            innovation.sensitivity[:, 0] = 0
        return innovation

    def _witness(self, used: Innovation, root: Array, whitened: Array, unused: Mask) -> None:
        if whitened.size:
            shift = blas.dtrsv(root, whitened, lower=1, trans=1).dot(used.sensitivity)
            self._lag += shift.dot(shift)  # the correction's squared length, in sigmas

    def _followed(self, correction: Array) -> Array | None:
        matrix, rows = self._error.matrix, self._run
        matrix[:, 0] += correction
        if self._lag < _LAG * self._system.size:
            return None
        self._lag, whole, offset = 0.0, matrix[:, 0].copy(), np.zeros(len(matrix))
        super()._followed(whole)
        if self._is_held:
            point = self._point[self._system.parameters]
            back = self._of_parameters.differences(point, self._centre[:, None])[rows]
            offset = self._retained(matrix[:, 1:], whole[rows, None] - back)[:, 0]
            offset[self._considered] = 0
        matrix[:, 0] = offset
        return whole - offset

    def _report(self, point: Array, outputs: Array, errors: Array, *rest: Any) -> Estimate:
        offset, size = errors[:, 0], len(point)
        estimate = self._error_state.retract(point, offset[:size])
        self._error_state.reset(point, estimate, errors)
        self._feasible.clip(estimate[self._system.parameters])
        return super()._report(estimate, outputs + offset[size:], errors, *rest)


def _slack(spread: Array) -> Array:
    """Return the slack, from a factor of the constants' covariance."""
    covariance = spread.dot(spread.T)
    return np.asarray(_SLACK * (covariance + _OFF_FLOOR * np.diag(covariance.diagonal())))
