"""Inverts a gyro's reading = sensor_matrix rate + bias, after Tedaldi, Pretto and Menegatti."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from estimators.identification.least_squares import condition_number
from estimators.model import Array
from postcapture.errors import PostcaptureError

# Where yz, zy, xz, zx, xy and yx stand in the misalignment matrix, and with which sign.
_ROWS, _COLUMNS = (0, 0, 1, 1, 2, 2), (1, 2, 0, 2, 0, 1)
_SIGNS = np.array([-1, 1, 1, -1, -1, 1])
_MAX_CONDITION = 100.0  # choice: one axis may be fitted at most this much worse than another


@dataclass(frozen=True, eq=False)
class GyroCalibration:
    """rate = T diag(scales) (reading - bias), with T = [1 -yz zy; xz 1 -zx; -xy yx 1].

    `misalignments` are yz, zy, xz, zx, xy, yx, in rad.
    """

    scales: ArrayLike = (1.0, 1.0, 1.0)
    misalignments: ArrayLike = (0.0,) * 6
    bias: ArrayLike = (0.0, 0.0, 0.0)

    @property
    def matrix(self) -> Array:
        """T diag(scales), which corrects a reading."""
        alignment = np.eye(3)
        alignment[_ROWS, _COLUMNS] = _SIGNS * np.asarray(self.misalignments)
        return np.asarray(alignment * np.asarray(self.scales))

    @property
    def sensor_matrix(self) -> Array:
        """The gyro's own matrix, which `matrix` undoes."""
        return np.asarray(np.linalg.inv(self.matrix))

    def rates(self, readings: Array) -> Array:
        """Turn readings, one per row, into body rates."""
        return np.asarray((readings - np.asarray(self.bias)) @ self.matrix.T)

    def readings(self, rates: Array) -> Array:
        """Undo `rates`: return the noise-free readings at these body rates."""
        return np.asarray(rates @ self.sensor_matrix.T + np.asarray(self.bias))


def calibrate_gyro(readings: ArrayLike, reference_rates: ArrayLike) -> GyroCalibration:
    """Fit a calibration to readings taken at known rates, as on a rate table. Both are (n, 3)."""
    measured, reference = np.asarray(readings, float), np.asarray(reference_rates, float)
    if measured.ndim != 2 or measured.shape[1] != 3 or measured.shape != reference.shape:
        raise PostcaptureError("readings and reference_rates must both have the shape (n, 3)")
    if not (np.isfinite(measured).all() and np.isfinite(reference).all()):
        raise PostcaptureError("readings and reference_rates must be finite")
    if len(reference) < 4 or condition_number(reference - reference.mean(0)) > _MAX_CONDITION:
        raise PostcaptureError(
            "the calibration is unobservable: the reference rates must vary about three axes"
        )
    # The readings carry the noise, so they are the side that is fitted.
    gains, *_ = np.linalg.lstsq(np.column_stack([reference, np.ones(len(reference))]), measured)
    if condition_number(gains[:3]) > _MAX_CONDITION:
        raise PostcaptureError("the readings do not follow the reference rates on all three axes")
    matrix = np.linalg.inv(gains[:3].T)
    scales = np.diag(matrix).copy()
    return GyroCalibration(scales, _SIGNS * (matrix / scales)[_ROWS, _COLUMNS], gains[3])
