"""The Cramer-Rao bound: the least error that any estimator can reach on a manoeuvre."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from estimators.filters.kalman import Design, KalmanFilter
from estimators.filters.sensors import Prediction
from estimators.filters.system import System
from estimators.filters.uncertainty import Innovation
from estimators.history import History
from estimators.model import TINY, Array, Model
from estimators.problem import Attitude, Problem

# Information below this, in units of the prior's, cannot be told from numerical error.
_NO_INFORMATION = 1e-6  # choice: some 300 times the error of one step's transition
_INVOLVED = 0.01  # choice: a smaller share of a blind direction counts as numerical error too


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
    progress: Callable[[float], None] | None = None,
) -> Bound:
    """Return the bound along the motion that the problem's first guesses and `inputs` produce.

    `inputs` has a row for each time. `sampled` may give, for a sensor, the chance that it measures
    at each time; by default it always does. The uncertain start, sensor biases, process noise and
    consider parameters all count against the bound, and the priors of those stay in force.
    """
    times = np.asarray(times, dtype=float)
    gaps = np.zeros((len(times), len(problem.sensors)))
    for column, sensor in enumerate(problem.sensors):
        chances = np.broadcast_to((sampled or {}).get(sensor.name, 1.0), times.shape)
        # Random drop-outs are spread evenly, which gives the information that is expected.
        gaps[np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) == 0, column] = np.nan
    gaps = np.repeat(gaps, [len(sensor.outputs) for sensor in problem.sensors], axis=1)
    free = [dataclasses.replace(parameter, consider=False) for parameter in problem.parameters]
    problem = dataclasses.replace(problem, attitude=_with_value(model, problem))
    design = Design(name="bound", parameters="joint", multiplicative=True, second_order=False)
    analysis = _Analysis(
        design, model, dataclasses.replace(problem, parameters=free, gate=None), record=True
    )
    rows = np.asarray(inputs, dtype=float).reshape(len(times), len(model.input_names))
    for done, (time, row, gap) in enumerate(zip(times.tolist(), rows, gaps, strict=True), 1):
        analysis.step(time, row, gap)
        if progress is not None:
            progress(done / len(times))
    return _summarise(problem, analysis.history())


def _with_value(model: Model, problem: Problem) -> Attitude | None:
    """With no measurement to start from, an attitude without a value is the model's own."""
    if problem.attitude is None or problem.attitude.value is not None:
        return problem.attitude
    system = System(model, problem)
    start = system.first_guess()[0][system.places(problem.attitude.states)]
    return dataclasses.replace(problem.attitude, value=start.tolist())


def _summarise(problem: Problem, motion: History) -> Bound:
    places = [place for place, entry in enumerate(problem.parameters) if not entry.consider]
    wanted = [problem.parameters[place] for place in places]
    names = [parameter.name for parameter in wanted]
    elapsed = motion.time[-1] - motion.time[0]
    priors = np.array([np.hypot(p.sigma, p.random_walk * np.sqrt(elapsed)) for p in wanted])
    covariance = motion.parameter_covariance[np.ix_(places, places)]
    variances, directions = np.linalg.eigh(covariance / np.outer(priors, priors))
    information = 1 / np.maximum(variances, TINY) - 1
    blind = information < _NO_INFORMATION
    sigmas = priors * np.sqrt(directions[:, ~blind] ** 2 @ (1 / information[~blind]))
    sigmas[np.linalg.norm(directions[:, blind], axis=1) > _INVOLVED] = np.inf
    return Bound(
        sigma=dict(zip(names, sigmas.tolist(), strict=True)),
        sigma_with_prior=dict(zip(names, np.sqrt(covariance.diagonal()).tolist(), strict=True)),
        covariance=covariance,
        blind_directions=tuple(
            {
                name: weight
                for name, weight in zip(names, row, strict=True)
                if abs(weight) > _INVOLVED
            }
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
