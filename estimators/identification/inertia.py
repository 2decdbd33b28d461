"""A rigid body's inertia, mass centre and mass, by regression on its measured rotation.

With c the mass centre, measured from the datum about which torque is known, and r the
accelerometer's place:

    torque         = Phi(w, a) b - S(force) c
    specific force = force / m - K(w, a) (c - r) + bias

Without a force or an accelerometer c appears nowhere, so it is unobservable.
"""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from estimators.identification.least_squares import Fit, fit_linear, noise_gram
from estimators.identification.recursive import RecursiveLeastSquares
from estimators.identification.rigid_body import (
    CENTRE_NAMES,
    INERTIA_NAMES,
    euler_regressor,
    lever_regressor,
)
from estimators.identification.smoothing import SAMPLES_PER_WINDOW, SlewLog, SmoothedMotion, smooth
from estimators.model import Array
from estimators.quaternions import cross_matrix
from postcapture.errors import PostcaptureError

NAMES = (*INERTIA_NAMES, *CENTRE_NAMES, "mass")
HISTORY_POINTS = 100  # choice: more give a finer history, and each is one more fit
# A control loop always turns a little about the other axes, which must not hide a whole slew.
MAX_LEAK = 2e-3  # choice: more passes unknowns that are partly unobserved
LEAST_WEIGHT = 1e-3  # forgotten samples below it hold 1e-6 of the information


