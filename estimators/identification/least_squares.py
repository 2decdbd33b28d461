"""Least squares on a noisy regressor, with a verdict on what the data can support."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, ndimage

from estimators.model import TINY, Array

# A direction is observed if it has this many times the power that noise gives it. Ordinary least
# squares shrinks an estimate by the reciprocal, so this choice accepts a bias of 10%.
MIN_SIGNAL_TO_NOISE = 10.0
ROUNDING = 1e-9  # of the largest singular value; below it, under 7 of a double's 16 digits are left
NEGLIGIBLE_RESIDUAL = 1e-3  # of the target; choice: less blames interpolation on the model
SPECTRUM_BINS = 15  # a mean of 15 squares scatters by sqrt(2 / 15) = 37%; more blur the spectrum
TILT_SIGMAS, MAX_TILT = 5, 0.02  # choices: less hides sound unknowns, more passes unobserved ones


@dataclass(frozen=True, eq=False)
class Fit:
    """The solution of W x = y, and how far to trust it.

    Attributes:
        names: The unknowns.
        values: The estimates; NaN for each that is unobservable.
        covariance: Their mean square error: scatter, plus the bias that noise in W causes.
        unchecked: The plain least-squares solution, whether or not the data support it.
        rank: The number of directions in which W stands clear of its own noise.
        condition_number: Of W, for unknowns in units of their scales; infinite if W is singular.
        residual: y - W x, one row per sample.
        misfit: The residual's RMS over what the sensors' noise explains. Near 1 if all is well.
    """

    names: tuple[str, ...]
    values: Array
    covariance: Array
    unchecked: Array
    rank: int
    condition_number: float
    residual: Array
    misfit: float

    @property
    def sigmas(self) -> Array:
        """The standard errors; NaN for each unobservable unknown."""
        return np.where(np.isnan(self.values), np.nan, np.sqrt(np.diag(self.covariance)))


def fit_linear(
    names: Sequence[str],
    equations: Array,
    noise: Array,
    *,
    total: bool = False,
    scales: Array | None = None,
    shared_errors: Array | None = None,
    max_leak: float = 1e-5,
) -> Fit:
    """Solve W x = y for P unknowns.

    Args:
        names: The unknowns.
        equations: [W, y] at evenly spaced times, shape (samples, 3, P + 1).
        noise: The part of [W, y]' [W, y] that is expected from noise alone.
        total: Use total instead of ordinary least squares.
        scales: Typical sizes of the unknowns, if their units differ.
        shared_errors: One-sigma changes of y by errors common to all samples, (samples, 3, any).
        max_leak: The share of an unobserved direction that an observable unknown may carry.
    """
    count = len(names)
    scales = np.ones(count) if scales is None else scales
    column_scales = np.append(scales, 1.0)
    noise = noise * np.outer(column_scales, column_scales)
    regressor, target = equations[..., :-1] * scales, equations[..., -1]
    stacked, stacked_target = regressor.reshape(-1, count), target.ravel()

    observed, leak = _observed_directions(stacked, noise[:-1, :-1])
    rank = observed.shape[1]
    shift = linalg.svdvals(np.c_[stacked @ observed, stacked_target])[-1] ** 2 if total else 0.0
    left, gains, right = linalg.svd(stacked @ observed, full_matrices=False)
    basis = observed @ right.T
    with np.errstate(divide="ignore", invalid="ignore"):
        solution = basis @ (gains / (gains**2 - shift) * (left.T @ stacked_target))
    inverse = (basis / gains**2) @ basis.T
    residual = target - regressor @ np.nan_to_num(solution)

    augmented = np.append(solution, -1.0)
    bias = inverse @ (shift * solution - (noise @ augmented)[:-1])
    covariance = _scatter(regressor, residual, inverse) + np.outer(bias, bias)
    if shared_errors is not None:
        effect = inverse @ np.einsum("nap,nak->pk", regressor, shared_errors)
        covariance += effect @ effect.T

    # Noise alone tilts the unobserved directions by about the relative error of each unknown.
    size = float(np.linalg.norm(solution))
    tilt = TILT_SIGMAS * np.sqrt(np.diag(covariance)) / size if size > 0 else np.zeros(count)
    observable = leak <= np.clip(tilt, max_leak, MAX_TILT)
    covariance += np.diag((leak * size) ** 2)

    unchecked = solution
    if rank < count:
        unchecked = np.linalg.lstsq(stacked, stacked_target, rcond=ROUNDING)[0].astype(float)
    return Fit(
        names=tuple(names),
        values=np.where(observable, solution * scales, np.nan),
        covariance=covariance * np.outer(scales, scales),
        unchecked=unchecked * scales,
        rank=rank,
        condition_number=condition_number(regressor),
        residual=residual,
        misfit=_misfit(stacked, stacked_target, unchecked, noise),
    )


def condition_number(regressor: Array) -> float:
    """Return the condition number of a regressor's stacked rows; infinite if it is singular."""
    stacked = regressor.reshape(-1, regressor.shape[-1])
    ratio = float(np.linalg.cond(stacked)) if len(stacked) >= stacked.shape[1] else np.inf
    return ratio if ratio < 1 / ROUNDING else np.inf


