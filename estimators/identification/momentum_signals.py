"""The settings of the momentum method, and the conditioning of its sensors."""

from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from estimators.identification.clusters import ArmClusters
from estimators.identification.gyro_calibration import GyroCalibration
from estimators.identification.signals import Differencing, EvenSamples, SmoothSignal
from estimators.model import Array
from postcapture.errors import PostcaptureError

MAX_FIT_SAMPLES = 20_000  # choice: at about 8 kB a sample, the regressors take 160 MB
MOVING = 10  # sigmas of an angle; noise never gets there, and a later start only loses samples


@dataclass(frozen=True, eq=False)
class MomentumMethod:
    """What is known about the robot, and how to treat its signals.

    Attributes:
        arm: The kinematics.
        load_inertia: The last link's principal inertias, if they are known.
        momentum: The total angular momentum, in the base's axes at the first sample.
        wheel_momentum: The constant momentum of a wheel, in base axes.
        total: Use total instead of ordinary least squares.
        rate: Samples per second that enter the fit.
            Signals that are sampled faster are first low-passed at a third of it.
        cutoff: Of a further low-pass, in Hz. It acts on both sides of the equations, which stay
            exact; on the signals it would distort the products of angles and rates.
        differencing: How joint rates come from angles, if they are not measured.
        calibration: The gyro's.
        rest: For how long the log starts at rest; the gyro's mean over this time is its bias.
        max_clock_offset: How far to search for the gyro clock's lead; 0 if the clocks agree.
    """

    arm: ArmClusters
    _: KW_ONLY
    load_inertia: ArrayLike | None = None
    momentum: ArrayLike = (0.0, 0.0, 0.0)
    wheel_momentum: ArrayLike = (0.0, 0.0, 0.0)
    total: bool = False
    rate: float = 3.0
    cutoff: float | None = None
    differencing: Differencing = "spline"
    calibration: GyroCalibration = field(default_factory=GyroCalibration)
    rest: float = 0.0
    max_clock_offset: float = 0.5

    @cached_property
    def known(self) -> dict[int, float]:
        """The clusters that the load fixes, by index."""
        return {} if self.load_inertia is None else self.arm.load_clusters(self.load_inertia)

    @cached_property
    def unknown(self) -> list[int]:
        """The indices of the clusters to estimate."""
        known = self.known
        return [index for index in range(len(self.arm.formulas)) if index not in known]

    def completed(self, estimates: Array) -> Array:
        """Return all clusters, given the unknown ones."""
        clusters = np.zeros(len(self.arm.formulas))
        clusters[list(self.known)] = list(self.known.values())
        clusters[self.unknown] = estimates
        return clusters


class ArmSignals:
    """The calibrated, filtered and differenced sensors, with time counted from the log's start."""

    def __init__(
        self, method: MomentumMethod, time: Array, gyro: Array, angles: Array, rates: Array | None
    ) -> None:
        self._method = method
        gyro = method.calibration.rates(gyro)
        self.bias, self.bias_sigma = _bias_at_rest(gyro[time < method.rest], method.rest)
        sensors = [
            EvenSamples("the gyro", time, gyro - self.bias),
            EvenSamples("the encoders' angle", time, angles),
            *([] if rates is None else [EvenSamples("the encoders' rate", time, rates)]),
        ]
        # One cutoff for all, because filters that differ act as a scale error between sensors.
        # At a third of the fit's rate, 1 / (1 + 1.5^8) = 4% passes at its Nyquist frequency.
        cutoff = None
        if min(sensor.step for sensor in sensors) * method.rate < 2 / 3:
            cutoff = min(method.rate, *(1 / sensor.step for sensor in sensors)) / 3
        self.gyro, self.angles, *measured = (
            SmoothSignal(sensor, cutoff, method.differencing) for sensor in sensors
        )
        self._encoders = [self.angles, *measured]
        self.joint_rates = measured[0].value if measured else self.angles.rate
        later = method.cutoff
        self.angle_noise, rate_noise = self.angles.noise(later)
        if measured:
            rate_noise = measured[0].noise(later)[0]
        self.velocity_noise = np.append(self.gyro.noise(later)[0], rate_noise)
        self.step = max(1 / method.rate, *(sensor.step for sensor in sensors))
        self.grid = self._grid(self.step)

    def times(self, *offsets: float) -> Array:
        """Return the times of the motion at which all sensors have data, at these offsets."""
        covered = [signal.covers(self.grid) for signal in self._encoders]
        covered += [self.gyro.covers(self.grid + offset) for offset in offsets]
        time: Array = self.grid[np.all(covered, axis=0)]
        if len(time) and not np.any(self._method.momentum):
            angles, threshold = self.angles.value(time), MOVING * self.angles.noise()[0] + 1e-9
            started = np.flatnonzero((abs(angles - angles[0]) > threshold).any(axis=1))
            running = np.flatnonzero((abs(angles - angles[-1]) > threshold).any(axis=1))
            if len(started) and len(running):
                time = time[started[0] - 1 : running[-1] + 2]
        needed = len(self._method.unknown)
        if len(time) < needed:
            raise PostcaptureError(
                f"gyro and encoders have data on the motion at only {len(time)} common times "
                f"({self._method.rate:g} a second at most); at least {needed} are needed"
            )
        return time

    def searchable_times(self) -> Array:
        """Return the times that stay inside the gyro's record throughout the clock search."""
        reach, record = self._method.max_clock_offset, self.gyro.samples.time
        time = self.times(0.0)
        inside: Array = time[(time >= record[0] + reach) & (time <= record[-1] - reach)]
        return inside if len(inside) >= len(self._method.unknown) else time

    def _grid(self, step: float) -> Array:
        start, stop = self.angles.samples.time[[0, -1]]
        count = int((stop - start) / step + 1e-6) + 1
        if count > MAX_FIT_SAMPLES:
            raise PostcaptureError(
                f"the log gives {count} samples to fit, and the limit is {MAX_FIT_SAMPLES}; "
                "lower the estimator's rate or shorten the log"
            )
        return np.asarray(start + step * np.arange(count))


def _bias_at_rest(gyro: Array, rest: float) -> tuple[Array, Array]:
    if rest == 0:
        return np.zeros(3), np.zeros(3)
    samples = gyro[np.isfinite(gyro).all(axis=1)]
    if len(samples) < 3:
        raise PostcaptureError(
            f"the gyro has {len(samples)} samples in the {rest:g} s of rest; its bias needs 3"
        )
    return samples.mean(axis=0), samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
