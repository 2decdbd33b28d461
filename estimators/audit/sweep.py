"""One run of a filter that carries the effect of every assumption through its own gains."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimators import names
from estimators.audit.assumptions import TIE, Assumption, AuditedModel, instrument_errors
from estimators.filters.ageing import Ageing
from estimators.filters.kalman import NO_ESTIMATE, Design, KalmanFilter
from estimators.filters.uncertainty import (
    CovarianceFactor,
    DivergenceError,
    Innovation,
    solve_lower,
)
from estimators.history import Estimate
from estimators.model import Array, Mask
from estimators.problem import Parameter, Problem


class Sweep(KalmanFilter):
    """A joint filter without a gate, whose passive columns are errors of unit size.

    The first `width` columns are those of the model's acting constants, the instruments' errors and
    the start states. Column j of `mixture` combines them into the effect of `assumptions[j]`.
    After each step, `seen` has a row for each channel: its whitened derivatives, then its residual.

    With `fitted`, a start by name that overrides the first guess, it keeps to that. Its unknowns
    are then further passive columns, in sigmas of their priors, from which they lie at `z`.
    After `anchor_rows`, if any, its constants get the noise that an anchored filter's got.
    """

    def __init__(
        self,
        model: AuditedModel,
        problem: Problem,
        fitted: Mapping[str, float] | None = None,
        anchor_rows: int = 0,
    ) -> None:
        self._model, self._fitted = model, fitted
        self._ageing = Ageing(anchor_rows) if anchor_rows else None
        self._errors, self._own = instrument_errors(problem), len(problem.parameters)
        errors = [Parameter(name=one.name, value=one.value, sigma=1) for one in self._errors]
        problem = replace(problem, parameters=[*problem.parameters, *errors], gate=None)
        # Without the second-order noise, a filter's own error would be blamed on the model.
        design = Design(
            name="the audit", parameters="joint", multiplicative=True, second_order=fitted is None
        )
        super().__init__(design, model, problem, record=False)

    def _start(self) -> None:
        system, error_state, count = self._system, self._error_state, self._system.parameters.stop
        point, prior = self._prior()
        if self._fitted:
            point, prior = self._prior(self._fitted_point(point)[:count])
        prior[:, self._own : count] = 0
        uncertain = np.asarray(prior.any(axis=0))
        self._list_assumptions(point, uncertain)
        self._point, self.z = point, np.zeros(0)
        unknowns = error_state.project(point, prior[:, uncertain])
        if self._fitted is not None:
            unknowns = self._move_to_fit(unknowns)
        faults = np.eye(system.size)[:, self._own : system.states.stop]
        faults = np.pad(error_state.project(self._point, faults), ((0, 0), (self._model.acting, 0)))
        self.width = faults.shape[1]
        columns = np.hstack((faults, unknowns, np.zeros((len(faults), 1))))
        self._error = CovarianceFactor(columns, count, self.width + len(self.z))

    def step(self, time: float, inputs: ArrayLike, measurements: ArrayLike) -> Estimate:
        """Predict up to `time`, and use these measurements."""
        if self._ageing is not None and (growth := self._ageing.count_row()):
            rows = np.array([place for place in self.constants if place < self._own], int)
            priors = self.problem.sigmas_at(self._point[self._system.parameters])[rows]
            self._ageing.add_noise(self._error, rows, priors, growth)
        return super().step(time, inputs, measurements)

    def _fitted_point(self, guess: Array) -> Array:
        pairs = zip(self._system.names, guess, strict=True)
        return np.array([(self._fitted or {}).get(name, value) for name, value in pairs])

    def _move_to_fit(self, unknowns: Array) -> Array:
        guess, self._point, own = self._point, self._fitted_point(self._point), self._own
        if self._awaits_attitude:
            guess[self._system.quaternion] = self._point[self._system.quaternion]
            unknowns[self._system.quaternion, own:] *= self._adopted_sigma() / math.pi
            self._awaits_attitude = False
        offset = self._error_state.differences(guess, self._point[:, None])[:, 0]
        starts = unknowns[:, own:]
        pairs = zip(self.problem.parameters[:own], guess, strict=False)
        self.z = np.r_[
            [float(parameter.standardised(value, 0)[0]) for parameter, value in pairs],
            offset @ starts / np.vecdot(starts.T, starts.T),  # these columns are orthogonal
        ]
        self._error_state.reset(guess, self._point, unknowns)
        return unknowns

    def _list_assumptions(self, point: Array, uncertain: Mask) -> None:
        system, model, problem = self._system, self._model, self.problem
        places = names.state_places(model, problem.model_values({}))
        labels = {place: name for name, place in places.items()}  # an output's name wins
        is_exact, states = ~uncertain, point[system.states]
        unguessed = np.full(len(states), np.nan)
        follows = np.isnan(names.fill(unguessed, problem.state_values, places, "state"))
        if system.quaternion is not None:
            is_exact[system.quaternion] = follows[system.quaternion - system.states.start] = False
        is_exact, by_constants = is_exact[system.states], model.start_derivatives
        # A constant that only sets the first guess of an unknown is not taken as exact.
        listed = np.asarray(by_constants[is_exact].any(axis=0) | ~by_constants.any(axis=0))
        listed[: model.acting] = True
        first_state = model.acting + len(self._errors)
        identity = np.eye(first_state + len(states))
        constants = np.zeros((len(identity), len(model.constants)))
        constants[:, : model.acting] = identity[:, : model.acting]
        constants[first_state:] = by_constants * follows[:, None]
        exact = np.flatnonzero(is_exact).tolist()
        self.assumptions = [
            *(one for one, is_listed in zip(model.constants, listed, strict=True) if is_listed),
            *self._errors,
            *(Assumption(labels[place], float(states[place]), "start", 3 * TIE) for place in exact),
        ]
        others = np.r_[model.acting : first_state, first_state + np.array(exact, int)]
        self.mixture = np.hstack((constants[:, listed], identity[:, others]))

    def _witness(self, used: Innovation, root: Array, whitened: Array, unused: Mask) -> None:
        self.used, self.seen = ~unused, np.zeros((len(unused), self._error.passive + 1))
        if whitened.size:
            self.seen[self.used, :-1] = solve_lower(root, used.sensitivity[:, : used.passive])
            self.seen[self.used, -1] = whitened

    def _report(self, *_: Any, **__: Any) -> Estimate:
        if not math.isfinite(np.vdot(self.seen, self.seen) + self._point.dot(self._point)):
            raise DivergenceError("the sensitivities are no longer finite")
        if self._fitted is None:  # Schmidt's filter never moves what it only considers.
            self._error.columns[self._considered, : self.width] = 0
        return NO_ESTIMATE

    def effects(self) -> dict[str, tuple[Array, float]]:
        """Return the first `width` columns of each parameter and output, and its sigma."""
        error = self._error
        outputs = self._propagator.observe(self._time, self._point, self._inputs, error).sensitivity
        rows = dict(zip(self._model.output_names, outputs, strict=False))
        rows |= zip(self._system.names[: self._own], error.columns, strict=False)
        return {
            name: (row[: self.width], float(np.linalg.norm(row[error.passive :])))
            for name, row in rows.items()
        }
