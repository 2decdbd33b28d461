"""What a Kalman filter needs to carry its point and its error through the model."""

from typing import Protocol

from estimators.filters.sensors import Prediction
from estimators.filters.uncertainty import CovarianceFactor
from estimators.model import Array


class Propagator(Protocol):
    """By Jacobians or by sigma points."""

    def relinearise(self) -> None:
        """Drop what was kept of the model, because the estimate moved far."""

    def change_inputs(self) -> None:
        """Drop what was kept of the model and depends on its inputs."""

    def start_step(self, period: float, has_data: bool) -> None:
        """Begin the time between two rows, which `predict` may cover in several calls.

        `has_data` tells whether the filter has used any measurement so far.
        """

    def predict(
        self, time: float, duration: float, point: Array, inputs: Array, error: CovarianceFactor
    ) -> Array:
        """Return the point after a step, and propagate the error there."""

    def observe(
        self, time: float, point: Array, inputs: Array, error: CovarianceFactor
    ) -> Prediction:
        """Return what the sensors read at a point, and how it depends on the error."""

    def outputs(
        self, time: float, point: Array, inputs: Array, error: CovarianceFactor
    ) -> tuple[Array, Array, Array]:
        """Return the model's outputs, their dependence on the error, and their rates."""

    def refine(
        self, time: float, point: Array, inputs: Array, prediction: Prediction, errors: Array
    ) -> Prediction:
        """Add the outputs' second-order terms along the `errors` that an update will remove."""
