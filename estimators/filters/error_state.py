"""The error state: how a filter describes its error near its estimate, and corrects by it."""

import math
from collections.abc import Sequence

import numpy as np

from estimators.model import Array, Places
from estimators.quaternions import attitude_error, normalised, tangent_basis

_EYE = np.eye(4)


class ErrorState:
    """An error is a first-order change of the point. This one is for a model without a quaternion.

    The error of a `logarithmic` entry is its value times the error of its logarithm.
    """

    def __init__(self, size: int, logarithmic: Sequence[int] = ()) -> None:
        self.size = size
        self.logarithmic = np.array(logarithmic, int)

    def project(self, point: Array, changes: Array) -> Array:
        """Turn columns of small changes of the point into errors, in place."""
        return changes

    def retract(self, point: Array, error: Array) -> Array:
        """Return the point corrected by an error."""
        moved = self._added(point, error)
        if (places := self.logarithmic).size:
            values = point[places]
            moved[places] = values * np.exp(error[places] / values)
        return moved

    def reset(self, old: Array, new: Array, errors: Array) -> None:
        """Turn columns of errors about the point `old` into those about `new`, in place."""
        if (places := self.logarithmic).size:
            errors[places] *= (new[places] / old[places])[:, None]
        # The body axes have turned with the correction. A precise sensor makes the covariance so
        # elongated that even a small turn of it matters.
        self.project(new, errors)

    def differences(self, point: Array, others: Array) -> Array:
        """Return the errors that lead from the point to each column of `others`."""
        errors, own = self._subtracted(point, others), point[self.logarithmic, None]
        errors[self.logarithmic] = own * np.log(others[self.logarithmic] / own)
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


class _AttitudeErrorState(ErrorState):
    """The quaternion's length is certain, so its error is X a / 2 for three angles a."""

    def __init__(self, size: int, logarithmic: Sequence[int], quaternion: Places) -> None:
        super().__init__(size, logarithmic)
        # Neighbouring places index several times faster as a slice.
        is_run = (np.diff(quaternion) == 1).all()
        self._quaternion = slice(quaternion[0], quaternion[-1] + 1) if is_run else quaternion

    def project(self, point: Array, changes: Array) -> Array:
        quaternion = point[self._quaternion]
        along = quaternion[:, None].dot(quaternion[None])
        changes[self._quaternion] = (_EYE - along).dot(changes[self._quaternion])
        return changes

    def attitude_angles(self, point: Array, errors: Array) -> Array:
        basis = tangent_basis(2 * point[self._quaternion])
        return np.asarray(basis.T.dot(errors[self._quaternion]))


class AdditiveErrorState(_AttitudeErrorState):
    """Corrects the quaternion by adding, then normalising."""

    def rotation(self, sine: float, cosine: float) -> float:
        return 2 * sine / max(cosine, 1e-3)  # 2 tan(angle / 2), capped 0.1 deg from a half turn

    def _added(self, point: Array, error: Array) -> Array:
        moved = point + error
        moved[self._quaternion] = normalised(moved[self._quaternion])
        return moved


class MultiplicativeErrorState(_AttitudeErrorState):
    """Corrects the quaternion by turning it: q = estimate * exp(a / 2)."""

    def _added(self, point: Array, error: Array) -> Array:
        # With a = 2 X'e, the result is cos|a/2| q + sinc|a/2| X X'e, and X X' = I - q q'.
        quaternion, change = point[self._quaternion], error[self._quaternion]
        change = change - quaternion.dot(change) * quaternion
        half = math.sqrt(change.dot(change))
        moved = point + error
        if 0 < half < math.inf:
            change *= math.sin(half) / half
            quaternion = math.cos(half) * quaternion
        moved[self._quaternion] = normalised(quaternion + change)
        return moved

    def _subtracted(self, point: Array, others: Array) -> Array:
        errors, quaternion = others - point[:, None], point[self._quaternion]
        angles = attitude_error(quaternion, others[self._quaternion].T)
        errors[self._quaternion] = tangent_basis(quaternion / 2).dot(angles.T)
        return errors
