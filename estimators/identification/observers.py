"""Observers of attitude, rate and torque from attitude measurements alone, after Sands."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from estimators.identification.rigid_body import tensor
from estimators.model import Array
from estimators.quaternions import cross_matrix, normalised, pointing_error, rotated

# Whether each observer's model has the applied torque (k1) and the gyroscopic torque (k2).
OBSERVERS = {"luenberger": (0.0, 0.0), "enhanced": (1.0, 0.0), "nonlinear": (1.0, 1.0)}


class AttitudeObserver:
    """Three poles at -bandwidth. `kinds` names one of OBSERVERS for each body axis.

    With e the error from the estimated attitude to the measured one:

        the attitude turns at  w + Ld e
        dw/dt = inv(J) (k1 torque - k2 w x J w) + Lp e + Li integral(e)
        estimated torque = J dw/dt + k2 w x J w
    """

    def __init__(
        self, kinds: Sequence[str], inertia: Array, bandwidth: float, attitude: ArrayLike
    ) -> None:
        self.attitude = normalised(np.array(attitude, dtype=float))
        self.rate, self.torque, self._integral = np.zeros((3, 3))
        self._applied, self._gyroscopic = np.array([OBSERVERS[kind] for kind in kinds]).T
        self._tensor = tensor(inertia)
        self._inverse = np.linalg.inv(self._tensor)
        self._gains = 3 * bandwidth, 3 * bandwidth**2, bandwidth**3  # from (s + bandwidth)^3

    def advance(self, measured: Array, torque: Array, step: float) -> None:
        """Take in a measurement and the torque that holds from it, and move one step on."""
        derivative, proportional, integral = self._gains
        error = pointing_error(self.attitude, measured)
        gyroscopic = self._gyroscopic * (cross_matrix(self.rate) @ (self._tensor @ self.rate))
        acceleration = self._inverse @ (self._applied * torque - gyroscopic)
        acceleration += proportional * error + integral * self._integral
        self.torque = self._tensor @ acceleration + gyroscopic
        turning = self.rate + acceleration * (step / 2) + derivative * error
        self.attitude = normalised(rotated(self.attitude, turning * step))
        self.rate = self.rate + acceleration * step
        self._integral = self._integral + error * step
