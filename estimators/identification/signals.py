"""From raw samples to smooth signals: resampling, noise level, filtering and differencing."""

from math import comb
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from estimators.model import Array
from postcapture.errors import PostcaptureError

Differencing = Literal["spline", "central"]

MIN_SAMPLES = 12  # choice: twice the 6 that a quintic spline needs
MAX_GRID = 5_000_000  # choice: 40 MB a column
FILTER_ORDER = 4  # choice: a higher order cuts more sharply, but rings for longer
SETTLING = 4.0  # periods of the cutoff; the slowest pole leaves exp(-2 pi 4 sin(pi / 8)) = 7e-5
# Steps between two samples. Choices: more keeps more of a log, but more of it is interpolated.
SHORT_GAP = 3.5  # two samples are missing, and the signal is used as it is
LONG_GAP = 10  # bridged only under a filter; beyond it a spline would swing


class EvenSamples:
    """A sensor's samples on an even grid. Rows with a NaN are missing and are interpolated."""

    def __init__(self, name: str, time: Array, values: Array, *, degree: int = 5) -> None:
        present = np.isfinite(values).all(axis=1)
        time, values = time[present], values[present]
        if len(time) < MIN_SAMPLES:
            raise PostcaptureError(
                f"{name} has {len(time)} complete samples; at least {MIN_SAMPLES} are needed"
            )
        typical = float(np.median(np.diff(time)))
        intervals = round((time[-1] - time[0]) / typical)
        if intervals > max(MAX_GRID, 2 * len(time)):
            raise PostcaptureError(
                f"{name} is sampled every {typical:.3g} s but spans {time[-1] - time[0]:.3g} s, "
                "mostly without samples; keep one continuous stretch of the log"
            )
        self.time, step = np.linspace(time[0], time[-1], intervals + 1, retstep=True)
        self.step = float(step)
        self._taken = time
        if len(time) == len(self.time) and np.allclose(time, self.time, 0, 1e-7 * typical):
            self.values = values
        else:
            self.values = _interpolate(time, values, self.time, degree)
        supported = self.covers(self.time, 0.0, SHORT_GAP * self.step)
        self.noise = noise_level(np.where(supported[:, None], self.values, np.nan))

    def covers(self, time: Array, margin: float, longest_gap: float) -> NDArray[np.bool_]:
        """Tell which times lie in the record and further than `margin` from any longer gap."""
        gaps = np.flatnonzero(np.diff(self._taken) > longest_gap)
        opened = np.searchsorted(self._taken[gaps] - margin, time, side="left")
        closed = np.searchsorted(self._taken[gaps + 1] + margin, time, side="right")
        slack = 0.05 * self.step
        inside = (time >= self.time[0] - slack) & (time <= self.time[-1] + slack)
        return np.asarray(inside & (opened == closed))


