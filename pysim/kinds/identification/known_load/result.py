"""The summary, checks and plots of a cluster identification."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from estimators.identification.momentum import ClusterEstimate, Prediction
from estimators.identification.momentum_signals import MomentumMethod
from estimators.model import Array
from pysim.kinds.identification.fits import check_misfit, fit_summary, listed
from pysim.results.plots import Axes, Plot, Series, by_joint, components
from pysim.results.result import Result, tabulated
from pysim.results.verdict import Table, Verdict, estimate_entry, estimate_quantity, mark_unreliable

UNIT = "kg.m2"


def cluster_result(
    method: MomentumMethod,
    found: ClusterEstimate,
    trials: Sequence[Prediction],
    truth: Array | None,
    run: Verdict,
) -> Result:
    """Describe an estimate, its validation on fresh motion and, in a simulation, its errors.

    `run` is what there is to say about the data's source.
    """
    fit, motion = found.fit, found.motion
    trials = [trial for trial in trials if np.isfinite(trial.predicted).all()]
    parameters = {
        name: estimate_entry(value, sigma, UNIT, None if truth is None else truth[index])
        | {"formula": method.arm.formulas[method.unknown[index]]}
        for index, (name, value, sigma) in enumerate(
            zip(fit.names, fit.values, fit.sigmas, strict=True)
        )
    }
    faults = _faults(method, found)
    if faults.warnings:
        mark_unreliable(parameters.values())
    hidden, count = [n for n, entry in parameters.items() if entry["value"] is None], len(fit.names)
    verdict = Verdict(f"{count - len(hidden)} of {count} inertial clusters identified")
    verdict.headline += ", but the data contradict the model." if faults.warnings else "."
    detail = f"rank {fit.rank} of {count}, condition number {fit.condition_number:.4g}"
    verdict.check("excitation", fit.rank == count, detail)
    if hidden:
        verdict.warn(f"This motion leaves {listed(hidden)} unobservable; see `postcapture design`.")
    summary: dict[str, Any] = {
        "estimator": "tls" if method.total else "ols",
        "parameters": parameters,
        **fit_summary(fit),
        "consistent": not faults.warnings,
        "gyro_bias": found.gyro_bias,
        "peak_rate_error": _peak_error(motion),
    }
    if found.clock_offset is not None:
        summary["clock_offset"] = clock = estimate_entry(*found.clock_offset, "s")
        verdict.quantities.append(replace(estimate_quantity("gyro clock offset", clock), unit="s"))
    if trials:
        peak = np.mean([_peak_error(trial) for trial in trials], axis=0)
        summary["validation"] = {"trials": len(trials), "peak_rate_error": peak}
        verdict.show("rate error on fresh motion", float(peak.max()), "rad/s")
    verdict.include(faults)
    verdict.include(run)
    columns, units = tabulated(
        time=(motion.time, "s"),
        jointAngle=(motion.angles, "rad"),
        jointRate=(motion.joint_rates, "rad/s"),
        gyro=(motion.measured, "rad/s"),
        predictedRate=(motion.predicted, "rad/s"),
        momentumResidual=(fit.residual, "N.m.s"),
    )
    return Result(
        columns,
        summary,
        units=units,
        plots=[
            _cluster_plot(found, truth),
            *(_rate_plot("validation", "Base rate on fresh motion", trial) for trial in trials[:1]),
        ],
        report_plots=[_rate_plot("fit", "Base rate on the fitted motion", motion), _joints(motion)],
        tables=[_table(parameters)],
        **vars(verdict),
    )


def _faults(method: MomentumMethod, found: ClusterEstimate) -> Verdict:
    """Warn of each way in which the data contradict the model."""
    fit, faults = found.fit, Verdict()
    advice = (
        f"The residual is {fit.misfit:.3g} times what the sensors' noise explains, so the "
        "errors can far exceed the sigmas. Check the gyro's calibration, bias and clock, the "
        "filter's cutoff, the arm's twists, and whether momentum was conserved."
    )
    check_misfit(faults, "residual", fit, advice)
    positive = np.isin(method.unknown, method.arm.always_positive())
    if negative := list(np.array(fit.names)[positive & (fit.values < -3 * fit.sigmas)]):
        faults.warn(f"{listed(negative)}: negative, which a sum of moments of inertia cannot be.")
    if found.clock_offset and abs(found.clock_offset[0]) > 0.999 * method.max_clock_offset:
        faults.warn(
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
    rate = components("rate (rad/s)", motion.time, motion.measured)
    error = motion.predicted - motion.measured
    return Plot(
        name, title, [rate, components("predicted less actual (rad/s)", motion.time, error)]
    )


def _joints(motion: Prediction) -> Plot:
    angles = by_joint("angle (rad)", motion.time, motion.angles)
    rates = by_joint("rate (rad/s)", motion.time, motion.joint_rates)
    return Plot("joints", "Joint motion", [angles, rates])


def _table(parameters: dict[str, dict[str, Any]]) -> Table:
    return Table(
        "What each cluster holds",
        ["cluster", "formula"],
        [[name, entry["formula"]] for name, entry in parameters.items()],
        caption="Xi, Yi, Zi: principal inertias of body i. G: mass-weighted covariance of the "
        "mass centres' coordinates along the base's axes x, y, z and along the numbered links.",
    )
