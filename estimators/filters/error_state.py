"""The error state: how a filter describes its error near its estimate, and corrects by it."""

import math
from collections.abc import Sequence

import numpy as np

from estimators.model import Array, Places, as_run
from estimators.quaternions import attitude_error, tangent_basis, unit

NO_POWER = 1e-30  # gives the logarithm to rounding, with no division by zero


class ErrorState:
    """An error is a first-order change of the point. This one is for a model without a quaternion.

    The error of a `logarithmic` entry is a change of its Box-Cox transform (p^power - 1) / power,
    scaled to the entry's own unit. The `powers` start at zero, which gives the logarithm.
    """

    def __init__(self, size: int, logarithmic: Sequence[int] = ()) -> None:
        self.size = size
        self.logarithmic = np.array(logarithmic, int)
        self._rows = as_run(self.logarithmic) if len(logarithmic) else None
        self.powers = np.full(len(logarithmic), NO_POWER)

    def project(self, point: Array, changes: Array) -> Array:
        """Turn columns of small changes of the point into errors, in place."""
        return changes

    def retract(self, point: Array, error: Array) -> Array:
        """Return the point corrected by an error."""
        moved = self._added(point, error)
        if (places := self._rows) is not None:
            values = point[places]
            moved[places] = values * self._ratios(error[places] / values)
        return moved

    def reset(self, old: Array, new: Array, errors: Array) -> None:
        """Turn columns of errors about the point `old` into those about `new`, in place."""
        if (places := self._rows) is not None:
            errors[places] *= ((new[places] / old[places]) ** (1 - self.powers))[:, None]
        # The body axes have turned with the correction. A precise sensor makes the covariance so
        # elongated that even a small turn of it matters.
        self.project(new, errors)

    def differences(self, point: Array, others: Array) -> Array:
        """Return the errors that lead from the point to each column of `others`."""
        errors = self._subtracted(point, others)
        if (places := self._rows) is not None:
            own, powers = point[places, None], self.powers[:, None]
            errors[places] = own * np.expm1(powers * np.log(others[places] / own)) / powers
        return errors

    def attitude_angles(self, point: Array, errors: Array) -> Array:
        """Return the rotations about the body axes, shape (3, r), in r columns of errors."""
        return errors[:0]

    def rotation(self, sine: float, cosine: float) -> float:
        """Return the length of the error that stands for a turn with this half-angle."""
        return 2 * math.atan2(sine, cosine)

    def _ratios(self, changes: Array) -> Array:
        """Return new over old values, from relative changes of the logarithmic entries."""
        scaled = self.powers * changes
        # Half way to the transform's pole, its logarithm goes on along the tangent.
        near = np.maximum(scaled, -0.5)
        return np.asarray(np.exp((np.log1p(near) + 2 * (scaled - near)) / self.powers))

    def _added(self, point: Array, error: Array) -> Array:
        return point + error

    def _subtracted(self, point: Array, others: Array) -> Array:
        return others - point[:, None]


class _AttitudeErrorState(ErrorState):
    """The quaternion's length is certain, so its error is X a / 2 for three angles a."""

    def __init__(self, size: int, logarithmic: Sequence[int], quaternion: Places) -> None:
        super().__init__(size, logarithmic)
        self._quaternion = as_run(quaternion)

    def project(self, point: Array, changes: Array) -> Array:
        quaternion = point[self._quaternion, None]
        changes[self._quaternion] -= quaternion.dot(quaternion.T.dot(changes[self._quaternion]))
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
        moved[self._quaternion] = unit(moved[self._quaternion].tolist())
        return moved


class MultiplicativeErrorState(_AttitudeErrorState):
    """Corrects the quaternion by turning it: q = estimate * exp(a / 2)."""

    def _added(self, point: Array, error: Array) -> Array:
        # With a = 2 X'e, the result is cos|a/2| q + sinc|a/2| X X'e, and X X' = I - q q'.
        (x, y, z, w), (a, b, c, d) = (one[self._quaternion].tolist() for one in (point, error))
        along = x * a + y * b + z * c + w * d
        a, b, c, d = a - along * x, b - along * y, c - along * z, d - along * w
        half = math.hypot(a, b, c, d)
        cos, sinc = (math.cos(half), math.sin(half) / half) if 0 < half < math.inf else (1.0, 1.0)
        turned = cos * x + sinc * a, cos * y + sinc * b, cos * z + sinc * c, cos * w + sinc * d
        moved = point + error
        moved[self._quaternion] = unit(turned)
        return moved

    def _subtracted(self, point: Array, others: Array) -> Array:
        errors, quaternion = others - point[:, None], point[self._quaternion]
        angles = attitude_error(quaternion, others[self._quaternion].T)
        errors[self._quaternion] = tangent_basis(quaternion / 2).dot(angles.T)
        return errors
