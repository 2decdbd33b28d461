"""Recursive least squares."""

import numpy as np

from estimators.model import Array

INITIAL_VARIANCE = 1e6  # choice: more weakens the prior's pull, but costs the first updates digits
WOUND_UP = 1e3 * INITIAL_VARIANCE  # without excitation, forgetting inflates P; 7 digits are left


class RecursiveLeastSquares:
    """K = P W' inv(mu I + W P W'),  x += K (y - W x),  P = (P - K W P) / mu."""

    def __init__(self, start: Array, *, forgetting: float = 1.0) -> None:
        self.values = np.array(start, dtype=float)
        self.covariance = INITIAL_VARIANCE * np.eye(len(start))
        self._forgetting = forgetting

    def update(self, equations: Array) -> Array:
        """Take in one sample's rows [W, y], and return the new estimate."""
        regressor, target = equations[:, :-1], equations[:, -1]
        forgetting = 1.0 if self.covariance.diagonal().max() > WOUND_UP else self._forgetting
        projected = regressor @ self.covariance
        innovation = forgetting * np.eye(len(target)) + projected @ regressor.T
        gain = np.linalg.solve(innovation, projected).T
        values: Array = self.values + gain @ (target - regressor @ self.values)
        covariance = (self.covariance - gain @ projected) / forgetting
        self.values, self.covariance = values, (covariance + covariance.T) / 2
        return values
