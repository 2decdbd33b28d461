"""Rates, accelerations and loads from a log of attitudes, all seen through one kernel."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.transform import Rotation

from estimators.identification.signals import EvenSamples
from estimators.model import Array
from postcapture.errors import PostcaptureError

SAMPLES_PER_WINDOW = 20  # choice: 3 in the kernel's sigma of 0.15 windows; more add little
MIN_TAPS = 9  # choice: the kernel's sigma is then 1.2 samples; fewer do not resolve it


@dataclass(frozen=True, eq=False)
class SlewLog:
    """Measurements and known loads in body axes, one row per time.

    A row's `torque` (about the body's datum) and `force` (through it) hold until the next row.
    `attitude` and the accelerometer's `specific_force` are NaN where there is no sample.
    """

    time: Array
    attitude: Array
    torque: Array
    force: Array | None = None
    specific_force: Array | None = None


@dataclass(frozen=True, eq=False)
class SmoothedMotion:
    """A log's signals averaged over a window around each `time`.

    `noise` is what the attitude's noise leaves in rate and acceleration (6,). `spread` is the
    kernel's variance in s^2: the average of w w' is w w' + spread a a' of the averages.
    """

    time: Array
    rate: Array
    acceleration: Array
    torque: Array
    force: Array
    specific_force: Array | None
    noise: Array
    accelerometer_noise: Array
    spread: float


def smooth(log: SlewLog, window: float) -> SmoothedMotion:
    """Convolve both sides of the equations of motion with g ~ (1 - (2 s / window)^2)^4.

    The attitude enters as the sum of its increments in body axes, which is the integral of the
    body rate and, unlike Euler angles, has no singularity.
    """
    turned = EvenSamples("the attitude", log.time, _summed_increments(log.attitude), degree=3)
    grid, step = turned.time, turned.step
    reach = round(window / 2 / step)
    if 2 * reach + 1 < MIN_TAPS:
        raise PostcaptureError(
            f"the attitude is sampled every {step:.3g} s, too slowly for a window of {window:g} s; "
            f"set the estimator's window to at least {(MIN_TAPS - 1) * step:.3g}"
        )
    if len(grid) < 2 * reach + 3:
        raise PostcaptureError(
            f"the attitude spans {grid[-1] - grid[0]:.3g} s, less than the window of {window:g} s"
        )
    offsets = np.arange(-reach - 1, reach + 2) * step
    kernel = np.clip(1 - (offsets / (reach * step)) ** 2, 0, None) ** 4
    kernel /= kernel.sum()
    to_rate = np.convolve(kernel, [-1, 0, 1], "same") / (2 * step)
    to_acceleration = np.convolve(kernel, [1, -2, 1], "same") / step**2
    stride = max(1, round(2 * reach / SAMPLES_PER_WINDOW))
    time = grid[reach + 1 : -reach - 1 : stride]
    # Choice: a gap of one sample, or of under half the kernel's sigma, is bridged.
    usable = turned.covers(time, window / 2, max(window / 16, 2.5 * step))

    def average(values: Array, weights: Array) -> Array:
        windows = sliding_window_view(values, len(weights), axis=0)[::stride]
        return np.asarray(np.einsum("nck,k->nc", windows, weights))

    def load(held: Array) -> Array:
        impulse = np.cumsum(held[:-1] * np.diff(log.time)[:, None], axis=0)
        return average(_resample(grid, log.time, np.vstack([np.zeros(3), impulse])), to_rate)

    specific_force, accelerometer_noise = None, np.zeros(3)
    if log.specific_force is not None:
        sensor = EvenSamples("the accelerometer", log.time, log.specific_force, degree=1)
        usable &= sensor.covers(time, window / 2, max(window / 16, 2.5 * sensor.step))
        # Differencing its integral keeps every sample of a sensor that is faster than the grid.
        # A reading shows the loads of its own row, so it belongs to the middle of their hold.
        hold = np.median(np.diff(log.time))
        velocity = (np.cumsum(sensor.values, axis=0) - sensor.values / 2) * sensor.step
        specific_force = average(_resample(grid, sensor.time + hold / 2, velocity), to_rate)[usable]
        accelerometer_noise = sensor.noise * np.linalg.norm(kernel) * np.sqrt(sensor.step / step)
    return SmoothedMotion(
        time=time[usable],
        rate=average(turned.values, to_rate)[usable],
        acceleration=average(turned.values, to_acceleration)[usable],
        torque=load(log.torque)[usable],
        force=np.zeros((usable.sum(), 3)) if log.force is None else load(log.force)[usable],
        specific_force=specific_force,
        noise=np.outer(np.linalg.norm([to_rate, to_acceleration], axis=1), turned.noise).ravel(),
        accelerometer_noise=accelerometer_noise,
        spread=float(kernel @ offsets**2),
    )


def _summed_increments(attitude: Array) -> Array:
    present = np.isfinite(attitude).all(axis=1)
    turned = np.full((len(attitude), 3), np.nan)
    if present.sum() > 1:
        poses = Rotation.from_quat(attitude[present])
        increments = (poses[:-1].inv() * poses[1:]).as_rotvec()
        turned[present] = np.vstack([np.zeros(3), np.cumsum(increments, axis=0)])
    return turned


def _resample(grid: Array, time: Array, values: Array) -> Array:
    return np.column_stack([np.interp(grid, time, column) for column in values.T])