class SmoothSignal:
    """A signal and its rate at any time, after an optional zero-phase Butterworth low-pass."""

    def __init__(
        self, samples: EvenSamples, cutoff: float | None, differencing: Differencing = "spline"
    ) -> None:
        self.samples, self._differencing = samples, differencing
        # A cutoff within 10% of the Nyquist frequency would remove next to nothing.
        self._cutoff = cutoff if cutoff is not None and cutoff < 0.45 / samples.step else None
        values, stride = samples.values, 1
        if self._cutoff is not None:
            values = low_pass(values, samples.step, self._cutoff)
            # 50 knots a period of the cutoff: a quintic errs by far less than (2 pi / 50)^6 = 4e-6.
            stride = max(1, min(int(0.02 / (self._cutoff * samples.step)), len(values) // 100))
        rows = np.append(np.arange(0, len(values) - stride, stride), len(values) - 1)
        self._value = make_interp_spline(samples.time[rows], values[rows], k=5)
        if differencing == "central":
            rates = np.gradient(values, samples.step, axis=0, edge_order=2)
            self._rate = make_interp_spline(samples.time[rows], rates[rows], k=5)
        else:
            self._rate = self._value.derivative()

    def value(self, time: Array) -> Array:
        """Return the signal, shape (times, columns)."""
        return np.asarray(self._value(time))

    def rate(self, time: Array) -> Array:
        """Return its time derivative."""
        return np.asarray(self._rate(time))

    def covers(self, time: Array) -> NDArray[np.bool_]:
        """Tell at which times the signal rests on samples and not on a bridged gap."""
        step = self.samples.step
        if self._cutoff is None:
            return self.samples.covers(time, 0.0, SHORT_GAP * step)
        margin, (first, last) = SETTLING / self._cutoff, self.samples.time[[0, -1]]
        inside = (time >= first + margin) & (time <= last - margin)
        return np.asarray(inside & self.samples.covers(time, margin, LONG_GAP * step))

    def noise(self, later_cutoff: float | None = None) -> tuple[Array, Array]:
        """Return the white noise left in value and rate, after one more filter if given."""
        step = self.samples.step
        cutoffs = [cutoff for cutoff in (self._cutoff, later_cutoff) if cutoff is not None]
        corners = [2 * np.pi * cutoff * step for cutoff in cutoffs if cutoff * step < 0.5]
        # The midpoint rule, up to 10 cutoffs, where the filter passes 1e-8.
        band = min([np.pi, *(10 * corner for corner in corners)])
        x = band * (np.arange(400) + 0.5) / 400
        passed = np.ones_like(x)
        for corner in corners:
            passed /= 1 + (np.tan(x / 2) / np.tan(corner / 2)) ** (2 * FILTER_ORDER)
        differentiator = np.sin(x)
        if self._differencing == "spline":  # B-spline samples: (1, 26, 66, 26, 1) / 120
            differentiator = (
                5 * (10 * np.sin(x) + np.sin(2 * x)) / (33 + 26 * np.cos(x) + np.cos(2 * x))
            )
        power = np.mean([passed**2, (passed * differentiator / step) ** 2], axis=1) * band / np.pi
        return np.sqrt(power[0]) * self.samples.noise, np.sqrt(power[1]) * self.samples.noise


def low_pass(values: Array, step: float, cutoff: float, mirror: str = "odd") -> Array:
    """Filter along the first axis, forwards and backwards, so that nothing is delayed."""
    from scipy import signal  # slow to import, and most runs do not filter

    sections = signal.butter(FILTER_ORDER, cutoff, fs=1 / step, output="sos")
    padding = min(len(values) - 1, round(2 * SETTLING / (cutoff * step)))
    return np.asarray(signal.sosfiltfilt(sections, values, 0, padtype=mirror, padlen=padding))


def noise_level(values: Array) -> Array:
    """Estimate each column's white noise from sixth differences, which smooth motion lacks."""
    order = 6
    squares = np.diff(values, order, axis=0) ** 2
    squares = np.sort(squares[np.isfinite(squares).all(axis=1)], axis=0)
    if len(squares) < 2:
        return np.zeros(values.shape[1])
    # The largest 5% go, because a manoeuvre's corners are among them. Of Gaussian noise's mean
    # square, P(chi2(3) < 1.96^2) / 0.95 = 0.759 remains. Differencing multiplied it by C(12, 6).
    trimmed = squares[: int(0.95 * len(squares))].mean(axis=0) / 0.759
    return np.asarray(np.sqrt(trimmed / comb(2 * order, order)))


def _interpolate(time: Array, values: Array, grid: Array, degree: int) -> Array:
    """Interpolate by a spline, but by a straight line across long gaps, where it would swing."""
    step = grid[1] - grid[0]
    # Two nearly simultaneous samples would force a steep gradient out of their noise.
    apart = np.append(True, np.diff(time) > 0.25 * step)
    time, values = time[apart], values[apart]
    result: Array = make_interp_spline(time, values, k=1)(grid)
    breaks = np.flatnonzero(np.diff(time) > LONG_GAP * step) + 1
    for times, rows in zip(np.split(time, breaks), np.split(values, breaks), strict=True):
        if len(times) > degree:
            inside = slice(*np.searchsorted(grid, [times[0], times[-1]]))
            result[inside] = make_interp_spline(times, rows, k=degree)(grid[inside])
    return result
