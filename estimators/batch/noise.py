"""What residuals say of their own noise: its size, its outliers and its colour."""

import math

import numpy as np
from scipy.linalg import solve_toeplitz

from estimators.diagnostics.whiteness import spectral_peak
from estimators.model import TINY, Array

OUTLIER = 4.0  # scales; Gaussian noise goes further once in 16,000, so the loss costs nothing there
FEWEST_SAMPLES = 50  # to tell a noise's size and colour; their RMS is good to 10%
_MOST_OUTLIERS = 0.2  # choice: a larger share is a wrong model, which a robust loss would hide
_MEDIAN_TO_SIGMA = 1.4826  # 1 / the third quartile of the standard normal
_MOST_ORDER = 40  # choice: an autoregression of this order follows 20 tones
_FALSE_COLOUR = 1e-3  # the chance of correcting a covariance that needed none


def first_sigma(samples: Array) -> float:
    """Guess a signal's noise from its second differences, whose variance is six times as large."""
    samples = samples[np.isfinite(samples)]
    if len(samples) < 3:
        return 1.0
    rough = math.sqrt(np.mean(np.diff(samples, 2) ** 2) / 6)
    return max(rough, 1e-9 * float(np.abs(samples).max())) or 1.0


def noise_scale(residuals: Array) -> float:
    """Return the RMS of one channel's residuals, without those that are scattered outliers."""
    sizes = np.abs(residuals)
    scale = _MEDIAN_TO_SIGMA * float(np.median(sizes))
    for _ in range(5):  # The trimmed RMS settles within a few rounds.
        scale = math.sqrt(np.mean(sizes[sizes <= OUTLIER * scale] ** 2))
    far = sizes > OUTLIER * scale
    # A wrong model changes little from one sample to the next, and outliers do.
    signs = np.sign(residuals) * far
    is_misfit = far.mean() > _MOST_OUTLIERS or signs[1:] @ signs[:-1] > far.sum() / 2
    return math.sqrt(np.mean(sizes**2)) if is_misfit else scale


def loss(scaled: Array) -> Array:
    """Return each column's sum of squares, which beyond `OUTLIER` grow only logarithmically."""
    sizes = np.fmax(np.abs(scaled.T), 0)  # zero for NaN
    inner = np.minimum(sizes, OUTLIER)
    far = np.log(np.maximum(sizes / OUTLIER, 1)).sum(axis=1)
    return np.asarray(np.vecdot(inner, inner) + 2 * OUTLIER**2 * far)


def weights(scaled: Array) -> Array:
    """Return the factors on residuals with which least squares has the gradient of `loss`."""
    return np.nan_to_num(OUTLIER / np.maximum(np.abs(scaled), OUTLIER))


def is_coloured(residuals: Array, channels: int) -> bool:
    """Tell whether one of so many channels has a spectrum that white noise would not give."""
    if len(residuals) < FEWEST_SAMPLES:
        return False
    rms = math.sqrt(np.mean(residuals**2)) + TINY
    return spectral_peak(residuals / rms)[0] * channels < _FALSE_COLOUR


def score_covariance(residuals: Array, derivatives: Array) -> Array:
    """Return A' R A, where R is the covariance of a channel's residuals between all samples.

    R comes from an autoregression, of the order that the Bayesian criterion picks. The residuals'
    own autocorrelation would not do: the fit has removed from them just what matters here.
    """
    count, size = len(residuals), 2 * len(residuals)
    lags = np.fft.irfft(np.abs(np.fft.rfft(residuals, size)) ** 2)[: _MOST_ORDER + 1] / count
    lags[0] *= 1 + 1e-12  # keeps a pure tone's equations solvable
    fits = [(count * math.log(lags[0]), np.zeros(0), lags[0])]
    for order in range(1, min(_MOST_ORDER, count // 10) + 1):
        terms = solve_toeplitz(lags[:order], lags[1 : order + 1])
        if (variance := lags[0] - terms @ lags[1 : order + 1]) > 0:
            fits.append((count * math.log(variance) + order * math.log(count), terms, variance))
    _, terms, variance = min(fits, key=lambda fit: fit[0])
    spectrum = variance / np.abs(np.fft.rfft(np.r_[1, -terms], size)) ** 2
    spread = np.fft.irfft(np.fft.rfft(derivatives, size, axis=0) * spectrum[:, None], axis=0)
    return np.asarray(derivatives.T @ spread[:count])
