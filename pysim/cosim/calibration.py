"""A sensor's or an actuator's scale, matrix and alignment, checked and put together."""

import numpy as np
from numpy.typing import ArrayLike

from estimators.model import Array
from estimators.quaternions import cross_matrix, normalised, rotated
from postcapture.errors import PostcaptureError

UNIT_SLACK = 0.05  # rounding four entries to two decimals errs by 0.01 at most


def per_channel(name: str, value: ArrayLike | None, size: int, ideal: float = 0.0) -> Array:
    """Return a number for each channel, from one for all or one for each."""
    numbers = _finite(name, ideal if value is None else value)
    if numbers.shape not in ((), (1,), (size,)):
        raise PostcaptureError(f"{name} has {numbers.size} entries, for {size} channel(s)")
    return np.broadcast_to(numbers, size)


def square_matrix(matrix: ArrayLike | None, size: int) -> Array:
    """Return the matrix, by default the identity."""
    numbers = np.eye(size) if matrix is None else _finite("matrix", matrix)
    if numbers.shape != (size, size):
        raise PostcaptureError(f"matrix must be {size} rows of {size} numbers, not {matrix!r}")
    return numbers


def sensor_frame(mounting: ArrayLike | None, misalignment: ArrayLike | None) -> Array:
    """Return the sensor's attitude in the body's frame: mounting * exp(misalignment / 2)."""
    frame = _finite("mounting", [0, 0, 0, 1] if mounting is None else mounting)
    if frame.shape != (4,) or abs(np.linalg.norm(frame) - 1) > UNIT_SLACK:
        raise PostcaptureError(f"mounting must be a unit quaternion, scalar last, not {mounting!r}")
    turn = _finite("misalignment", [0, 0, 0] if misalignment is None else misalignment)
    if turn.shape != (3,):
        raise PostcaptureError(f"misalignment must be three angles, not {misalignment!r}")
    return rotated(normalised(frame), turn)


def gain(
    size: int,
    *,
    scale: ArrayLike | None = None,
    matrix: ArrayLike | None = None,
    misalignment: ArrayLike | None = None,
    mounting: ArrayLike | None = None,
) -> Array:
    """Return diag(scale) @ matrix @ R(misalignment).T @ R(mounting).T."""
    scaled: Array = per_channel("scale", scale, size, 1.0)[:, None] * square_matrix(matrix, size)
    if misalignment is None and mounting is None:
        return scaled
    if size != 3:
        raise PostcaptureError(f"mounting and misalignment need three channels, not {size}")
    frame = sensor_frame(mounting, misalignment)
    cross = cross_matrix(frame[:3])
    return np.asarray(scaled @ (np.eye(3) - 2 * frame[3] * cross + 2 * cross @ cross))


def _finite(name: str, value: ArrayLike) -> Array:
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all():
        raise PostcaptureError(f"{name} must be finite numbers in equal rows, not {value!r}")
    return numbers
