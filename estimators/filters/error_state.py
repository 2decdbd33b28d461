"""The error state: the coordinates in which a filter describes its error near its estimate."""

import math
from collections.abc import Sequence

import numpy as np

from estimators.model import Array, Places
from estimators.quaternions import attitude_error, normalised, rotated, tangent_basis


class ErrorState:
    """Plain differences, for a model without a quaternion.

    The error of a `logarithmic` entry is its value times the error of its logarithm.
    """

    def __init__(self, size: int, logarithmic: Sequence[int] = ()) -> None:
        self.size = size
        self._logarithmic = np.array(logarithmic, int)

    def lift(self, point: Array, errors: Array) -> Array:
        """Turn columns of errors into first-order changes of the point."""
        return errors

    def project(self, point: Array, changes: Array) -> Array:
        """Turn columns of small changes of the point into errors."""
        return changes

    def retract(self, point: Array, error: Array) -> Array:
        """Return the point corrected by an error."""
        moved = self._added(point, error)
        if (places := self._logarithmic).size:
            moved[places] = point[places] * np.exp(error[places] / point[places])
        return moved

    def reset(self, old: Array, new: Array, errors: Array) -> None:
        """Turn columns of errors about the point `old` into those about `new`, in place."""
        if (places := self._logarithmic).size:
            errors[places] *= (new[places] / old[places])[:, None]

    def differences(self, point: Array, others: Array) -> Array:
        """Return the errors that lead from the point to each column of `others`."""
        errors, own = self._subtracted(point, others), point[self._logarithmic, None]
        errors[self._logarithmic] = own * np.log(others[self._logarithmic] / own)
        return errors

    def attitude_angles(self, point: Array, errors: Array) -> Array:
        """Return the rotations about the body axes, shape (3, r), in r columns of errors."""
        return errors[:0]

    def rotation(self, sine: float, cosine: float) -> float:
        """Return the length of the error that stands for a turn with this half-angle."""
        return 2 * math.atan2(sine, cosine)

    def _added(self, point: Array, error: Array) -> Array:
        return point + error

    def _subtracted(self, point: Array, others: Array) -> Array:
        return others - point[:, None]


class AdditiveErrorState(ErrorState):
    """Four error states for the quaternion: add, then normalise."""

    def __init__(self, size: int, logarithmic: Sequence[int], quaternion: Places) -> None:
        super().__init__(size, logarithmic)
        self._quaternion = _as_slice(quaternion)

    def project(self, point: Array, changes: Array) -> Array:
        # The length of the quaternion is certain, so errors have no part along it.
        quaternion, errors = point[self._quaternion], changes.copy()
        errors[self._quaternion] -= quaternion[:, None] * (quaternion @ changes[self._quaternion])
        return errors

    def _added(self, point: Array, error: Array) -> Array:
        moved = point + error
        moved[self._quaternion] = normalised(moved[self._quaternion])
        return moved

    def attitude_angles(self, point: Array, errors: Array) -> Array:
        basis = tangent_basis(2 * point[self._quaternion])
        return np.asarray(basis.T.dot(errors[self._quaternion]))

    def rotation(self, sine: float, cosine: float) -> float:
        return 2 * sine / max(cosine, 1e-3)  # 2 tan(angle / 2), capped 0.1 deg from a half turn


class MultiplicativeErrorState(ErrorState):
    """Three error states for the quaternion, the last three: q = estimate * exp(error / 2)."""

    def __init__(self, size: int, logarithmic: Sequence[int], quaternion: Places) -> None:
        super().__init__(size - 1, logarithmic)
        self._quaternion = _as_slice(quaternion)
        self._others = np.setdiff1d(np.arange(size), quaternion)
        self._order = np.argsort(np.concatenate((self._others, quaternion)))

    def lift(self, point: Array, errors: Array) -> Array:
        change = np.dot(tangent_basis(point[self._quaternion] / 2), errors[-3:])
        if isinstance(self._quaternion, slice):
            first = self._quaternion.start
            return np.concatenate((errors[:first], change, errors[first:-3]))
        return np.concatenate((errors[:-3], change)).take(self._order, axis=0)

    def project(self, point: Array, changes: Array) -> Array:
        angles = np.dot(tangent_basis(2 * point[self._quaternion]).T, changes[self._quaternion])
        return np.concatenate((changes.take(self._others, axis=0), angles))

    def _added(self, point: Array, error: Array) -> Array:
        moved = point.copy()
        moved[self._others] += error[:-3]
        moved[self._quaternion] = normalised(rotated(point[self._quaternion], error[-3:]))
        return moved

    def reset(self, old: Array, new: Array, errors: Array) -> None:
        # The body axes have turned with the correction. A precise sensor makes the covariance so
        # elongated that even a small turn of it matters.
        super().reset(old, new, errors)
        turn = tangent_basis(new[self._quaternion]).T.dot(tangent_basis(old[self._quaternion]))
        errors[-3:] = turn.dot(errors[-3:])

    def _subtracted(self, point: Array, others: Array) -> Array:
        angles = attitude_error(point[self._quaternion], others[self._quaternion].T)
        return np.concatenate((others[self._others] - point[self._others, None], angles.T))

    def attitude_angles(self, point: Array, errors: Array) -> Array:
        return errors[-3:]


def _as_slice(places: Places) -> slice | Places:
    """Neighbouring places index several times faster as a slice."""
    return slice(int(places[0]), int(places[-1]) + 1) if (np.diff(places) == 1).all() else places
