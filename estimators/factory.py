"""Creates estimators by name."""

from functools import partial

from estimators.model import Model
from estimators.problem import Problem
from estimators.stepping import Estimator
from postcapture.errors import PostcaptureError, suggestion

ESTIMATORS = {
    "ekf": "extended Kalman filter with an additive quaternion; parameters are only considered",
    "mekf": "multiplicative extended Kalman filter; parameters are only considered",
    "dual-ekf": "ekf with a second, sigmoid-constrained filter for the parameters",
    "dual-mekf": "mekf with a second, sigmoid-constrained filter for the parameters",
    "joint-ekf": "ekf with the parameters among its states",
    "joint-mekf": "mekf with the parameters among its states",
    "ukf": "joint unscented Kalman filter; needs no derivatives",
    "gyro-mekf": "classic six-state filter of attitude and gyro bias; needs no model",
    "rts": "joint-mekf, then a Rauch-Tung-Striebel smoother",
    "batch": "the most probable parameters and start given the whole log; can estimate the noise",
    "thesis-ekf": "baseline: the EKF of Degavi's thesis, with its published tuning",
    "thesis-mekf": "baseline: the MEKF of Degavi's thesis, with its published tuning",
}


def needs_model(name: str) -> bool:
    """Tell whether the estimator of this name needs a model."""
    if name not in ESTIMATORS:
        raise PostcaptureError(
            f"There is no estimator '{name}'.{suggestion(name, ESTIMATORS)}"
            f" Choose from: {', '.join(ESTIMATORS)}."
        )
    return name != "gyro-mekf"


def create_estimator(
    name: str, model: Model | None, problem: Problem, *, record: bool = True
) -> Estimator:
    """Return the estimator of this name, one of `ESTIMATORS`, ready for its first step.

    The estimator moves the model about, so give it an instance of its own. With `record=False`
    it keeps no history, and its memory stays constant.
    """
    # These load SciPy, which a command that only lists or checks names should not wait for.
    from estimators.batch.estimator import Batch
    from estimators.filters.anchored import AnchoredFilter
    from estimators.filters.gyro import GyroMekf
    from estimators.filters.kalman import Design, KalmanFilter
    from estimators.filters.replaying import ReplayingFilter
    from estimators.filters.smoother import AnchoredSmoother, Smoother
    from estimators.filters.thesis import ThesisFilter

    designs = [
        Design(name="ekf", parameters="considered", multiplicative=False),
        Design(name="mekf", parameters="considered", multiplicative=True),
        Design(name="dual-ekf", parameters="dual", multiplicative=False),
        Design(name="dual-mekf", parameters="dual", multiplicative=True),
        Design(name="joint-ekf", parameters="joint", multiplicative=False),
        Design(name="joint-mekf", parameters="joint", multiplicative=True),
        Design(name="ukf", parameters="joint", multiplicative=True, unscented=True),
        Design(name="gyro-mekf", parameters="considered", multiplicative=True),
        Design(name="rts", parameters="joint", multiplicative=True),
    ]
    design = next((design for design in designs if design.name == name), None)
    if not needs_model(name) and design is not None:
        return GyroMekf(design, problem, record=record)
    if model is None:
        raise PostcaptureError(f"The estimator '{name}' needs a model.")
    if name == "batch":
        return Batch(model, problem)
    if design is None:
        return ThesisFilter(name, model, problem, record=record)
    smooths = name == "rts"
    first = (Smoother if smooths else KalmanFilter)(design, model, problem, record=record)
    if not record or len(first.constants) < 2:  # A valley needs two.
        return first
    again = AnchoredSmoother if smooths else AnchoredFilter
    return ReplayingFilter(first, partial(again, design, model, problem, record=smooths))
