"""What an estimator returns: one estimate a step, and the history of a whole run."""

from dataclasses import dataclass
from typing import NamedTuple

from estimators.model import Array, Mask
from estimators.problem import Problem


class Estimate(NamedTuple):
    """The belief after one step. `values` and `sigmas` follow the estimator's `names`."""

    values: Array
    sigmas: Array


@dataclass(frozen=True, kw_only=True)
class History:
    """A run of T steps.

    names: the model's states, its other outputs, the sensors' biases and the parameters.
    values, sigmas: (T, len(names)).
    attitude, attitude_covariance: the quaternion (T, 4) and the covariance of its error about
        the body axes (T, 3, 3), in rad2; None without an attitude.
    channels: the sensors' channels, such as "gyro[1]".
    innovations, innovation_sigmas: (T, len(channels)), measured minus predicted; NaN if missing.
    rejected: (T, len(channels)), true where the gate kept a sample out.
    nis: (T,), the normalised innovation squared of the samples used; NaN if there were none.
    estimated: the parameters that this estimator estimated; it only considered the others.
    parameter_covariance: at the last step, in the order of `problem.parameters`.
    recoveries: the time and the sensor of each escape from a gate lock-out.
    """

    estimator: str
    problem: Problem
    time: Array
    names: tuple[str, ...]
    values: Array
    sigmas: Array
    attitude: Array | None
    attitude_covariance: Array | None
    channels: tuple[str, ...]
    innovations: Array
    innovation_sigmas: Array
    rejected: Mask
    nis: Array
    estimated: tuple[str, ...]
    parameter_covariance: Array
    recoveries: tuple[tuple[float, str], ...]

    def value(self, name: str) -> Array:
        """Return one quantity's estimates, shape (T,)."""
        return self.values[:, self.names.index(name)]

    def sigma(self, name: str) -> Array:
        """Return one quantity's standard deviations, shape (T,)."""
        return self.sigmas[:, self.names.index(name)]
