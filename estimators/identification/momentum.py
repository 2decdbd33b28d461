"""Inertial clusters of a free-floating arm from its gyro and encoders.

After Spirolazzi, "Free-Floating Robot Inertial Parameter Identification Towards in Orbit
Servicing". Momentum is conserved, so W(q, velocities) clusters = R' H - h_wheel at every sample.
Something known must set the scale: the load's inertia, the total momentum H, or a wheel's.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial.transform import Rotation

from estimators.identification.least_squares import ROUNDING, Fit, fit_linear, noise_gram
from estimators.identification.momentum_signals import ArmSignals, MomentumMethod
from estimators.identification.signals import SmoothSignal, low_pass
from estimators.model import Array

CLOCK_TRIALS = 11  # choice: enough while the motion is slow beside the search's range
CLOCK_CONTRAST = 1.2  # choice: residuals that differ less may differ by noise alone
CLOCK_STEP = 1e-3  # s; for motion below 1 Hz a central difference errs by under 1e-5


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
    signals = ArmSignals(method, time - time[0], gyro, angles, rates)
    offset, clock = 0.0, None
    if method.max_clock_offset > 0:
        offset = _search_clock_offset(_Equations(method, signals, signals.searchable_times()))
    equations = _Equations(method, signals, signals.times(offset))
    fit = equations.fit(offset)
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
    signals = ArmSignals(method, time - time[0], gyro, angles, rates)
    equations = _Equations(method, signals, signals.times(offset))
    return equations.prediction(estimate.fit, offset, time[0])


class _Equations:
    """[W, y] as a function of the clock offset."""

    def __init__(self, method: MomentumMethod, signals: ArmSignals, time: Array) -> None:
        self.method, self.signals, self.time = method, signals, time
        self.angles = signals.angles.value(time)
        self._joint_rates = signals.joint_rates(time)
        self._by_velocity = self._with_load_as_target(method.arm.unit_regressors(self.angles))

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
        solution = np.append(_solve(equations)[0], -1.0)
        errors = np.swapaxes(self._by_velocity[:, :3] @ solution, 1, 2) * self.signals.bias_sigma
        if clock_effect is not None:
            errors = np.concatenate([errors, clock_effect[..., None]], axis=-1)
        names = [f"cluster[{number}]" for number in range(1, equations.shape[-1])]
        return fit_linear(
            names, equations, self._noise, total=self.method.total, shared_errors=errors
        )

    @cached_property
    def _noise(self) -> Array:
        signals, velocities = self.signals, self.velocities(0.0)[:, None]
        perturbations = np.vstack(
            [np.zeros_like(signals.angle_noise), np.diag(signals.angle_noise)]
        )
        perturbed = self.method.arm.regressor(self.angles[:, None] + perturbations, velocities)
        by_angle = noise_gram(self._with_load_as_target(perturbed[:, 1:] - perturbed[:, :1]))
        return by_angle + noise_gram(self._by_velocity * signals.velocity_noise[:, None, None])

    def _with_load_as_target(self, regressor: Array) -> Array:
        unknown = self.method.unknown
        load = regressor @ self.method.completed(np.zeros(len(unknown)))
        return np.concatenate([regressor[..., unknown], -load[..., None]], axis=-1)

    def prediction(self, fit: Fit, offset: float, start: float) -> Prediction:
        measured, rates = self.velocities(offset)[:, :3], self._joint_rates
        predicted = np.full_like(measured, np.nan)
        if np.isfinite(fit.values).all() and fit.values.any():
            clusters, momentum = self.method.completed(fit.values), self.momentum(offset)
            predicted = self.method.arm.base_rate(clusters, self.angles, rates, momentum)
        return Prediction(self.time + start, self.angles, rates, measured, predicted)


def _solve(equations: Array) -> tuple[Array, float]:
    rows = equations.reshape(-1, equations.shape[-1])
    solution, *_ = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=ROUNDING)
    return solution.astype(float), float(np.sum((rows[:, :-1] @ solution - rows[:, -1]) ** 2))


def _search_clock_offset(equations: _Equations) -> float:
    """Find the shift of the gyro's time stamps that leaves the smallest residual."""
    reach = equations.method.max_clock_offset

    def cost(offset: float) -> float:
        return _solve(equations.at(offset))[1]

    trials = np.linspace(-reach, reach, CLOCK_TRIALS)
    costs = np.array([cost(offset) for offset in trials])
    if costs.max() <= CLOCK_CONTRAST * costs.min():
        return 0.0  # the motion says nothing about the clocks
    best, spacing = trials[np.argmin(costs)], 2 * reach / (CLOCK_TRIALS - 1)
    bounds = max(best - spacing, -reach), min(best + spacing, reach)
    return float(minimize_scalar(cost, bounds=bounds, options={"xatol": 1e-12}).x)


def _with_clock_uncertainty(
    equations: _Equations, fit: Fit, offset: float
) -> tuple[Fit, tuple[float, float]]:
    """Find the offset's sigma, by fitting it as one more unknown, and pass it to the clusters."""
    if fit.rank < len(fit.names) or not fit.unchecked.any():
        return fit, (np.nan, np.nan)
    change = (equations.at(offset + CLOCK_STEP) - equations.at(offset - CLOCK_STEP)) / 2
    effect = change / CLOCK_STEP @ np.append(fit.unchecked, -1.0)
    count = len(fit.names)
    widened = np.insert(equations.at(offset), count, effect, axis=-1)
    joint = fit_linear([*fit.names, "offset"], widened, np.zeros((count + 2, count + 2)))
    sigma = float(joint.sigmas[-1])
    if not sigma < equations.method.max_clock_offset:
        return replace(fit, values=np.full(count, np.nan)), (np.nan, np.nan)
    return equations.fit(offset, effect * sigma), (offset, sigma)


def _integrate_attitude(gyro: SmoothSignal, time: Array) -> Array:
    """Return rotations from the body to its first pose, by the fourth-order Magnus rule."""
    steps = np.diff(time)
    early, late = (
        gyro.value(time[:-1] + steps * (0.5 + side * np.sqrt(3) / 6)) * steps[:, None]
        for side in (-1, 1)
    )
    turns = Rotation.from_rotvec((early + late) / 2 + np.sqrt(3) / 12 * np.cross(early, late))
    return np.array(list(accumulate(turns.as_matrix(), np.matmul, initial=np.eye(3))))
