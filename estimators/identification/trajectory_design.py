"""The Fourier trajectory that tells most about the clusters, within limits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.optimize import minimize

from estimators.identification.clusters import MassProperties, balancing_rate
from estimators.identification.excitation import FourierTrajectory
from estimators.identification.momentum_signals import MomentumMethod
from estimators.identification.trajectory_limits import TrajectoryLimits, least_clearance
from estimators.model import Array

# Choices: more of each gives a slightly better trajectory, in proportionally more time.
SAMPLES_PER_HARMONIC, CHECKS_PER_HARMONIC, ITERATIONS = 16, 20, 60
# The optimiser sees limits and clearance only at samples, so it keeps a little in hand (choices).
LIMIT_SHARE = 0.995
CLEARANCE_MARGIN = 0.03  # m
# Extreme singular values cross each other near the optimum. A norm of this order is smooth there.
NORM_ORDER = 12  # where two cross, it overstates them by 2^(1/12) = 6%
CONDITION_WEIGHT = 0.5  # choice: more evens out the unknowns' errors, but raises their mean
DIGITS = 8  # decimals kept; their rounding stays inside the 1e-4 by which the result is shrunk


@dataclass(frozen=True, eq=False)
class TrajectoryProblem:
    """A method, the robot that it is expected to meet, and the limits on its motion."""

    method: MomentumMethod
    bodies: MassProperties
    limits: TrajectoryLimits

    def regressor(self, angles: Array, rates: Array) -> Array:
        """Return W along a motion, with the base turning as momentum demands.

        The total momentum is held at its starting direction in base axes. That is exact when it
        is zero; otherwise it ranks trajectories only roughly.
        """
        arm, method = self.method.arm, self.method
        momentum = np.subtract(method.momentum, method.wheel_momentum)
        units = arm.unit_regressors(angles)
        base = balancing_rate(units @ arm.values(self.bodies), rates, momentum)
        regressor: Array = np.einsum("nkap,nk->nap", units, np.hstack([base, rates]))
        return regressor[..., method.unknown]

    def clearance(self, path: FourierTrajectory) -> float:
        """Return the smallest gap between the tip and the base."""
        return least_clearance(path, self.limits, self.method.arm, self.bodies)


def optimised_trajectories(
    problem: TrajectoryProblem, like: FourierTrajectory, random: np.random.Generator
) -> Iterator[FourierTrajectory]:
    """Yield local optima from random starts, with the period and harmonics of `like`.

    Each keeps the joint limits, but may collide.
    """
    search = _Search(problem, like)
    while True:
        yield search.optimised(random.normal(size=search.shape))


def noise_gain(regressor: Array) -> float:
    """Return the unknowns' geometric mean error per unit of white noise on the equations."""
    _, singular, right = _decomposed(regressor)
    return float(np.exp(np.log(singular**-2 @ right**2).mean() / 2))


def design_cost(regressor: Array) -> tuple[float, Array]:
    """Return log(noise gain) + CONDITION_WEIGHT log(smooth condition number), and its gradient.

    The condition number alone would not do: it is blind to the size of W, and falls when most
    joints slow down, while the errors grow.
    """
    left, singular, right = _decomposed(regressor)
    large, small = (singular / singular[0]) ** NORM_ORDER, (singular[-1] / singular) ** NORM_ORDER
    spread = np.log(singular[0] / singular[-1]) + np.log(large.sum() * small.sum()) / NORM_ORDER
    by_spread = (left * (large / large.sum() - small / small.sum()) / singular) @ right
    inverse = (right.T / singular**2) @ right
    variances = inverse.diagonal()
    by_gain = -(left / singular) @ (right / variances) @ inverse / len(variances)
    cost = np.log(variances).mean() / 2 + CONDITION_WEIGHT * spread
    return float(cost), (by_gain + CONDITION_WEIGHT * by_spread).reshape(regressor.shape)


def _decomposed(regressor: Array) -> tuple[Array, Array, Array]:
    stacked = regressor.reshape(-1, regressor.shape[-1])
    left, singular, right = linalg.svd(stacked, full_matrices=False)
    return left, np.maximum(singular, 1e-12 * singular[0] + 1e-100), right


