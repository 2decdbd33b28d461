"""Tries a suspect in earnest: the estimate is made again, with that assumption freed."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimators.audit.assumptions import Assumption, freed
from estimators.audit.evidence import Rows
from estimators.batch.estimator import Batch
from estimators.diagnostics.consistency import objections
from estimators.factory import create_estimator
from estimators.history import History
from estimators.model import Model
from estimators.problem import Problem
from postcapture.errors import PostcaptureError

OpenModel = Callable[[Problem], AbstractContextManager[Model]]

_FEWEST_USED = 0.8  # of the samples that the estimate itself had; a choice
_REJECTION = 30.0  # the chi-square of a sample at a gate's usual limit


class Refit(NamedTuple):
    """A fit that the data do not contradict. `deviance` is -2 log likelihood plus a constant."""

    change: float
    sigma: float
    deviance: float


def prior_for(one: Assumption, change: float, sigma: float) -> tuple[float, float]:
    """Return a guess and a sigma that leave room for the error of a linear estimate."""
    if one.kind == "constant" and one.value and change / one.value < -0.5:
        change = one.value * float(np.expm1(max(change / one.value, -2)))  # it keeps its sign
    return one.value + change, max(5 * sigma, abs(change) / 3)


def refit(
    open_model: OpenModel,
    problem: Problem,
    original: History,
    records: Sequence[Rows],
    one: Assumption,
    linear: tuple[float, float],
    progress: Callable[[float], None],
) -> Refit | None:
    """Return None unless the misfit is gone. `linear` is the score test's change and sigma."""
    free = [replace(parameter, consider=False) for parameter in problem.parameters]
    try:
        problem = freed(replace(problem, parameters=free), one, *prior_for(one, *linear))
        with open_model(problem) as model:
            history = _estimated(original.estimator, model, problem, records, progress)
    except PostcaptureError:
        return None
    # A long delay leaves the first samples unused, and so cannot be contradicted by them.
    now, before = (np.isfinite(one.innovations).sum() for one in (history, original))
    if objections(history) or history.coloured or now < _FEWEST_USED * before:
        return None
    deviance = np.nansum(history.nis) + _REJECTION * history.rejected.any(axis=1).sum()
    deviance += 2 * np.nansum(np.log(history.innovation_sigmas))
    if not (added := problem.parameters[len(free) :]):
        return Refit(*linear, float(deviance))
    sizes = np.array([one.members.get(parameter.name, 1.0) for parameter in added])
    values = np.array([history.value(parameter.name)[-1] for parameter in added]) / sizes
    weights = (sizes / [history.sigma(parameter.name)[-1] for parameter in added]) ** 2
    mean = float(np.average(values, weights=weights))
    # The members of a common factor were free to differ, which must not count in its favour.
    deviance += weights @ (values - mean) ** 2
    return Refit(mean - one.value, float(weights.sum() ** -0.5), float(deviance))


def _estimated(
    name: str,
    model: Model,
    problem: Problem,
    records: Sequence[Rows],
    progress: Callable[[float], None],
) -> History:
    estimator = create_estimator(name if name in ("batch", "ukf") else "joint-mekf", model, problem)
    for record in records:
        check = 64
        for row, time in enumerate(record.time.tolist()):
            estimator.step(time, record.inputs[row], record.measurements[row])
            estimator.hold(record.held[row])
            if isinstance(estimator, Batch):
                continue
            progress(row / len(record.time))
            if row == check:
                check += check // 4
                if (history := estimator.history()).recoveries:
                    return history
        if isinstance(estimator, Batch):
            estimator.next_experiment()
            estimator.progress = progress
    history = estimator.history()
    if isinstance(estimator, Batch) and estimator.stop is not None:
        raise estimator.stop
    return history
