"""Rest-to-rest joint trajectories: a Fourier series, plus the quintic that closes its ends."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from estimators.model import Array


@dataclass(frozen=True, eq=False)
class FourierTrajectory:
    """q = sum_k [A_k sin(k f t) - B_k cos(k f t)] / (k f) + quintic, with f = 2 pi / period.

    The quintic makes angle, rate and acceleration zero at both ends. Each row of `coefficients`
    is one joint's A_1..A_K, B_1..B_K, in rad/s.
    """

    coefficients: Array
    period: float

    @property
    def frequencies(self) -> Array:
        """The harmonics' k f, in rad/s."""
        return 2 * np.pi / self.period * np.arange(1.0, self.coefficients.shape[1] // 2 + 1)

    def series(self, derivative: int = 0) -> tuple[Array, Array, Array]:
        """Return a derivative of q as factors of sin(k f t), of cos(k f t) and of (t/period)^j."""
        a, b = np.hsplit(self.coefficients, 2)
        sine, cosine = a / self.frequencies, -b / self.frequencies
        powers = (
            np.outer(b @ (1 / self.frequencies), [1, 0, 0, 0, 0, 0])
            - np.outer(a.sum(axis=1) * self.period, [0, 1, 0, -10, 15, -6])
            - np.outer(b @ self.frequencies * self.period**2 / 2, [0, 0, 1, -2, 1, 0])
        )
        for _ in range(derivative):
            sine, cosine = -cosine * self.frequencies, sine * self.frequencies
        quintic = polynomial.polyder(powers, derivative, 1 / self.period, axis=1)
        return sine, cosine, quintic.astype(float)

    def at(self, time: Array, derivative: int = 0) -> Array:
        """Return the angles, rates or accelerations at times within the period, (times, joints)."""
        sine, cosine, powers = self.series(derivative)
        phase = np.outer(time, self.frequencies)
        closing = polynomial.polyval(time / self.period, powers.T).T
        return np.asarray(np.sin(phase) @ sine.T + np.cos(phase) @ cosine.T + closing)

    def peaks(self, derivative: int = 0) -> Array:
        """Return each joint's largest absolute angle, rate or acceleration."""
        # At 2000 samples a wave, a sine's peak is missed by (pi / 2000)^2 / 2 = 1e-6 at most.
        time = np.linspace(0, self.period, 2000 * len(self.frequencies) + 1)
        return np.asarray(np.abs(self.at(time, derivative)).max(axis=0))
