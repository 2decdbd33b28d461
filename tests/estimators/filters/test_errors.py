"""Bad problems and bad data are refused with a message that names the cause."""

import numpy as np
import pytest

from estimators import Attitude, Bias, Gate, Parameter, Problem, Sensor, create_estimator
from postcapture.errors import PostcaptureError
from tests.estimators.models import Q, RigidBody, Spring, body_problem, spring_problem


def create(problem, name="joint-ekf"):
    return create_estimator(name, Spring(), problem)


def unbounded():
    return body_problem(parameters=[Parameter(name="Ixx", value=1, sigma=1)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Parameter(name="m", value=1, sigma=0), "'m': sigma"),
        (lambda: Parameter(name="m", value=1, sigma=1, lower=2), "between the bounds"),
        (lambda: Parameter(name="m", value=np.nan, sigma=1), "between the bounds"),
        (lambda: Sensor(name="s", outputs="y", sigma=1), "list of names"),
        (lambda: Sensor(name="s", outputs=["y"], sigma=[1, 2]), "one sigma or 1"),
        (lambda: Sensor(name="s", outputs=["y"], sigma=1, kind="euler"), "four outputs"),
        (lambda: Bias(sigma=1, time_constant=0), "time_constant"),
        (lambda: Gate(probability=2), "probability"),
        (lambda: Attitude(states=Q, sigma=1, value=[1, 1, 0, 0]), "not a unit quaternion"),
        (lambda: Problem(sensors=[]), "at least one sensor"),
        (lambda: spring_problem(process_noise={"speed": -1}), "process_noise of 'speed'"),
        (lambda: spring_problem(inertias=[["mas", 1, 1, 0, 0, 0]]), "Did you mean 'mass'"),
        (lambda: create(spring_problem(inertias=[["mass", 1, 1, 0, 0, 0]])), "No body has"),
        (lambda: create(spring_problem(), "dual_ekf"), "Did you mean 'dual-ekf'"),
        (lambda: create(spring_problem(), "gyro-mekf"), "needs an attitude"),
        (lambda: create(spring_problem(parameters=[])), r"has the parameters \['mass'\]"),
        (lambda: create(spring_problem(state_sigmas={"sped": 1})), "Did you mean 'speed'"),
        (lambda: create(spring_problem(attitude=Attitude(states=Q, sigma=1))), r"named 'q\[1\]'"),
        (lambda: create_estimator("ekf", None, spring_problem()), "needs a model"),
        (lambda: create_estimator("thesis-ekf", RigidBody(), unbounded()), "both bounds on 'Ixx'"),
        (lambda: create(spring_problem()).step(0, [np.nan], [0]), "input 'u' is nan"),
        (lambda: create(spring_problem()).step(0, [0], [np.inf]), "Use NaN"),
        (lambda: create(spring_problem()).step(0, [0], [0, 0]), "Expected 1 measurements"),
        (lambda: create(spring_problem()).step(np.nan, [0], [0]), "Time must be finite"),
        (
            lambda: create_estimator("ekf", RigidBody(), body_problem()).step(0, [0] * 3, [0] * 7),
            "'tracker' gave .* not a unit quaternion",
        ),
        (
            lambda: create_estimator("ekf", Spring(), spring_problem(), record=False).history(),
            "record=False",
        ),
    ],
)
def test_refusal(make, message):
    with pytest.raises(PostcaptureError, match=message):
        make()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ["dual-ekf", "ukf", "rts"])
def test_divergence_is_an_error_and_the_history_survives(name):
    model = Spring()
    estimator = create_estimator(name, model, spring_problem())
    for time in range(3):
        estimator.step(time / 10, [1], [0])
    with pytest.raises(PostcaptureError, match="increase"):
        estimator.step(0.2, [1], [0])
    model.stiffness = np.nan
    with pytest.raises(PostcaptureError, match=r"diverged at t = 0\.3 s"):
        estimator.step(0.3, [1], [0])
    history = estimator.history()
    assert len(history.time) == 3
    assert np.isfinite(history.values).all() and np.isfinite(history.parameter_covariance).all()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_second_order_term_that_overflows_is_a_divergence():
    terms = create_estimator("joint-ekf", Spring(), spring_problem())._second_order
    with pytest.raises(PostcaptureError, match="no longer finite"):
        terms.weight(np.full(2, np.inf), np.full(2, np.inf), np.eye(2))
