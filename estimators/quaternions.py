"""Scalar-last Hamilton quaternions that turn body axes into inertial axes."""

import math
from collections.abc import Sequence

import numpy as np

from estimators.model import Array

IDENTITY = np.array([0.0, 0.0, 0.0, 1.0])
Floats = tuple[float, float, float, float]  # for one quaternion, ten times quicker than an array
_CROSS = np.cross(np.eye(3)[None], np.eye(3)[:, None]).reshape(3, 9)


def cross_matrix(vector: Array) -> Array:
    """Return S(v), for which v x u = S(v) u."""
    return (vector @ _CROSS).reshape(*vector.shape, 3)


def tangent_basis(quaternion: Array) -> Array:
    """Return the 4x3 matrix X with q * (v, 0) = X v. Its columns are orthonormal."""
    x, y, z, w = quaternion.tolist()
    return np.array([w, -z, y, z, w, -x, -y, x, w, -x, -y, -z]).reshape(4, 3)


def normalised(quaternion: Array) -> Array:
    """Return the quaternion scaled to unit length."""
    return quaternion / math.sqrt(quaternion.dot(quaternion))


def unit(quaternion: Sequence[float]) -> Floats:
    """The same for floats."""
    x, y, z, w = quaternion
    length = math.hypot(x, y, z, w) or math.nan
    return x / length, y / length, z / length, w / length


def rotated(quaternion: Array, rotation: Array) -> Array:
    """Return the attitude after a further rotation vector about the body axes."""
    angle = math.sqrt(rotation.dot(rotation))
    scale = math.sin(angle / 2) / angle if angle else 0.5
    return math.cos(angle / 2) * quaternion + tangent_basis(quaternion) @ (scale * rotation)


def product(first: Array, second: Array) -> Array:
    """Return the attitude `first` after the further rotation `second` about its own axes."""
    return np.asarray(second[3] * first + tangent_basis(first).dot(second[:3]))


def relative(first: Floats, second: Floats) -> Floats:
    """Return the rotation from `first` to `second`, about the first's axes."""
    (x, y, z, w), (a, b, c, d) = first, second
    return (
        w * a + z * b - y * c - x * d,
        w * b + x * c - z * a - y * d,
        w * c + y * a - x * b - z * d,
        x * a + y * b + z * c + w * d,
    )


def rotation_matrix(quaternion: Array) -> Array:
    """Return the matrix that turns body axes into inertial axes."""
    turn = cross_matrix(quaternion[:3])
    return np.asarray(np.eye(3) + 2 * (quaternion[3] * turn + turn.dot(turn)))


def right_jacobian(rotation: Array) -> Array:
    """Return J with exp(rotation + d) = exp(rotation) exp(J d), to first order in d."""
    angle, turn = math.sqrt(rotation.dot(rotation)), cross_matrix(rotation)
    if angle < 1e-4:  # The series is then good to 1e-13, and the closed form no better.
        return np.asarray(np.eye(3) - turn / 2 + turn.dot(turn) / 6)
    first, second = (1 - math.cos(angle)) / angle**2, (angle - math.sin(angle)) / angle**3
    return np.asarray(np.eye(3) - first * turn + second * turn.dot(turn))


def attitude_error(estimate: Array, truth: Array) -> Array:
    """Return the rotation vectors (..., 3), about the body axes, from `estimate` to `truth`."""
    vector, scalar = estimate[..., :3], estimate[..., 3:]
    sine = scalar * truth[..., :3] - truth[..., 3:] * vector - np.cross(vector, truth[..., :3])
    cosine = np.sum(estimate * truth, axis=-1, keepdims=True)
    length = np.linalg.norm(sine, axis=-1, keepdims=True)
    angle = np.copysign(2 * np.arctan2(length, np.abs(cosine)), cosine)
    return np.asarray(sine * angle / np.where(length > 0, length, 1.0))


def pointing_error(attitude: Array, goal: Array) -> Array:
    """Return twice the vector part of the short rotation to `goal`, in body axes."""
    return (2.0 if attitude @ goal >= 0 else -2.0) * (goal @ tangent_basis(attitude))


def euler_axes(quaternion: Array) -> tuple[Array, float]:
    """Return the roll, pitch and yaw axes (Z-Y-X) as columns in body axes, and cos(pitch)."""
    x, y, z, w = quaternion.tolist()
    up_x, up_y, up_z = 2 * (x * z - w * y), 2 * (y * z + w * x), w * w + z * z - x * x - y * y
    roll = math.atan2(up_y, up_z)
    axes = [1.0, 0.0, up_x, 0.0, math.cos(roll), up_y, 0.0, -math.sin(roll), up_z]
    return np.array(axes).reshape(3, 3), math.hypot(up_y, up_z)
