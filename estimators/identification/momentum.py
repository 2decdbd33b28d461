"""Inertial clusters of a free-floating arm from its gyro and encoders.

After Spirolazzi, "Free-Floating Robot Inertial Parameter Identification Towards in Orbit
Servicing". Momentum is conserved, so W(q, velocities) clusters = R' H - h_wheel at every sample.
Something known must set the scale: the load's inertia, the total momentum H, or a wheel's.
"""

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.spatial.transform import Rotation

from estimators.identification.clusters import ArmClusters
from estimators.identification.gyro_calibration import GyroCalibration
from estimators.identification.least_squares import Fit, fit_linear, noise_gram
from estimators.identification.signals import Differencing, EvenSamples, SmoothSignal, low_pass
from estimators.model import Array
from postcapture.errors import PostcaptureError

# The regressors of one fit take about 8 kB a sample.
MAX_FIT_SAMPLES = 20_000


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


@dataclass(frozen=True, eq=False)
class Prediction:
    """The base's measured rate, and the one that the clusters predict: NaN if any is unknown."""

    time: Array
    angles: Array
    joint_rates: Array
    measured: Array
    predicted: Array


@dataclass(frozen=True, eq=False)
class ClusterEstimate:
    """The fit, the motion that it was made on, and what was learnt about the gyro.

    `clock_offset` is the gyro's time stamp less the encoders' for the same instant, with its
    sigma; None if it was not sought, NaN if it is unobservable.
    """

    fit: Fit
    motion: Prediction
    gyro_bias: Array
    clock_offset: tuple[float, float] | None


def identify_clusters(
    method: MomentumMethod, time: Array, gyro: Array, angles: Array, rates: Array | None = None
) -> ClusterEstimate:
    """Estimate the clusters from a log. NaN marks the rows in which a sensor has no sample."""
    signals = _Signals(method, time - time[0], gyro, angles, rates)
    offset = _search_clock_offset(_Equations(method, signals, signals.searchable_times()))
    equations = _Equations(method, signals, signals.times(offset))
    fit = equations.fit(offset)
    clock = None
    if method.max_clock_offset > 0:
        fit, clock = _with_clock_uncertainty(equations, fit, offset)
    return ClusterEstimate(fit, equations.prediction(fit, offset, time[0]), signals.bias, clock)


def predict_base_rate(
    method: MomentumMethod,
    estimate: ClusterEstimate,
    time: Array,
    gyro: Array,
    angles: Array,
    rates: Array | None = None,
) -> Prediction:
    """Predict another log's base rate from its joint motion, to validate an estimate."""
    offset = float(np.nan_to_num(estimate.clock_offset[0])) if estimate.clock_offset else 0.0
    signals = _Signals(method, time - time[0], gyro, angles, rates)
    equations = _Equations(method, signals, signals.times(offset))
    return equations.prediction(estimate.fit, offset, time[0])


class _Signals:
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
        cutoff = None
        if min(sensor.step for sensor in sensors) * method.rate < 2 / 3:
            cutoff = min(method.rate, *(1 / sensor.step for sensor in sensors)) / 3
        self.gyro, self.angles, *measured = (
            SmoothSignal(sensor, cutoff, method.differencing) for sensor in sensors
        )
        self._encoders = [self.angles, *measured]
        self.joint_rates = measured[0].value if measured else self.angles.rate
        later = method.cutoff
        rate_noise = measured[0].noise(later)[0] if measured else self.angles.noise(later)[1]
        self.velocity_noise = np.append(self.gyro.noise(later)[0], rate_noise)
        self.step = max(1 / method.rate, *(sensor.step for sensor in sensors))
        self.grid = self._grid(self.step)

    def times(self, *offsets: float) -> Array:
        """Return the times of the motion at which all sensors have data, at these offsets."""
        covered = [signal.covers(self.grid) for signal in self._encoders]
        covered += [self.gyro.covers(self.grid + offset) for offset in offsets]
        time: Array = self.grid[np.all(covered, axis=0)]
        if len(time) and not np.any(self._method.momentum):
            angles, threshold = self.angles.value(time), 10 * self.angles.noise()[0] + 1e-9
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


