"""The interface that every estimator has, and the checks on what it is fed."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from estimators.history import Estimate, History
from estimators.model import Array
from estimators.problem import Problem
from postcapture.errors import PostcaptureError

_HUGE = 1e100  # its square, even over a variance of 1e-100, is below the largest double, 2e308


class Estimator(Protocol):
    """Takes inputs and measurements one time after another. Steps may be uneven."""

    @property
    def names(self) -> tuple[str, ...]:
        """What is estimated: states, other outputs, sensor biases, parameters."""

    @property
    def problem(self) -> Problem:
        """The problem that the estimator was created for."""

    @property
    def input_names(self) -> tuple[str, ...]:
        """The model's inputs; none without a model."""

    def step(self, time: float, inputs: ArrayLike, measurements: ArrayLike) -> Estimate:
        """Predict up to `time` with the inputs held so far, then use these measurements.

        `inputs` follow the model's `input_names`. They act from `time` on, and were already
        acting when the measurements were taken. `measurements` follow the problem's
        `measured_outputs`, with NaN for a missing one.
        """

    def hold(self, inputs: ArrayLike) -> None:
        """Replace the inputs that act from the last step's time on, as a controller does."""

    def history(self) -> History:
        """Return all steps so far. A smoother returns them smoothed."""


def require_later(time: float, previous: float) -> None:
    """Refuse a time that does not follow the previous one."""
    if not previous < time < math.inf:
        raise PostcaptureError(f"Time must be finite and increase, but {time} follows {previous}.")


def as_inputs(values: ArrayLike, names: Sequence[str], time: float) -> Array:
    """Return a checked copy of the inputs."""
    inputs = _as_vector(values, names, "inputs")
    if not all(map(math.isfinite, inputs.tolist())):
        place = int(np.argmin(np.isfinite(inputs)))
        raise PostcaptureError(f"The input '{names[place]}' is {inputs[place]} at t = {time:g} s.")
    return inputs


def as_measurements(values: ArrayLike, names: Sequence[str], time: float) -> Array:
    """Return a checked copy of the measurements."""
    measurements = _as_vector(values, names, "measurements")
    if not any(map(_HUGE.__lt__, map(abs, measurements.tolist()))):
        return measurements
    if np.isinf(measurements).any():
        place = int(np.argmax(np.isinf(measurements)))
        raise PostcaptureError(
            f"The measurement of '{names[place]}' is {measurements[place]} at t = {time:g} s."
            " Use NaN if it is missing."
        )
    # A fill value. The gate rejects it, if its square stays finite.
    return measurements.clip(-_HUGE, _HUGE)


def _as_vector(values: ArrayLike, names: Sequence[str], what: str) -> Array:
    vector = np.array(values, dtype=float, ndmin=1)
    if vector.shape != (len(names),):
        raise PostcaptureError(
            f"Expected {len(names)} {what} ({', '.join(names)}), but got the shape {vector.shape}."
        )
    return vector