@dataclass(frozen=True, eq=False)
class InertiaMethod:
    """How to regress.

    Attributes:
        prior: The inertia from which the recursion starts.
        recursive: Take the values from recursive instead of batch least squares.
        forgetting: The weight that a sample keeps per later one, at 20 samples a window.
        window: The smoothing kernel's full width, in s.
        captures: The times at which the body changes. What came before is then forgotten.
        accelerometer: Its place, from the datum.
    """

    prior: Array
    _: KW_ONLY
    recursive: bool = False
    forgetting: float = 1.0
    window: float = 4.0
    captures: Sequence[float] = ()
    accelerometer: ArrayLike = (0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class InertiaEstimate:
    """What is known at `time`: the two regressions, and the best of both under NAMES."""

    time: float
    euler: Fit
    accelerometer: Fit | None
    values: Array
    sigmas: Array


@dataclass(frozen=True, eq=False)
class Regression:
    """Rows [W, y] over time, and their one-sigma changes for each source of noise."""

    names: tuple[str, ...]
    equations: Array
    changes: Array
    scales: Array


def track_inertia(method: InertiaMethod, log: SlewLog) -> list[list[InertiaEstimate]]:
    """Return the growing estimate for each stretch between captures, up to the last with one.

    A stretch that is too short has none.
    """
    motion = smooth(log, method.window)
    interval = max(SAMPLES_PER_WINDOW // 4, len(motion.time) // HISTORY_POINTS)
    stretches = []
    for start, stop in pairwise([-np.inf, *sorted(method.captures), np.inf]):
        margin = method.window / 2
        part = _rows(motion, (motion.time > start + margin) & (motion.time < stop - margin))
        ends = range(len(part.time), SAMPLES_PER_WINDOW - 1, -interval)[::-1]
        stretches.append(_track(method, part, ends) if ends else [])
    while stretches and not stretches[-1]:
        stretches.pop()
    if not stretches:
        raise PostcaptureError(
            f"there is too little data: the regression needs two windows "
            f"({2 * method.window:g} s) without a gap or a capture"
        )
    return stretches


def euler_regression(motion: SmoothedMotion) -> Regression:
    """Return the regression of torque on inertia, and on the mass centre if a force acts."""
    pushed = bool(motion.force.any())
    lever = -cross_matrix(motion.force)[..., : 3 * pushed]
    equations, changes = _noisy_rows(motion, euler_regressor, lever, motion.torque)
    # Size the mass centre so that its columns weigh as much as the inertia's.
    ratio = np.linalg.norm(equations[..., :6]) / (np.linalg.norm(lever) * np.sqrt(2) or 1.0)
    scales = np.append(np.ones(6), np.full(3 * pushed, ratio or 1.0))
    return Regression((*INERTIA_NAMES, *CENTRE_NAMES[: 3 * pushed]), equations, changes, scales)


def _accelerometer_regression(motion: SmoothedMotion, specific_force: Array) -> Regression:
    """Return the regression on r - c, the sensor's bias and, if a force acts, 1 / m."""
    pushed = bool(motion.force.any())
    bias = np.broadcast_to(np.eye(3), (len(motion.time), 3, 3))
    others = np.concatenate([bias, motion.force[..., None][..., :pushed]], axis=-1)
    equations, changes = _noisy_rows(motion, lever_regressor, others, specific_force)
    own_noise = np.zeros_like(changes[:, :1])
    own_noise[..., -1] = motion.accelerometer_noise
    size = np.abs(specific_force).max() + 1e-12
    scales = [1, 1, 1, size, size, size, size / (np.abs(motion.force).max() or 1.0)]
    names = (*CENTRE_NAMES, "bias[1]", "bias[2]", "bias[3]", "1/mass")[: 6 + pushed]
    changes = np.concatenate([changes, own_noise], axis=1)
    return Regression(names, equations, changes, np.array(scales[: len(names)]))


def _noisy_rows(
    motion: SmoothedMotion, regressor: Callable[[Array, Array], Array], exact: Array, target: Array
) -> tuple[Array, Array]:
    rate, acceleration = motion.rate, motion.acceleration
    leading = regressor(rate, acceleration)
    leading += motion.spread * regressor(acceleration, np.zeros_like(rate))
    equations = np.concatenate([leading, exact, target[..., None]], axis=-1)
    changes = np.zeros((len(rate), 6, *equations.shape[1:]))
    for source, step in enumerate(np.diag(motion.noise)):
        ahead, behind = (regressor(rate + s[:3], acceleration + s[3:]) for s in (step, -step))
        changes[:, source, :, : leading.shape[-1]] = (ahead - behind) / 2
    return equations, changes


def _rows(motion: SmoothedMotion, chosen: NDArray[np.bool_]) -> SmoothedMotion:
    names = ("time", "rate", "acceleration", "torque", "force", "specific_force")
    present = [name for name in names if getattr(motion, name) is not None]
    return replace(motion, **{name: getattr(motion, name)[chosen] for name in present})


def _track(method: InertiaMethod, motion: SmoothedMotion, ends: range) -> list[InertiaEstimate]:
    eulers = _fits(method, euler_regression(motion), method.prior, ends)
    levers: Sequence[Fit | None] = [None] * len(ends)
    if motion.specific_force is not None:
        regression = _accelerometer_regression(motion, motion.specific_force)
        place = np.asarray(method.accelerometer, dtype=float)
        levers = [_from_datum(fit, place) for fit in _fits(method, regression, np.zeros(0), ends)]
    times = motion.time[np.array(ends) - 1] + method.window / 2
    return [_combine(*parts) for parts in zip(times.tolist(), eulers, levers, strict=True)]


def _fits(method: InertiaMethod, regression: Regression, start: Array, ends: range) -> list[Fit]:
    """Fit the first `end` samples, for each end. The verdict always comes from the batch."""
    fits = []
    for end in ends:
        weights = method.forgetting ** (np.arange(end)[::-1] / 2)
        rows = slice(np.argmax(weights > LEAST_WEIGHT), end)
        weights = weights[rows.start :, None, None]
        equations = regression.equations[rows] * weights
        noise = noise_gram(regression.changes[rows] * weights[..., None])
        fits.append(
            fit_linear(
                regression.names, equations, noise, scales=regression.scales, max_leak=MAX_LEAK
            )
        )
    if not method.recursive:
        return fits
    start = np.pad(start, (0, len(regression.names) - len(start)))
    recursion = RecursiveLeastSquares(start, forgetting=method.forgetting)
    path = np.array([recursion.update(rows) for rows in regression.equations])
    return [_with_values(fit, path[end - 1]) for fit, end in zip(fits, ends, strict=True)]


def _with_values(fit: Fit, values: Array) -> Fit:
    """Put the recursion's values in. What the prior still pulls them by is a further error."""
    pull = np.nan_to_num(values - fit.values)
    return replace(
        fit,
        values=np.where(np.isnan(fit.values), np.nan, values),
        unchecked=values,
        covariance=fit.covariance + np.outer(pull, pull),
    )


def _from_datum(fit: Fit, place: Array) -> Fit:
    """Turn the first three unknowns from r - c into c."""
    signs = np.where(np.arange(len(fit.names)) < 3, -1.0, 1.0)
    shift = np.pad(place, (0, len(fit.names) - 3))
    return replace(
        fit,
        values=shift + signs * fit.values,
        unchecked=shift + signs * fit.unchecked,
        covariance=fit.covariance * np.outer(signs, signs),
    )


def _combine(time: float, euler: Fit, accelerometer: Fit | None) -> InertiaEstimate:
    """Take each unknown from the fit that knows it better: their errors are not independent."""
    values, sigmas = np.full((2, len(NAMES)), np.nan)
    values[: len(euler.names)], sigmas[: len(euler.names)] = euler.values, euler.sigmas
    if accelerometer is not None:
        better = np.isnan(sigmas[6:9]) | (accelerometer.sigmas[:3] < sigmas[6:9])
        values[6:9][better] = accelerometer.values[:3][better]
        sigmas[6:9][better] = accelerometer.sigmas[:3][better]
        inverse, sigma = accelerometer.values[-1], accelerometer.sigmas[-1]
        # Near zero, the reciprocal of an uncertain number has no useful sigma. At 5 sigma the
        # second-order term is a fifth of the first.
        if accelerometer.names[-1] == "1/mass" and inverse > 5 * sigma:
            values[-1], sigmas[-1] = 1 / inverse, sigma / inverse**2
    return InertiaEstimate(time, euler, accelerometer, values, sigmas)
