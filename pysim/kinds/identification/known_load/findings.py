"""The summary, checks and plots of a cluster identification."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from estimators.identification.momentum import ClusterEstimate, Prediction
from estimators.identification.momentum_signals import MomentumMethod
from estimators.identification.trajectory_limits import violations
from estimators.model import Array
from pysim.kinds.identification.findings import (
    MAX_MISFIT,
    fit_summary,
    listed,
    mark_unreliable,
    misfit_check,
    parameter_entry,
    rank_check,
)
from pysim.kinds.identification.known_load.schema import KnownLoadScenario
from pysim.results.plots import Axes, Plot, Series
from pysim.results.result import Result, columns_of
from pysim.results.verdict import Quantity, Table

UNIT = "kg.m2"


def cluster_result(
    method: MomentumMethod,
    found: ClusterEstimate,
    trials: Sequence[Prediction],
    truth: Array | None,
) -> Result:
    """Describe an estimate, its validation on fresh motion and, in a simulation, its errors."""
    fit, motion = found.fit, found.motion
    trials = [trial for trial in trials if np.isfinite(trial.predicted).all()]
    parameters = {
        name: parameter_entry(value, sigma, UNIT, None if truth is None else truth[index])
        | {"formula": method.arm.formulas[method.unknown[index]]}
        for index, (name, value, sigma) in enumerate(
            zip(fit.names, fit.values, fit.sigmas, strict=True)
        )
    }
    faults = _faults(method, found)
    if faults:
        mark_unreliable(parameters, fit.names)
    hidden = [name for name, entry in parameters.items() if entry["value"] is None]
    unobservable = f"This motion leaves {listed(hidden)} unobservable; see `postcapture design`."
    summary: dict[str, Any] = {
        "estimator": "tls" if method.total else "ols",
        "parameters": parameters,
        **fit_summary(fit),
        "consistent": not faults,
        "gyro_bias": found.gyro_bias,
        "peak_rate_error": _peak_error(motion),
    }
    quantities = []
    if found.clock_offset is not None:
        summary["clock_offset"] = clock = parameter_entry(*found.clock_offset, "s", None)
        value = "unobservable" if clock["value"] is None else clock["value"]
        quantities.append(Quantity("gyro clock offset", value, "s", sigma=clock["sigma"]))
    if trials:
        peak = np.mean([_peak_error(trial) for trial in trials], axis=0)
        summary["validation"] = {"trials": len(trials), "peak_rate_error": peak}
        quantities.append(Quantity("rate error on fresh motion", float(peak.max()), "rad/s"))
    signals = {
        "jointAngle": (motion.angles, "rad"),
        "jointRate": (motion.joint_rates, "rad/s"),
        "gyro": (motion.measured, "rad/s"),
        "predictedRate": (motion.predicted, "rad/s"),
        "momentumResidual": (fit.residual, "N.m.s"),
    }
    columns, units = {"time": motion.time}, {"time": "s"}
    for name, (values, unit) in signals.items():
        columns |= columns_of(name, values)
        units |= dict.fromkeys(columns_of(name, values), unit)
    count = len(fit.names)
    return Result(
        columns,
        summary,
        units=units,
        headline=f"{count - len(hidden)} of {count} inertial clusters identified"
        + (", but the data contradict the model." if faults else "."),
        quantities=quantities,
        checks=[rank_check("excitation", fit), misfit_check("residual", fit)],
        warnings=[unobservable] * bool(hidden) + faults,
        plots=[
            _cluster_plot(found, truth),
            *(_rate_plot("validation", "Base rate on fresh motion", trial) for trial in trials[:1]),
        ],
        report_plots=[_rate_plot("fit", "Base rate on the fitted motion", motion), _joints(motion)],
        tables=[_table(parameters)],
    )


def limits_quantity(scenario: KnownLoadScenario) -> list[Quantity]:
    """Say whether the trajectory keeps the scenario's limits, if it has any."""
    if scenario.limits is None or scenario.plant is None or scenario.trajectory is None:
        return []
    broken = violations(
        scenario.trajectory.path,
        scenario.limits.model,
        scenario.arm.clusters,
        scenario.plant.bodies,
    )
    return [Quantity("trajectory limits", "broken: " + "; ".join(broken) if broken else "kept")]


def _faults(method: MomentumMethod, found: ClusterEstimate) -> list[str]:
    fit, faults = found.fit, []
    if fit.misfit > MAX_MISFIT:
        faults.append(
            f"The residual is {fit.misfit:.3g} times what the sensors' noise explains, so the "
            "errors can far exceed the sigmas. Check the gyro's calibration, bias and clock, the "
            "filter's cutoff, the arm's twists, and whether momentum was conserved."
        )
    positive = np.isin(method.unknown, method.arm.always_positive())
    if negative := list(np.array(fit.names)[positive & (fit.values < -3 * fit.sigmas)]):
        faults.append(f"{listed(negative)}: negative, which a sum of moments of inertia cannot be.")
    if found.clock_offset and abs(found.clock_offset[0]) > 0.999 * method.max_clock_offset:
        faults.append(
            "The clock offset is at the end of its search; raise estimator.max_clock_offset."
        )
    return faults


def _peak_error(motion: Prediction) -> Array:
    return np.asarray(np.abs(motion.predicted - motion.measured).max(axis=0))


def _cluster_plot(found: ClusterEstimate, truth: Array | None) -> Plot:
    values, sigmas = found.fit.values, found.fit.sigmas
    number = np.arange(1, len(values) + 1)
    sizes = [
        Series("estimate", number, abs(values), style="points"),
        Series("1 sigma", number, sigmas, style="points"),
    ]
    axes = [Axes("size (kg m²)", sizes, log_y=True)]
    if truth is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            scaled = (values - truth) / sigmas
        error = Series("error", number, scaled, sigma=1.0, band="zero", style="points")
        axes.append(Axes("error / sigma", [error]))
    return Plot("clusters", "Inertial clusters", axes, xlabel="cluster")


def _rate_plot(name: str, title: str, motion: Prediction) -> Plot:
    def by_axis(values: Array) -> list[Series]:
        return [Series(axis, motion.time, values[:, index]) for index, axis in enumerate("xyz")]

    error = Axes("predicted less actual (rad/s)", by_axis(motion.predicted - motion.measured))
    return Plot(name, title, [Axes("rate (rad/s)", by_axis(motion.measured)), error])


def _joints(motion: Prediction) -> Plot:
    def by_joint(values: Array) -> list[Series]:
        return [Series(f"joint {i + 1}", motion.time, column) for i, column in enumerate(values.T)]

    angles = Axes("angle (rad)", by_joint(motion.angles))
    return Plot(
        "joints", "Joint motion", [angles, Axes("rate (rad/s)", by_joint(motion.joint_rates))]
    )


def _table(parameters: dict[str, dict[str, Any]]) -> Table:
    return Table(
        "What each cluster holds",
        ["cluster", "formula"],
        [[name, entry["formula"]] for name, entry in parameters.items()],
        caption="Xi, Yi, Zi: principal inertias of body i. G: mass-weighted covariance of the "
        "mass centres' coordinates along the base's axes x, y, z and along the numbered links.",
    )
