"""Tests of whether a sequence that should be standard normal and white really is."""

import math

import numpy as np
from scipy.special import bdtrc, chdtrc

from estimators.model import Array

_MOST_LAGS = 250  # choice: 12 are then expected outside the band; more dilute a short correlation


def autocorrelation(samples: Array) -> Array:
    """Return the correlation at lags 1, 2, ... up to a quarter of the length."""
    spectrum = np.fft.rfft(samples, 2 * len(samples))
    sums = np.fft.irfft(np.abs(spectrum) ** 2)[: min(len(samples) // 4, _MOST_LAGS) + 1]
    return sums[1:] / sums[0] if sums[0] > 0 else sums[1:]


def anderson(samples: Array) -> tuple[float, float]:
    """Return the fraction of lags outside Anderson's 95% band, and the chance of so many.

    White noise puts 5% of them outside on average, so "under 5%" alone would fail half of all
    healthy filters.
    """
    correlation = autocorrelation(samples)
    # Lag k sums N - k products over N, and 95% of a normal variable lie within 1.96 sigma.
    band = 1.96 * np.sqrt(len(samples) - np.arange(1, len(correlation) + 1)) / len(samples)
    outside = int(np.count_nonzero(np.abs(correlation) > band))
    chance = float(bdtrc(outside - 1, len(correlation), 0.05)) if outside else 1.0
    return outside / len(correlation), chance


def scan(squares: Array, freedom: Array) -> tuple[float, slice]:
    """Find the stretch of independent chi-square terms whose sum is the least likely.

    Stretches of 1, 2, 4, ... terms and the whole are tried. The returned chance allows for all
    these tries, with an equal share for each length.
    """
    sums, counts = np.cumsum(np.r_[0, squares]), np.cumsum(np.r_[0, freedom])
    widths = [2**power for power in range(math.ceil(math.log2(len(squares))))] + [len(squares)]
    least, where = 1.0, slice(0, len(squares))
    for width in widths:
        starts = np.arange(0, len(squares) - width + 1, max(width // 2, 1))
        chances = chdtrc(
            counts[starts + width] - counts[starts], sums[starts + width] - sums[starts]
        )
        best = int(np.argmin(chances))
        chance = float(chances[best]) * len(starts) * len(widths)
        if chance <= least:
            least, where = chance, slice(int(starts[best]), int(starts[best]) + width)
    return least, where


def spectral_peak(samples: Array) -> tuple[float, float]:
    """Return the chance of the strongest excess in the periodogram, and its cycles per sample.

    A wrong model leaves an offset or a few tones in the innovations. They stand out here long
    before they lift the mean square.
    """
    power = 2 * np.abs(np.fft.rfft(samples)) ** 2 / len(samples)
    freedom = np.full(len(power), 2)
    for real_bin in (0, -1) if len(samples) % 2 == 0 else (0,):
        power[real_bin] /= 2
        freedom[real_bin] = 1
    chance, band = scan(power, freedom)
    return chance, (band.start + int(np.argmax(power[band]))) / len(samples)
