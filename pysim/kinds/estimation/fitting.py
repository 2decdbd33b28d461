"""A batch fit: running it, and what it adds to an estimation's result."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from estimators import Estimator
from estimators.history import History
from estimators.model import Array
from pysim.kinds.estimation.estimator import EstimatorSetup
from pysim.kinds.estimation.free_run import compared
from pysim.kinds.estimation.replay import Replay, logged_rows
from pysim.kinds.estimation.result import units_of
from pysim.kinds.estimation.variables import numbered
from pysim.results.partial import Progress, reason_of
from pysim.results.result import Result
from pysim.results.verdict import Quantity

if TYPE_CHECKING:
    from estimators.batch.estimator import Batch

_UNDERSTATED = 1.5  # times the stated noise; the RMS of 50 sound samples is within 1.3


@dataclass(frozen=True)
class Fit:
    """The fitted motion, and the same model run from the inputs alone.

    `stop` is the Ctrl-C that ended the search, and `free_run_error` what cut the free run short.
    """

    history: History
    stop: KeyboardInterrupt | None
    free_run: History
    free_run_error: BaseException | None


def as_batch(estimator: Estimator) -> "Batch | None":
    """Return the estimator if it fits after the last row, rather than filters."""
    from estimators.batch.estimator import Batch  # loads SciPy

    return estimator if isinstance(estimator, Batch) else None


def fitted(batch: "Batch", progress: Progress) -> Fit:
    """Fit the rows that were collected. Ctrl-C keeps the best fit so far, if there is one."""
    batch.progress = progress
    history = batch.history()
    fit = Fit(history, batch.stop, *batch.free_run())
    if fit.stop is None:
        with suppress(KeyboardInterrupt):  # There is nothing left to stop.
            progress(1.0)
    return fit


def fit_records(batch: "Batch", replays: Sequence[Replay], progress: Progress) -> Fit:
    """Fit logs, each an experiment of its own."""
    for replay in replays:
        batch.next_experiment()
        replay.feed(batch, lambda _: None)
    fit = fitted(batch, progress)
    history, free_run = (logged_rows(one, replays) for one in (fit.history, fit.free_run))
    return replace(fit, history=history, free_run=free_run)


def with_fit(result: Result, setup: EstimatorSetup, fit: Fit, measurements: Array) -> Result:
    """Add the free run and the estimated noise, and drop the plots that say nothing of a fit."""
    rows, units, problem = len(result["time"]), units_of(setup), fit.history.problem
    noise = dict(_estimated_noise(setup, fit.history, units))
    quantities = [Quantity(f"Noise of {key}", v["sigma"], v["unit"]) for key, v in noise.items()]
    dropped = set() if any(one.random_walk for one in problem.parameters) else {"parameters"}
    if np.array_equal(fit.free_run.innovations, fit.history.innovations, equal_nan=True):
        dropped |= {f"innovations-{sensor.name}" for sensor in problem.sensors}
    result = replace(
        result,
        summary={**result.summary, "noise": noise},
        quantities=[*result.quantities, *quantities],
        warnings=[*result.warnings, *_understated_noise(setup, fit.history)],
        plots=[plot for plot in result.plots if plot.name not in dropped],
        report_plots=[plot for plot in result.report_plots if plot.name not in dropped],
    )
    if fit.stop is not None:
        result.headline = "The fit was interrupted: these are its best values so far."
    if fit.free_run_error is not None:
        reason = reason_of(fit.free_run_error)
        result.warnings = [*result.warnings, f"The fitted model has no free run: {reason}"]
        if isinstance(fit.free_run_error, KeyboardInterrupt):
            result.partial = result.partial or reason
        return result
    free_run = compared(fit.free_run, measurements[:rows], units)
    return replace(
        result,
        columns=result.columns | free_run.columns,
        units={**result.units, **free_run.column_units},
        summary={**result.summary, "free_run": free_run.scores},
        headline=result.headline
        if result.partial
        else f"On the fitted data {free_run.sentence}; {result.headline}",
        plots=[free_run.overlay(), *result.plots],
        report_plots=[*free_run.residual_plots(), *result.report_plots],
    )


def _estimated_noise(
    setup: EstimatorSetup, history: History, units: dict[str, str]
) -> Iterator[tuple[str, dict[str, Any]]]:
    seen = dict(zip(history.channels, np.isfinite(history.innovations).T, strict=True))
    for told, found in zip(setup.problem.sensors, history.problem.sensors, strict=True):
        names = numbered(told.name, len(told.channels))
        sigmas = np.broadcast_to(found.sigma, len(names)).tolist()
        for name, channel, sigma in zip(names, told.channels, sigmas, strict=True):
            if not told.has_sigma and seen[channel].any():
                yield name, {"sigma": sigma, "unit": units[f"innovation.{channel}"]}


def _understated_noise(setup: EstimatorSetup, history: History) -> Iterator[str]:
    from estimators.diagnostics.consistency import normalised_innovations  # loads SciPy

    samples = normalised_innovations(history)
    for sensor in setup.problem.sensors:
        own = [samples[channel][1] for channel in sensor.channels if channel in samples]
        ratio = max((float(np.sqrt(np.mean(ratios**2))) for ratios in own), default=0.0)
        if sensor.has_sigma and ratio > _UNDERSTATED and history.has_converged:
            yield (
                f"The residuals of {sensor.name} are {ratio:.3g} times its stated noise, and the "
                "sigmas follow the residuals. If that noise is only a guess, leave it out of "
                f"[sensors.{sensor.name}]: a fit of a log then estimates it."
            )
