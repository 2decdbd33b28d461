"""Sums up a run: the estimates, the consistency tests, and the errors if the truth is known."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimators.history import History
from estimators.model import Array, Mask
from estimators.quaternions import attitude_error

# A parameter whose sigma is still this much of the prior's was not observed: the data hold
# 1 / 0.99^2 - 1 = 2% of the prior's information. The level is a choice.
UNOBSERVED = 0.99


def diagnose(history: History, truth: Mapping[str, ArrayLike] | None = None) -> dict[str, Any]:
    """Return a summary of plain numbers, lists and text.

    `consistent` and `warnings` never depend on the truth, so they mean the same for a recorded
    log. `truth` maps any of the history's names to one value or one a step.
    """
    from estimators.diagnostics import consistency  # loads SciPy

    if not len(history.time):
        warning = "The estimator took no step."
        return {"consistent": False, "warnings": [warning], "parameters": {}, "diagnostics": {}}
    known = {
        name: np.broadcast_to(np.asarray(values, dtype=float), history.time.shape)
        for name, values in (truth or {}).items()
        if name in history.names
    }
    objections, limits = consistency.objections(history), consistency.limits_reached(history)
    parameters = _parameters(history, known, limits, is_reliable=not objections and not limits)
    rejections = consistency.sensor_rejections(history)
    summary: dict[str, Any] = {
        "consistent": not objections and not limits,
        "warnings": _warnings(history, objections, limits, parameters, rejections),
        "parameters": parameters,
        "diagnostics": {
            "nis": _nis(history.nis, consistency.used_channels(history).sum(axis=1)),
            "whiteness": _whiteness(consistency.normalised_innovations(history)),
            "nees": _nees(history, known),
            "coverage_3sigma": _coverage(history, known),
            "rejected": {name: int(flags.sum()) for name, (flags, _) in rejections.items()},
            "recoveries": len(history.recoveries),
        },
    }
    if history.attitude is not None:
        summary["attitude"] = _attitude(history, history.attitude, known)
    return summary


def _parameters(
    history: History, truth: Mapping[str, Array], limits: Mapping[str, str], *, is_reliable: bool
) -> dict[str, dict[str, Any]]:
    summaries = {}
    for parameter in history.problem.parameters:
        name = parameter.name
        value, sigma = float(history.value(name)[-1]), float(history.sigma(name)[-1])
        if name not in history.estimated:
            status = "considered"
        elif name in limits:
            status = "at_bound"
        elif not is_reliable:
            status = "unreliable"
        elif parameter.standardised(value, sigma)[1] > UNOBSERVED and not parameter.random_walk:
            status = "unobservable"
        else:
            status = "estimated"
        entry = {"value": value, "sigma": sigma, "status": status}
        entry |= {"prior_value": parameter.value, "prior_sigma": parameter.sigma}
        if name in truth:
            error = value - float(truth[name][-1])
            entry |= {"truth": float(truth[name][-1]), "error": error}
            entry["within_3sigma"] = abs(error) <= 3 * sigma
        summaries[name] = entry
    return summaries


def _warnings(
    history: History,
    objections: list[str],
    limits: Mapping[str, str],
    parameters: Mapping[str, Mapping[str, Any]],
    rejections: Mapping[str, tuple[Mask, Array]],
) -> list[str]:
    from estimators.diagnostics.consistency import contradicted_priors

    warnings = [
        f"{name} is at {limit}. The truth may lie beyond it, so do not trust the estimates."
        for name, limit in limits.items()
    ]
    if objections:
        other_optimum = " The filter may also be at a false optimum." if history.anchor_rows else ""
        warnings.append(
            f"{history.estimator} is inconsistent, so do not trust its values or sigmas:"
            f" {'; '.join(objections)}. Check the model, the priors and the sensors' noise, or"
            f" declare what is uncertain as parameters or process noise.{other_optimum}"
        )
    if not limits:
        warnings += [
            f"The data put {name} {distance:.1f} sigma from its first guess. Correct the guess or"
            " widen its sigma."
            for name, (distance, _) in contradicted_priors(history).items()
        ]
    if unseen := [name for name, entry in parameters.items() if entry["status"] == "unobservable"]:
        warnings.append(f"The data say almost nothing about {', '.join(unseen)}: the prior stands.")
    if history.coloured:
        warnings.append(
            f"The residuals of {', '.join(history.coloured)} are not white, so the model misses"
            " something. The sigmas are widened for their autocorrelation."
        )
    for sensor, (rejected, times) in rejections.items():
        if not rejected.size:
            warnings.append(f"{sensor} gave no measurement.")
        elif rejected.sum() > 1:
            warnings.append(
                f"{rejected.sum()} of {rejected.size} samples of {sensor} were rejected as"
                f" outliers, between {times[rejected][0]:g} and {times[rejected][-1]:g} s."
            )
    return warnings


def _nis(nis: Array, freedom: Array) -> dict[str, Any] | None:
    from scipy.special import chdtri

    steps, total = int(np.count_nonzero(freedom)), int(freedom.sum())
    if not steps:
        return None
    mean = float(np.nansum(nis)) / steps
    low, high = (float(chdtri(total, tail)) / steps for tail in (0.995, 0.005))
    return {
        "mean": mean,
        "interval": [low, high],
        "degrees_of_freedom": total / steps,
        "samples": steps,
        "passed": low <= mean <= high,
    }


def _whiteness(channels: Mapping[str, tuple[Array, Array]]) -> dict[str, Any] | None:
    from estimators.diagnostics.whiteness import anderson

    if not channels:
        return None
    tests = {channel: anderson(samples) for channel, (_, samples) in channels.items()}
    return {
        "fraction_outside": {channel: fraction for channel, (fraction, _) in tests.items()},
        # The lags are not quite independent: this limit fails one white run in a hundred.
        "passed": min(chance for _, chance in tests.values()) > 1e-3 / len(tests),
    }


def _true_attitude(history: History, truth: Mapping[str, Array]) -> Array | None:
    """The attitude may go by the name of its states or by what a sensor measures."""
    problem = history.problem
    if problem.attitude is None:
        return None
    trackers = [sensor.outputs for sensor in problem.sensors if sensor.kind != "vector"]
    for names in (problem.attitude.states, *trackers[:1]):
        if all(name in truth for name in names):
            return np.column_stack([truth[name] for name in names])
    return None


def _signs(estimate: Array, truth: Array) -> Array:
    return np.where(np.vecdot(estimate, truth) < 0, -1.0, 1.0)[:, None]


def _attitude(history: History, estimate: Array, truth: Mapping[str, Array]) -> dict[str, Any]:
    assert history.attitude_covariance is not None
    summary: dict[str, Any] = {
        "value": estimate[-1].tolist(),
        "sigma": np.sqrt(history.attitude_covariance[-1].diagonal()).tolist(),
    }
    if (actual := _true_attitude(history, truth)) is not None:
        errors = np.abs(estimate - _signs(estimate, actual) * actual).mean(axis=0)
        summary["mean_absolute_error"] = {f"q{i + 1}": float(errors[i]) for i in range(4)}
        angles = attitude_error(estimate, actual)
        summary["rms_error"] = float(np.sqrt(np.vecdot(angles, angles).mean()))
    return summary


def _nees(history: History, truth: Mapping[str, Array]) -> dict[str, Any] | None:
    nees = {}
    actual = _true_attitude(history, truth)
    if actual is not None and history.attitude is not None:
        assert history.attitude_covariance is not None
        errors = attitude_error(history.attitude, actual)
        weighted = np.linalg.pinv(history.attitude_covariance, hermitian=True) @ errors[..., None]
        mean = float(np.vecdot(errors, weighted[..., 0]).mean())
        nees["attitude"] = {"mean": mean, "degrees_of_freedom": 3}
    names = [parameter.name for parameter in history.problem.parameters]
    if scored := [name for name in history.estimated if name in truth]:
        places = [names.index(name) for name in scored]
        covariance = history.parameter_covariance[np.ix_(places, places)]
        sigmas = np.sqrt(covariance.diagonal())
        ratios = np.array([history.value(name)[-1] - truth[name][-1] for name in scored]) / sigmas
        final = ratios @ np.linalg.pinv(covariance / np.outer(sigmas, sigmas)) @ ratios
        nees["parameters"] = {"final": float(final), "degrees_of_freedom": len(scored)}
    return nees or None


def _coverage(history: History, truth: Mapping[str, Array]) -> dict[str, float]:
    """Return the fraction of steps at which each error lay within three sigma."""
    ratios = np.abs(history.innovations / history.innovation_sigmas)
    ratios = ratios[~np.isnan(ratios)]
    coverage = {"innovations": float(np.mean(ratios <= 3))} if ratios.size else {}
    quaternion = set(history.problem.attitude.states if history.problem.attitude else ())
    actual = _true_attitude(history, truth)
    if actual is not None and history.attitude is not None:
        assert history.attitude_covariance is not None
        sigmas = np.sqrt(history.attitude_covariance.diagonal(axis1=1, axis2=2))
        errors = np.abs(attitude_error(history.attitude, actual))
        coverage["attitude"] = float(np.mean(errors <= 3 * sigmas))
    inside = {}
    for name in truth.keys() - quaternion:
        errors, sigmas = np.abs(history.value(name) - truth[name]), history.sigma(name)
        # What is known exactly has no sigma to be inside of.
        if (uncertain := sigmas > 1e-12 * np.abs(truth[name])).any():
            inside[name] = float(np.mean(errors[uncertain] <= 3 * sigmas[uncertain]))
    for parameter in history.problem.parameters:
        if parameter.name in inside:
            coverage[parameter.name] = inside.pop(parameter.name)
    if inside:
        coverage["states"] = float(np.mean(sorted(inside.values())))
    return coverage
