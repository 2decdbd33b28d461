"""Sharing a wrench among thrusters that can only push."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog, nnls

from estimators.model import Array

TOLERANCE = 1e-9  # zero, for a wrench of unit size: well above rounding, below any real thrust


class Allocator:
    """Finds the least total thrust that gives a wrench. `effect` has one column a thruster."""

    def __init__(self, effect: Array, max_thrust: float) -> None:
        self._effect, self._max_thrust = effect, max_thrust
        self._efficient: NDArray[np.bool_] = np.zeros(effect.shape[1], dtype=bool)

    def allocate(self, wrench: Array) -> tuple[Array, float]:
        """Return the thrusts, and the fraction of the wrench that they give: 1 within limits."""
        size = float(np.linalg.norm(wrench))
        if size == 0:
            return np.zeros(self._effect.shape[1]), 1.0
        # The solvers' tolerances are absolute, so they get a wrench of unit size.
        direction, limit = wrench / size, self._max_thrust / size
        thrust = self._from_efficient_thrusters(direction)
        if thrust is None:
            thrust = self._unlimited(direction)
        if thrust is not None and thrust.max() <= limit:
            return size * thrust, 1.0
        thrust, fraction = self._limited(direction, limit)
        return np.clip(size * thrust, 0, self._max_thrust), fraction

    def _from_efficient_thrusters(self, wrench: Array) -> Array | None:
        """Reuse the last linear program, which is 50 times faster than solving another.

        By duality, any solution that uses only thrusters of zero reduced cost is optimal.
        """
        if not self._efficient.any():
            return None
        thrust = np.zeros(len(self._efficient))
        thrust[self._efficient], residual = nnls(self._effect[:, self._efficient], wrench)
        return thrust if residual < TOLERANCE else None

    def _unlimited(self, wrench: Array) -> Array | None:
        solution = linprog(np.ones(self._effect.shape[1]), A_eq=self._effect, b_eq=wrench)
        if not solution.success:
            return None
        self._efficient = solution.lower.marginals < TOLERANCE
        thrust: Array = np.maximum(solution.x, 0)
        return thrust

    def _limited(self, wrench: Array, limit: float) -> tuple[Array, float]:
        """Give as much of the wrench as the limit allows, then spend the least on it."""
        count = self._effect.shape[1]
        balance = {"A_eq": np.column_stack([self._effect, -wrench]), "b_eq": np.zeros(len(wrench))}
        thrusts = [(0, limit)] * count
        most = linprog([0] * count + [-1], bounds=[*thrusts, (0, 1)], **balance)
        fraction = float(most.x[-1])
        cheapest = linprog([1] * count + [0], bounds=[*thrusts, (fraction, 1)], **balance)
        return (cheapest if cheapest.success else most).x[:-1], fraction
