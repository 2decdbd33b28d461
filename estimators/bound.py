"""The Cramer-Rao bound: the least error that any estimator can reach on a manoeuvre."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from estimators.history import History
from estimators.kalman import Design, KalmanFilter
from estimators.model import Array, Model
from estimators.problem import Problem
from estimators.sensors import Prediction
from estimators.uncertainty import Innovation

# Information below this, in units of the prior's, cannot be told from numerical error.
_NO_INFORMATION = 1e-6


@dataclass(frozen=True, kw_only=True)
class Bound:
    """The least standard deviation of each parameter.

    sigma: from the measurements alone; inf where they cannot determine the parameter.
    sigma_with_prior, covariance: from the measurements and the priors.
    blind_directions: combinations of parameters, in prior sigmas, that change no measurement.
    motion: the noise-free run; `motion.value(name)` is a state or output over time.
    """

    sigma: dict[str, float]
    sigma_with_prior: dict[str, float]
    covariance: Array
    blind_directions: tuple[dict[str, float], ...]
    motion: History


class _Analysis(KalmanFilter):
    """A filter whose innovations are all zero, so that it linearises about the true motion."""

    def _compare(self, measurements: Array, prediction: Prediction) -> Innovation:
        perfect = self._sensors.perfect_measurements(prediction)
        return self._sensors.innovation(perfect + measurements, prediction)


def cramer_rao_bound(
    model: Model,
    problem: Problem,
    times: ArrayLike,
    inputs: ArrayLike,
    *,
    sampled: Mapping[str, ArrayLike] | None = None,
) -> Bound:
    """Return the bound along the motion that the problem's first guesses and `inputs` produce.

    `inputs` has a row for each time. `sampled` may say for a sensor at which of the times it
    measures; by default at all. The uncertain start, sensor biases, process noise and consider
    parameters all count against the bound, and the priors of those stay in force.
    """
    times = np.asarray(times, dtype=float)
    gaps = np.column_stack(
        [
            np.where(
                np.broadcast_to((sampled or {}).get(sensor.name, True), times.shape), 0, np.nan
            )
            for sensor in problem.sensors
            for _ in sensor.outputs
        ]
    )
    free = [dataclasses.replace(parameter, consider=False) for parameter in problem.parameters]
    design = Design(name="bound", parameters="joint", multiplicative=True, second_order=False)
    analysis = _Analysis(
        design, model, dataclasses.replace(problem, parameters=free, gate=None), record=True
    )
    rows = np.asarray(inputs, dtype=float).reshape(len(times), len(model.input_names))
    for time, row, gap in zip(times.tolist(), rows, gaps, strict=True):
        analysis.step(time, row, gap)
    return _summarise(problem, analysis.history())


def _summarise(problem: Problem, motion: History) -> Bound:
    places = [place for place, entry in enumerate(problem.parameters) if not entry.consider]
    wanted = [problem.parameters[place] for place in places]
    names = [parameter.name for parameter in wanted]
    elapsed = motion.time[-1] - motion.time[0]
    priors = np.array([np.hypot(p.sigma, p.random_walk * np.sqrt(elapsed)) for p in wanted])
    covariance = motion.parameter_covariance[np.ix_(places, places)]
    variances, directions = np.linalg.eigh(covariance / np.outer(priors, priors))
    information = 1 / np.maximum(variances, 1e-300) - 1
    blind = information < _NO_INFORMATION
    sigmas = priors * np.sqrt(directions[:, ~blind] ** 2 @ (1 / information[~blind]))
    sigmas[np.linalg.norm(directions[:, blind], axis=1) > 0.01] = np.inf
    return Bound(
        sigma=dict(zip(names, sigmas.tolist(), strict=True)),
        sigma_with_prior=dict(zip(names, np.sqrt(covariance.diagonal()).tolist(), strict=True)),
        covariance=covariance,
        blind_directions=tuple(
            {name: weight for name, weight in zip(names, row, strict=True) if abs(weight) > 0.01}
            for row in _simplest_basis(directions[:, blind].T).tolist()
        ),
        motion=motion,
    )


def _simplest_basis(rows: Array) -> Array:
    """Return the reduced echelon form, which keeps unrelated parameters apart."""
    rows = rows.copy()
    for index in range(len(rows)):
        pivot = int(np.argmax(np.abs(rows[index])))
        row = rows[index] / rows[index, pivot]
        rows -= np.outer(rows[:, pivot], row)
        rows[index] = row
    return rows