class _Search:
    """SLSQP in an orthonormal basis: the series and its quintic cancel to three digits."""

    def __init__(self, problem: TrajectoryProblem, like: FourierTrajectory) -> None:
        self._problem, self._period = problem, like.period
        self.shape = joints, size = like.coefficients.shape
        unit = FourierTrajectory(np.eye(size), like.period)
        samples = SAMPLES_PER_HARMONIC * size // 2
        time = (np.arange(samples) + 0.5) / samples * like.period
        self._basis = linalg.inv(np.linalg.qr(unit.at(time) / np.sqrt(samples), mode="r"))
        self._angles, self._rates = (unit.at(time, order) @ self._basis for order in (0, 1))
        checks = np.linspace(0, like.period, CHECKS_PER_HARMONIC * size // 2 + 2)[1:-1]
        self._usage = np.array(
            [
                np.vstack([unit.at(checks, n) @ self._basis / limit[n] for n in range(3)])
                for limit in problem.limits.joints.T * LIMIT_SHARE
            ]
        )
        self._perturbations = 1e-6 * np.eye(2 * joints)  # forward differences, good to about 1e-6

    def optimised(self, start: Array) -> FourierTrajectory:
        usage = np.abs(self._usage @ start[..., None]).max(axis=1)
        limits = linalg.block_diag(*(_binding_rows(rows) for rows in self._usage))
        limits = np.vstack([limits, -limits])
        result = minimize(
            self._cost,
            (start / usage).ravel(),
            jac=True,
            method="SLSQP",
            constraints=[
                {"type": "ineq", "fun": lambda x: 1 - limits @ x, "jac": lambda _: -limits},
                {"type": "ineq", "fun": self._clearance, "jac": self._clearance_jacobian},
            ],
            options={"maxiter": ITERATIONS, "ftol": 1e-4},
        )
        best = result.x if np.isfinite(result.x).all() else start
        path = FourierTrajectory(best.reshape(self.shape) @ self._basis.T, self._period)
        peaks = np.array([path.peaks(order) for order in range(3)]) / self._problem.limits.joints
        shrink = np.maximum(peaks.max(axis=0) / 0.9999, 1.0)
        return FourierTrajectory((path.coefficients / shrink[:, None]).round(DIGITS), self._period)

    def _cost(self, flat: Array) -> tuple[float, Array]:
        """Return the cost, and its gradient in the variables."""
        variables = flat.reshape(self.shape)
        motion = np.hstack([self._angles @ variables.T, self._rates @ variables.T])
        regressor = self._problem.regressor(*np.hsplit(motion, 2))
        cost, by_regressor = design_cost(regressor)
        # A sample's rows depend on that sample alone, so one perturbation serves all samples.
        perturbed = (motion + self._perturbations[:, None]).reshape(-1, motion.shape[1])
        change = self._problem.regressor(*np.hsplit(perturbed, 2)).reshape(-1, *regressor.shape)
        by_angle, by_rate = np.split(np.einsum("knap,nap->kn", change - regressor, by_regressor), 2)
        gradient = (by_angle @ self._angles + by_rate @ self._rates) / self._perturbations[0, 0]
        return cost, gradient.ravel()

    def _gaps(self, angles: Array) -> Array:
        problem = self._problem
        return problem.limits.clearance(problem.method.arm.tip(problem.bodies, angles))

    def _clearance(self, flat: Array) -> Array:
        return self._gaps(self._angles @ flat.reshape(self.shape).T) - CLEARANCE_MARGIN

    def _clearance_jacobian(self, flat: Array) -> Array:
        angles, joints = self._angles @ flat.reshape(self.shape).T, self.shape[0]
        perturbations = self._perturbations[:joints, None, :joints]
        jacobian = (self._gaps(angles + perturbations) - self._gaps(angles)) / self._perturbations[
            0, 0
        ]
        return np.asarray(jacobian.T[:, :, None] * self._angles[:, None]).reshape(len(angles), -1)


def _binding_rows(rows: Array) -> Array:
    """Drop limits that cannot bind, as |r x| <= |r pinv(A)|_1 max |A x|. They only cost time."""
    bound = np.abs(rows @ linalg.pinv(rows)).sum(axis=1)
    return np.asarray(rows[bound >= 1])
