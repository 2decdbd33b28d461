"""The summary, checks and plots of an inertia regression."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from estimators.filters.constraints import is_physical_inertia
from estimators.identification.inertia import NAMES, InertiaEstimate
from estimators.identification.least_squares import Fit
from estimators.identification.rigid_body import CENTRE_NAMES
from estimators.identification.smoothing import SlewLog
from estimators.model import Array
from pysim.kinds.identification.fits import check_misfit, fit_summary, listed
from pysim.kinds.identification.inertia_regression.schema import RegressionSpec
from pysim.results.plots import Axes, Plot, Series
from pysim.results.result import Result, columns_of
from pysim.results.verdict import Verdict, estimate_entry, mark_unreliable

UNITS = dict(zip(NAMES, ["kg.m2"] * 6 + ["m"] * 3 + ["kg"], strict=True))
# Slews about three axes in turn give 1.5; about nearly one axis, 50 and more.
POOR_CONDITION = 20.0

History = tuple[Array, Array, Array]


def regression_result(
    spec: RegressionSpec,
    log: SlewLog,
    stretches: Sequence[Sequence[InertiaEstimate]],
    truth: Array | None,
    run: Verdict,
) -> Result:
    """Describe the estimates. `truth` has a row for each of the log's, in a simulation.

    `run` is what there is to say about the data's source.
    """
    final = stretches[-1][-1]

    def row(estimate: InertiaEstimate) -> int:
        return int(np.searchsorted(log.time, estimate.time - spec.window / 2))

    def entries(estimate: InertiaEstimate) -> dict[str, dict[str, Any]]:
        true = [None] * len(NAMES) if truth is None else truth[row(estimate)]
        values = zip(NAMES, estimate.values, estimate.sigmas, true, strict=True)
        return {name: estimate_entry(v, s, UNITS[name], t) for name, v, s, t in values}

    parameters = entries(final)
    verdict, faults = _excitation(final), _faults(final)
    poor, contradicted = bool(verdict.failures), bool(faults.warnings)
    if contradicted:
        mark_unreliable(parameters.values())
    verdict.headline = _headline(final, contradicted)
    verdict.include(faults)
    for time in sorted(spec.captures)[len(stretches) - 1 :]:
        if time <= log.time[-1]:
            stale = f"Too little data follows the capture at {time:g} s"
            verdict.warn(f"{stale}: the estimates are from before it.")
    verdict.include(run)
    summary: dict[str, Any] = {
        "estimator": spec.name,
        "parameters": parameters,
        **fit_summary(final.euler),
        "poorly_excited": poor,
        "consistent": not contradicted,
        "mass_centre": {
            "known_force": _centre(final.euler),
            "accelerometer": _centre(final.accelerometer),
        },
        "before_captures": [
            {"time": stretch[-1].time, "parameters": entries(stretch[-1])}
            for stretch in stretches[:-1]
            if stretch
        ],
    }
    if truth is not None:
        error = np.linalg.norm(final.euler.unchecked[:6] - truth[row(final), :6])
        summary["inertia_relative_error"] = error / np.linalg.norm(truth[row(final), :6])
    history = _history(stretches, spec.captures)
    columns, units = _columns(log, history)
    plots = _plots(history, log.time, truth)
    return Result(columns, summary, units=units, plots=plots, **vars(verdict))


def log_columns(log: SlewLog) -> dict[str, Array]:
    """Return the loads and measurements under the names that `estimate` reads."""
    optional = {"force": log.force, "accelerometer": log.specific_force}
    columns = {"time": log.time}
    for name, values in {"torque": log.torque, "starTracker": log.attitude, **optional}.items():
        columns |= {} if values is None else columns_of(name, values)
    return columns


def _history(stretches: Sequence[Sequence[InertiaEstimate]], captures: Sequence[float]) -> History:
    """Return times, values and sigmas, with nothing known at the start and at each capture."""
    unknown = np.full(len(NAMES), np.nan)
    rows = []
    for start, stretch in zip_longest([-np.inf, *sorted(captures)], stretches):
        rows += [(start, unknown, unknown), *((e.time, e.values, e.sigmas) for e in stretch or ())]
    time, values, sigmas = map(np.array, zip(*rows, strict=True))
    return time, values, sigmas


def _columns(log: SlewLog, history: History) -> tuple[dict[str, Array], dict[str, str]]:
    """Return the log beside the latest estimates, and the units."""
    time, values, sigmas = history
    columns = log_columns(log)
    sensors = {"time": "s", "torque": "N.m", "force": "N", "accelerometer": "m/s2"}
    units = {key: sensors.get(key.partition("[")[0], "") for key in columns}
    latest = np.searchsorted(time, log.time + 1e-9) - 1
    for index, name in enumerate(NAMES):
        for prefix, table in (("estimate", values), ("sigma", sigmas)):
            columns[f"{prefix}.{name}"] = table[latest, index]
            units[f"{prefix}.{name}"] = UNITS[name]
    return columns, units


def _plots(history: History, true_time: Array, truth: Array | None) -> list[Plot]:
    time, values, sigmas = history

    def panel(index: int) -> Axes:
        # One curve for each stretch in which it is known, so that no line bridges a gap.
        known = np.flatnonzero(np.isfinite(values[:, index]))
        series = [
            Series("estimate", time[rows], values[rows, index], sigma=sigmas[rows, index])
            for rows in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
        ]
        if truth is not None:
            series.append(Series("truth", true_time, truth[:, index], style="dashed"))
        return Axes(f"{NAMES[index]} ({UNITS[NAMES[index]].replace('.m2', ' m²')})", series)

    def plot(name: str, title: str, indices: range) -> Plot:
        caption = "No estimate is drawn while the quantity is unobservable."
        return Plot(name, title, [*map(panel, indices)], columns=2, caption=caption)

    plots = [plot("inertia", "Inertia", range(6))]
    if np.isfinite(values[:, 6:]).any():
        plots.append(plot("mass_centre", "Mass centre and mass", range(6, 10)))
    return plots


def _centre(fit: Fit | None) -> dict[str, Any] | str:
    if fit is None or CENTRE_NAMES[0] not in fit.names:
        return "unobservable"
    places = {name: fit.names.index(name) for name in CENTRE_NAMES}
    entries = {n: estimate_entry(fit.values[i], fit.sigmas[i], "m") for n, i in places.items()}
    return {**entries, **fit_summary(fit)}


def _excitation(final: InertiaEstimate) -> Verdict:
    fit, verdict = final.euler, Verdict()
    hidden = [name for name, value in zip(NAMES[:6], final.values, strict=False) if np.isnan(value)]
    effect = f", which leaves {listed(hidden)} unobservable" if hidden else ""
    verdict.check(
        "excitation",
        not hidden and fit.condition_number <= POOR_CONDITION,
        f"rank {fit.rank} of {len(fit.names)}, condition number {fit.condition_number:.3g}",
        warning=f"The motion is poorly excited{effect}. Slew about three axes, one after another.",
    )
    return verdict


def _faults(final: InertiaEstimate) -> Verdict:
    """Warn of each way in which the data contradict the model."""
    inertia, faults = final.values[:6], Verdict()
    doubt = "A single rigid body does not explain the {}, so the errors can far exceed the sigmas. "
    advice = "Look for a capture missing from estimator.captures, or an unlogged load."
    check_misfit(faults, "torque residual", final.euler, doubt.format("torque") + advice)
    physical = is_physical_inertia(inertia) if np.isfinite(inertia).all() else None
    advice = "No body has the estimated inertia. Check the torque's signs and axes."
    faults.check("possible inertia", physical, warning=advice)
    if final.accelerometer is not None:
        advice = doubt.format("accelerometer") + "Look for an unlogged force, or swapped axes."
        check_misfit(faults, "accelerometer residual", final.accelerometer, advice)
    return faults


def _headline(final: InertiaEstimate, contradicted: bool) -> str:
    inertia, centre = (int(np.isfinite(part).sum()) for part in np.split(final.values[:9], [6]))
    located = f"{centre} of 3 coordinates of the mass centre identified"
    if not centre:
        blind = final.accelerometer is None and len(final.euler.names) == 6
        located = "the mass centre is unobservable" + " from torque and attitude alone" * blind
    doubt = ", but the data contradict the model" * contradicted
    return f"{inertia} of 6 inertia entries identified; {located}{doubt}."