def noise_gram(changes: Array) -> Array:
    """Sum one-sigma changes of [W, y], shape (..., P + 1), into the `noise` of `fit_linear`."""
    rows = changes.reshape(-1, changes.shape[-1])
    return rows.T @ rows


def _observed_directions(stacked: Array, noise: Array) -> tuple[Array, Array]:
    """Return an orthonormal basis of what is observed, and each unknown's share of the rest."""
    count = stacked.shape[1]
    floor = (ROUNDING * np.linalg.norm(stacked)) ** 2 + 1e-14 * np.trace(noise) + TINY
    whitening = linalg.inv(linalg.cholesky(noise + floor * np.eye(count)))
    triangle = np.linalg.qr(np.vstack([stacked @ whitening, np.zeros((count, count))]), mode="r")
    _, singular, right = linalg.svd(triangle)
    hidden = int(np.sum(singular**2 < MIN_SIGNAL_TO_NOISE))
    basis, _ = linalg.qr(whitening @ right[::-1].T)
    return basis[:, hidden:], np.linalg.norm(basis[:, :hidden], axis=1)


def _misfit(regressor: Array, target: Array, solution: Array, noise: Array) -> float:
    augmented = np.append(solution, -1.0)
    explained = augmented @ noise @ augmented + NEGLIGIBLE_RESIDUAL**2 * target @ target
    residual = target - regressor @ solution
    return float(np.sqrt(residual @ residual / explained)) if explained > 0 else 0.0


def _scatter(regressor: Array, residual: Array, inverse: Array) -> Array:
    """Return the sandwich covariance, formed frequency by frequency.

    Differencing and filtering colour the noise strongly, so the textbook sigma^2 inv(W'W) is
    wrong by a large factor. Cosine coefficients of such noise are nearly independent, and
    their variance can be read from the residual's spectrum.
    """
    rows = fft.dct(regressor, axis=0, norm="ortho")
    errors = fft.dct(residual, axis=0, norm="ortho")
    influence = rows @ inverse
    freedom = _local_mean(1 - np.einsum("nap,nap->na", influence, rows))
    weight = 1 / np.sqrt(np.maximum(freedom, 1e-3))  # finite even where the fit is exact
    spectrum = _local_mean(errors[:, :, None] * errors[:, None, :])
    spectrum *= weight[:, :, None] * weight[:, None, :]
    count = regressor.shape[-1]
    scatter: Array = influence.reshape(-1, count).T @ (spectrum @ influence).reshape(-1, count)
    return (scatter + scatter.T) / 2


def _local_mean(values: Array) -> Array:
    return np.asarray(ndimage.convolve1d(values, np.full(SPECTRUM_BINS, 1 / SPECTRUM_BINS), axis=0))