class _Equations:
    """[W, y] as a function of the clock offset."""

    def __init__(self, method: MomentumMethod, signals: _Signals, time: Array) -> None:
        self.method, self.signals, self.time = method, signals, time
        self.angles = signals.angles.value(time)
        self._joint_rates = signals.joint_rates(time)
        regressors = method.arm.unit_regressors(self.angles)
        load = regressors @ method.completed(np.zeros(len(method.unknown)))
        self._by_velocity = np.concatenate([regressors[..., method.unknown], -load[..., None]], -1)

    def velocities(self, offset: float) -> Array:
        return np.hstack([self.signals.gyro.value(self.time + offset), self._joint_rates])

    def momentum(self, offset: float) -> Array:
        """Return the momentum of base and arm, in base axes."""
        total = np.tile(np.asarray(self.method.momentum, dtype=float), (len(self.time), 1))
        if total.any():
            grid = self.signals.grid
            attitude = _integrate_attitude(self.signals.gyro, np.append(0.0, grid) + offset)[1:]
            total = np.einsum("nab,na->nb", attitude[np.searchsorted(grid, self.time)], total)
        return np.asarray(np.subtract(total, self.method.wheel_momentum))

    def at(self, offset: float) -> Array:
        equations: Array = np.einsum("nkap,nk->nap", self._by_velocity, self.velocities(offset))
        equations[..., -1] += self.momentum(offset)
        cutoff, step = self.method.cutoff, self.signals.step
        if cutoff is None or cutoff * step >= 0.5:
            return equations
        return low_pass(equations, step, cutoff, mirror="even")

    def fit(self, offset: float, clock_effect: Array | None = None) -> Fit:
        """Solve. `clock_effect` is what one sigma of the offset does to the residual."""
        equations = self.at(offset)
        noise = noise_gram(self._by_velocity * self.signals.velocity_noise[:, None, None])
        solution = np.append(_solve(equations)[0], -1.0)
        errors = np.swapaxes(self._by_velocity[:, :3] @ solution, 1, 2) * self.signals.bias_sigma
        if clock_effect is not None:
            errors = np.concatenate([errors, clock_effect[..., None]], axis=-1)
        names = [f"cluster[{number}]" for number in range(1, equations.shape[-1])]
        return fit_linear(names, equations, noise, total=self.method.total, shared_errors=errors)

    def prediction(self, fit: Fit, offset: float, start: float) -> Prediction:
        measured, rates = self.velocities(offset)[:, :3], self._joint_rates
        predicted = np.full_like(measured, np.nan)
        if np.isfinite(fit.values).all() and fit.values.any():
            clusters, momentum = self.method.completed(fit.values), self.momentum(offset)
            predicted = self.method.arm.base_rate(clusters, self.angles, rates, momentum)
        return Prediction(self.time + start, self.angles, rates, measured, predicted)


def _solve(equations: Array) -> tuple[Array, float]:
    rows = equations.reshape(-1, equations.shape[-1])
    solution, *_ = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=1e-9)
    return solution.astype(float), float(np.sum((rows[:, :-1] @ solution - rows[:, -1]) ** 2))


def _search_clock_offset(equations: _Equations) -> float:
    """Find the shift of the gyro's time stamps that leaves the smallest residual."""
    reach = equations.method.max_clock_offset
    if reach == 0:
        return 0.0

    def cost(offset: float) -> float:
        return _solve(equations.at(offset))[1]

    trials = np.linspace(-reach, reach, 11)
    costs = np.array([cost(offset) for offset in trials])
    if costs.max() <= 2 * costs.min():
        return 0.0 if costs[5] <= 1.2 * costs.min() else float(trials[np.argmin(costs)])
    best = trials[np.argmin(costs)]
    bounds = max(best - reach / 5, -reach), min(best + reach / 5, reach)
    return float(minimize_scalar(cost, bounds=bounds, options={"xatol": 1e-12}).x)


def _with_clock_uncertainty(
    equations: _Equations, fit: Fit, offset: float
) -> tuple[Fit, tuple[float, float]]:
    """Find the offset's sigma, by fitting it as one more unknown, and pass it to the clusters."""
    if fit.rank < len(fit.names) or not fit.unchecked.any():
        return fit, (float("nan"), float("nan"))
    step = 1e-3
    change = (equations.at(offset + step) - equations.at(offset - step)) / (2 * step)
    effect = change @ np.append(fit.unchecked, -1.0)
    count = len(fit.names)
    widened = np.insert(equations.at(offset), count, effect, axis=-1)
    joint = fit_linear([*fit.names, "offset"], widened, np.zeros((count + 2, count + 2)))
    sigma = float(joint.sigmas[-1])
    if not sigma < equations.method.max_clock_offset:
        unknown = np.full(count, np.nan)
        return replace(fit, values=unknown), (float("nan"), float("nan"))
    return equations.fit(offset, effect * sigma), (offset, sigma)


def _bias_at_rest(gyro: Array, rest: float) -> tuple[Array, Array]:
    if rest == 0:
        return np.zeros(3), np.zeros(3)
    samples = gyro[np.isfinite(gyro).all(axis=1)]
    if len(samples) < 3:
        raise PostcaptureError(
            f"the gyro has {len(samples)} samples in the {rest:g} s of rest; its bias needs 3"
        )
    return samples.mean(axis=0), samples.std(axis=0, ddof=1) / np.sqrt(len(samples))


def _integrate_attitude(gyro: SmoothSignal, time: Array) -> Array:
    """Return rotations from the body to its first pose, by the fourth-order Magnus rule."""
    steps = np.diff(time)
    early, late = (
        gyro.value(time[:-1] + steps * (0.5 + side * np.sqrt(3) / 6)) * steps[:, None]
        for side in (-1, 1)
    )
    turns = Rotation.from_rotvec((early + late) / 2 + np.sqrt(3) / 12 * np.cross(early, late))
    attitude = np.empty((len(time), 3, 3))
    attitude[0] = np.eye(3)
    for index, turn in enumerate(turns.as_matrix()):
        attitude[index + 1] = attitude[index] @ turn
    return attitude
