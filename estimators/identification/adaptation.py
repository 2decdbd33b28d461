"""Learning the inertia inside the control loop."""

from collections import deque

import numpy as np

from estimators.identification.inertia import InertiaMethod, euler_regression
from estimators.identification.recursive import INITIAL_VARIANCE, RecursiveLeastSquares
from estimators.identification.rigid_body import product_matrix, tensor
from estimators.identification.smoothing import SAMPLES_PER_WINDOW, SlewLog, smooth
from estimators.model import Array
from estimators.quaternions import cross_matrix

# An entry is used once the prior and the regressor's noise pull it by less than this share.
MAX_SHRINKAGE = 0.02  # choice: less feeds back a truer inertia, but later


class AdaptiveLaw:
    """The law of Slotine and Li, with e the pointing error and `slope` the sliding surface's:

    wr = w_d + slope e,  ar = a_d + slope (w_d - w),  s = wr - w,  Y = L(ar) + S(wr) L(w)
    torque = Y b + damping J0 s,  db/dt = gain Y' s
    """

    def __init__(self, prior: Array, *, slope: float, damping: float, gain: float) -> None:
        self.inertia = np.array(prior, dtype=float)
        self._slope, self._damping, self._gain = slope, damping * tensor(prior), gain
        self._drift = np.zeros(6)

    def torque(self, error: Array, rate: Array, goal_rate: Array, goal_change: Array) -> Array:
        """Return the torque for this sample. `goal_change` is the desired acceleration."""
        reference = goal_rate + self._slope * error
        regressor = product_matrix(goal_change + self._slope * (goal_rate - rate))
        regressor += cross_matrix(reference) @ product_matrix(rate)
        self._drift = self._gain * (reference - rate) @ regressor
        return np.asarray(regressor @ self.inertia + self._damping @ (reference - rate))

    def advance(self, step: float) -> None:
        """Adapt the inertia over one step."""
        self.inertia = self.inertia + self._drift * step


class OnlineRegression:
    """The recursive regression, fed one sample at a time, half a window behind.

    `inertia` is safe to feed back: an entry changes only once the motion has revealed it, and
    only if the tensor stays positive definite.
    """

    def __init__(self, method: InertiaMethod, step: float) -> None:
        self.inertia = np.array(method.prior, dtype=float)
        self._method = method
        self._captures = sorted(method.captures)
        self._length = 2 * round(method.window / 2 / step) + 3
        self._stride = max(1, self._length // SAMPLES_PER_WINDOW)
        self._restart()

    def take(self, time: float, attitude: Array, torque: Array, force: Array) -> None:
        """Take in a measurement and the loads that hold from it."""
        if self._captures and time >= self._captures[0]:
            del self._captures[0]
            self._restart()
        self._rows.append(np.concatenate([[time], attitude, torque, force]))
        self._count += 1
        if self._count >= self._length and self._count % self._stride == 0:
            self._learn(np.array(self._rows))

    def _restart(self) -> None:
        self._rows: deque[Array] = deque(maxlen=self._length)
        self._count = 0
        start = np.append(self.inertia, np.zeros(3))
        self._recursion = RecursiveLeastSquares(start, forgetting=self._method.forgetting)
        self._noise = np.zeros(6)

    def _learn(self, rows: Array) -> None:
        log = SlewLog(rows[:, 0], *np.hsplit(rows[:, 1:], [4, 7]))
        regression = euler_regression(smooth(log, self._method.window))
        equations = regression.equations[0]
        if len(regression.names) == 6:
            equations = np.insert(equations, [6, 6, 6], 0.0, axis=1)
        values = self._recursion.update(equations)[:6]
        self._noise *= self._method.forgetting
        self._noise += np.sum(regression.changes[0, ..., :6] ** 2, axis=(0, 1))
        variances = self._recursion.covariance.diagonal()[:6]
        revealed = variances * (self._noise + 1 / INITIAL_VARIANCE) < MAX_SHRINKAGE
        candidate = np.where(revealed, values, self.inertia)
        # A mix of learnt and guessed entries may break the triangle inequality, and does no harm.
        if np.linalg.eigvalsh(tensor(candidate))[0] > 0:
            self.inertia = candidate
