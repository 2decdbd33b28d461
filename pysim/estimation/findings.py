"""An estimator's history as a result: columns, summary, checks and warnings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from estimators import diagnose
from estimators.history import History
from estimators.model import Array
from estimators.problem import Problem
from estimators.quaternions import attitude_error
from pysim.estimation import plots
from pysim.estimation.estimator import EstimatorSetup
from pysim.estimation.variables import numbered
from pysim.report import Check, Quantity
from pysim.results.result import Columns, Result, columns_of

MISSED_SIGMAS = 4.0


def estimation_result(
    setup: EstimatorSetup,
    history: History,
    signals: Columns,
    *,
    truth: Mapping[str, Array] | None = None,
    notes: Sequence[str] = (),
) -> Result:
    """Add the estimates to `signals`: the time, the inputs, the measurements and any truth."""
    history = _first_rows(history, len(signals["time"]))
    summary = {"estimator": setup.name, **diagnose(history, truth)}
    units = _units(setup)
    for name, entry in summary["parameters"].items():
        entry["unit"] = units.get(name, "")
    columns = signals | _estimate_columns(history) | _attitude_columns(history, truth or {})
    units = {key: unit for key in columns if (unit := units.get(key, units.get(_subject(key))))}
    checks = list(_checks(summary["diagnostics"]))
    missed = list(_missed_truths(summary["parameters"]))
    return Result(
        columns,
        summary,
        units=units,
        headline=_headline(summary, history, checks, missed),
        quantities=list(_quantities(summary)),
        checks=[*checks, *(Check("Truth", False, miss) for miss in missed)],
        warnings=[
            *summary["warnings"],
            *(f"{miss}: the sigma is too small." for miss in missed),
            *notes,
        ],
        plots=list(plots.main_plots(history, columns, truth or {}, units)),
        report_plots=list(plots.detail_plots(setup, history, columns, truth or {}, units)),
    )


def measurement_columns(problem: Problem, measurements: Array) -> Columns:
    """Name the columns of the measurements after their sensors."""
    sensors = problem.sensors
    names = [name for sensor in sensors for name in numbered(sensor.name, len(sensor.outputs))]
    return dict(zip(names, measurements.T, strict=True))


def _first_rows(history: History, rows: int) -> History:
    if len(history.time) == rows:
        return history
    per_step = (field.name for field in fields(history) if field.name != "parameter_covariance")
    values = {name: getattr(history, name) for name in per_step}
    cut: dict[str, Any] = {k: v[:rows] for k, v in values.items() if isinstance(v, np.ndarray)}
    return replace(history, **cut)


def _estimate_columns(history: History) -> Columns:
    tables = (
        ("estimate", history.names, history.values),
        ("sigma", history.names, history.sigmas),
        ("innovation", history.channels, history.innovations),
        ("innovationSigma", history.channels, history.innovation_sigmas),
    )
    columns = {
        f"{kind}.{name}": column
        for kind, names, table in tables
        for name, column in zip(names, table.T, strict=True)
    }
    return {**columns, "nis": history.nis}


def _attitude_columns(history: History, truth: Mapping[str, Array]) -> Columns:
    attitude, covariance = history.problem.attitude, history.attitude_covariance
    if attitude is None or covariance is None or history.attitude is None:
        return {}
    columns = {}
    if all(name in truth for name in attitude.states):
        true = np.column_stack([truth[name] for name in attitude.states])
        columns = columns_of("attitudeError", attitude_error(history.attitude, true))
    variances = np.diagonal(covariance, axis1=1, axis2=2)
    return columns | columns_of("sigma.attitudeError", np.sqrt(np.maximum(variances, 0)))


def _units(setup: EstimatorSetup) -> dict[str, str]:
    units = {name: variable.unit or "" for name, variable in setup.fmu.variables.items()}
    units |= {"time": "s", **dict.fromkeys(numbered("attitudeError", 3), "rad")}
    for sensor in setup.problem.sensors:
        own = [units[name] for name in sensor.outputs]
        units.update(zip(numbered(sensor.name, len(own)), own, strict=True))
        units.update(zip(sensor.bias_names, own, strict=False))
        residuals = own if sensor.kind == "vector" else ["rad"] * 3
        for channel, unit in zip(sensor.channels, residuals, strict=True):
            units[f"innovation.{channel}"] = units[f"innovationSigma.{channel}"] = unit
    return units


def _subject(column: str) -> str:
    kind, _, name = column.partition(".")
    return name if kind in ("estimate", "sigma", "command", "measured") else column


def _headline(
    summary: Mapping[str, Any], history: History, checks: Sequence[Check], missed: Sequence[str]
) -> str:
    name, data = summary["estimator"], f"{history.time[-1] - history.time[0]:g} s of measurements"
    if not summary["consistent"]:
        return f"{name} is NOT consistent with {data}: do not trust its estimates or sigmas."
    if missed:
        return f"{name} fits {data}, but {missed[0]}."
    # These checks are stricter than the verdict: one sound run in a hundred fails each.
    failed = " and ".join(check.label for check in checks if not check.passed)
    doubt = f", though it fails the stricter {failed} check" if failed else ""
    return f"{name} is consistent with {data}{doubt}."


def _missed_truths(parameters: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    """Find what innovations can hide: an estimate that passed for good, far from the truth."""
    for name, entry in parameters.items():
        if (
            entry["status"] == "estimated"
            and abs(entry.get("error", 0)) > MISSED_SIGMAS * entry["sigma"] > 0
        ):
            yield f"{name} is {abs(entry['error']) / entry['sigma']:.1f} sigma from the truth"


def _quantities(summary: Mapping[str, Any]) -> Iterator[Quantity]:
    attitude = summary.get("attitude") or {}
    if attitude.get("rms_error") is not None:
        yield Quantity("RMS attitude error", attitude["rms_error"], "rad")


def _checks(diagnostics: Mapping[str, Any]) -> Iterator[Check]:
    if nis := diagnostics.get("nis"):
        low, high = nis["interval"]
        detail = f"mean {nis['mean']:.2f}, expected {low:.2f} to {high:.2f}"
        yield Check("NIS", nis["passed"], detail)
    if whiteness := diagnostics.get("whiteness"):
        yield Check("Whiteness", whiteness["passed"], "Anderson's test on the innovations")
