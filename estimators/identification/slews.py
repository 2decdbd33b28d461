"""Half-cosine slews of the Z-Y-X Euler angles, as attitude, body rate and body acceleration."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from estimators.model import Array

EULER_AXES = ("roll", "pitch", "yaw")


@dataclass(frozen=True)
class Slew:
    """One Euler angle changes by angle (1 - cos(pi s / duration)) / 2, s seconds after start."""

    axis: str
    start: float
    duration: float
    angle: float


@dataclass(frozen=True, eq=False)
class DesiredMotion:
    """One row per time."""

    attitude: Array
    rate: Array
    acceleration: Array


def desired_motion(slews: Iterable[Slew], time: Array) -> DesiredMotion:
    """Add up the slews, from the identity attitude."""
    angles, rates, accelerations = np.zeros((3, 3, len(time)))
    for slew in slews:
        axis, frequency = EULER_AXES.index(slew.axis), np.pi / slew.duration
        # Rounding must not decide whether the sample on a corner belongs to the slew.
        elapsed = np.round(time - slew.start, 9)
        phase = frequency * np.clip(elapsed, 0, slew.duration)
        amplitude = slew.angle / 2 * ((elapsed >= 0) & (elapsed < slew.duration))
        angles[axis] += slew.angle / 2 * (1 - np.cos(phase))
        rates[axis] += amplitude * frequency * np.sin(phase)
        accelerations[axis] += amplitude * frequency**2 * np.cos(phase)

    # Each Euler angle turns about an axis that the angles inside it carry along.
    roll, pitch, _ = angles
    zero = np.zeros_like(roll)
    axes = np.array(
        [
            [zero + 1, zero, zero],
            [zero, np.cos(roll), -np.sin(roll)],
            [-np.sin(pitch), np.sin(roll) * np.cos(pitch), np.cos(roll) * np.cos(pitch)],
        ]
    ).transpose(0, 2, 1)
    about_x, about_y, about_z = axes * rates[..., None]
    acceleration = np.sum(axes * accelerations[..., None], axis=0)
    acceleration += np.cross(about_y, about_x) + np.cross(about_z, about_x + about_y)
    attitude = Rotation.from_euler("ZYX", angles[::-1].T).as_quat()
    return DesiredMotion(attitude, about_x + about_y + about_z, acceleration)
