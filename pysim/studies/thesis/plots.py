"""The thesis's kinds of plot: quaternions, their errors, the mass, and the whiteness test."""

from collections.abc import Iterator, Mapping

import numpy as np

from estimators.diagnostics.whiteness import autocorrelation
from estimators.model import Array
from pysim.results.plots import Axes, Guide, Plot, Series
from pysim.results.result import Result
from pysim.studies.thesis.cases import Case

Runs = Mapping[Case, Result]
ELEMENTS = [f"q[{index}]" for index in (1, 2, 3, 4)]


def study_plots(runs: Runs) -> Iterator[Plot]:
    """Yield the plots of whichever cases were run."""
    plain = {case: run for case, run in runs.items() if not case.estimates_mass}
    first, run = next(iter(runs.items()))
    yield Plot(
        "quaternion",
        f"Attitude: {_title(first)}",
        [_tracking(run, name) for name in ELEMENTS],
        columns=2,
    )
    for kind, model in dict.fromkeys((case.filter, case.model) for case in plain):
        pair = {c: run for c, run in plain.items() if (c.filter, c.model) == (kind, model)}
        yield Plot(
            f"error-{kind}-{model}",
            f"Quaternion error: {kind.upper()}, {model} model, mass known",
            [_error(case, run, name) for name in ELEMENTS for case, run in pair.items()],
            columns=len(pair),
        )
    if masses := [_mass(case, run) for case, run in runs.items() if case.estimates_mass]:
        yield Plot("mass", "Target mass", masses, columns=2)
    if tests := [_whiteness(case, run) for case, run in plain.items()]:
        yield Plot("whiteness", "Anderson's test, mass known", tests, xlabel="lag", columns=2)


def _title(case: Case) -> str:
    return f"{case.estimator}, {case.model} model"


def _aligned(run: Result, name: str) -> Array:
    """Return a quaternion column, with the sign of the true attitude."""
    quaternions = run[name]
    return np.asarray(quaternions * np.sign(np.vecdot(quaternions, run["q"]))[:, None])


def _tracking(run: Result, name: str) -> Axes:
    time, place = run["time"], ELEMENTS.index(name)
    series = [
        Series("measured", time, _aligned(run, "starTracker")[:, place], style="points"),
        Series("estimate", time, _aligned(run, "estimate.q")[:, place]),
        Series("truth", time, run[name], style="dashed"),
    ]
    return Axes(name, series)


def _error(case: Case, run: Result, name: str) -> Axes:
    error = _aligned(run, "estimate.q")[:, ELEMENTS.index(name)] - run[name]
    series = Series("error", run["time"], error, sigma=run[f"sigma.{name}"], band="zero")
    return Axes(name, [series], title=case.estimator if name == ELEMENTS[0] else "")


def _mass(case: Case, run: Result) -> Axes:
    estimate = Series(
        "estimate", run["time"], run["estimate.targetMass"], sigma=run["sigma.targetMass"]
    )
    truth = Guide("truth", float(run["targetMass"][-1]))
    return Axes("mass (kg)", [estimate], guides=[truth], title=_title(case))


def _whiteness(case: Case, run: Result) -> Axes:
    ratios = run["innovation.starTracker"] / run["innovationSigma.starTracker"]
    correlations = [autocorrelation(column) for column in ratios.T]
    lags = np.arange(1, len(correlations[0]) + 1)
    series = [
        Series(f"star tracker {axis}", lags, correlation, style="points")
        for axis, correlation in zip("xyz", correlations, strict=True)
    ]
    limit = 1.96 / np.sqrt(len(ratios))  # a white series' autocorrelations have variance 1/n
    guides = [Guide("95% band", limit), Guide("95% band", -limit)]
    return Axes("autocorrelation", series, guides=guides, title=_title(case))
