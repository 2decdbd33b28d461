"""Limits on a joint trajectory, and the collision check of the arm's tip against the base."""

from dataclasses import dataclass

import numpy as np

from estimators.identification.clusters import ArmClusters, MassProperties
from estimators.identification.excitation import FourierTrajectory
from estimators.model import Array

QUANTITIES = ("angle", "rate", "acceleration")


@dataclass(frozen=True, eq=False)
class TrajectoryLimits:
    """`joints` holds each joint's largest angle, rate and acceleration, shape (3, joints).

    The base is an ellipsoid about its mass centre, and the tip a sphere about the last link's.
    """

    joints: Array
    base_semi_axes: Array
    tip_radius: float

    def clearance(self, tip: Array) -> Array:
        """Return the gap between the two shapes for tips (..., 3); negative in a collision."""
        return ellipsoid_distance(tip, self.base_semi_axes) - self.tip_radius


def violations(
    path: FourierTrajectory, limits: TrajectoryLimits, arm: ArmClusters, bodies: MassProperties
) -> list[str]:
    """Name each limit that the trajectory breaks."""
    excess = np.array([path.peaks(order) for order in range(3)]) / limits.joints - 1
    broken = [
        f"joint {joint + 1} {QUANTITIES[order]} by {excess[order, joint]:.1%}"
        for order, joint in np.argwhere(excess > 0)
    ]
    gap = least_clearance(path, limits, arm, bodies)
    return broken + [f"the tip enters the base by {-gap:.3g} m"] * (gap < 0)


def least_clearance(
    path: FourierTrajectory, limits: TrajectoryLimits, arm: ArmClusters, bodies: MassProperties
) -> float:
    """Return the smallest gap between tip and base along the trajectory."""
    # At 500 samples a wave, a sine's extreme is missed by (pi / 500)^2 / 2 = 2e-5 at most.
    time = np.linspace(0, path.period, 500 * len(path.frequencies) + 1)
    return float(limits.clearance(arm.tip(bodies, path.at(time))).min())


def ellipsoid_distance(points: Array, semi_axes: Array) -> Array:
    """Return the distance to an ellipsoid about the origin; inside, a negative measure of depth.

    The nearest point is p a^2 / (a^2 + t) for the t that puts it on the surface. Newton's method
    on the reciprocal of its scaled length, which is nearly linear in t, converges in a few steps.
    """
    squares = semi_axes**2
    level = np.linalg.norm(points / semi_axes, axis=-1)
    outside = np.where(level[..., None] > 1, points, 2 * semi_axes)
    t = np.zeros((*level.shape, 1))
    for _ in range(10):
        scaled = (outside * semi_axes / (squares + t)) ** 2
        total = scaled.sum(axis=-1, keepdims=True)
        t += (np.sqrt(total) - 1) * total / np.sum(scaled / (squares + t), axis=-1, keepdims=True)
    distance = np.linalg.norm(outside * t / (squares + t), axis=-1)
    return np.asarray(np.where(level > 1, distance, (level - 1) * semi_axes.min()))
