"""On a linear model every filter and the smoother must be the Kalman filter: FilterPy's."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter, MerweScaledSigmaPoints, rts_smoother, unscented_transform
from scipy.linalg import expm

from estimators import Bias, Parameter, Problem, Sensor, create_estimator
from tests.estimators.models import Linear, OdeModel, run

NAMES = ["x[1]", "x[2]", "x[3]", "a", "b", "slow.bias[1]"]
RANDOM = np.random.default_rng(1)
TIMES = np.cumsum(RANDOM.uniform(0.02, 0.12, 60))
INPUTS = RANDOM.normal(size=(60, 1))
MEASUREMENTS = RANDOM.normal(size=(60, 2))
MEASUREMENTS[RANDOM.random((60, 2)) < [0.2, 0.5]] = np.nan


def linear_problem(parameters, noise=1.0, consider=False):
    walking = Parameter(name="b", value=-0.2, sigma=0.4, random_walk=0.05 * noise)
    return Problem(
        sensors=[
            Sensor(name="fast", outputs=["y[1]"], sigma=0.3),
            Sensor(name="slow", outputs=["y[2]"], sigma=0.2, bias=Bias(sigma=0.1, time_constant=2)),
        ],
        parameters=[Parameter(name="a", value=0.5, sigma=1, consider=consider), walking][
            :parameters
        ],
        state_sigmas={"x": 0.5, "x[2]": 2.0},
        process_noise={"x[3]": 0.2 * noise},
        input_noise={"u": 0.3 * noise},
        gate=None,
        max_step=1.0,
    )


def reference(parameters, noise=1.0, held=()):
    """Return FilterPy's means and covariances on [x, a, b, bias, 1], with Van Loan's Q."""
    model, present = Linear(), np.array([1, 1, 1, parameters > 0, parameters > 1, 1, 1])
    kalman = KalmanFilter(7, 2)
    kalman.x = np.array([1, 0, -0.5, 0.5, -0.2, 0, 1]) * present
    kalman.P = np.diag([0.5, 2, 0.5, 1, 0.4, 0.1, 0] * present) ** 2
    slopes = np.c_[model.C[:2], model.D[:2], [0, 1], [0, 0]]
    gain = np.zeros((7, 3))
    gain[2, 0], gain[:3, 1], gain[5, 2] = 0.2 * noise, 0.3 * noise * model.B[:, 0], 0.1
    means, covariances, transitions, noises = [], [], [], []
    for step, row in enumerate(MEASUREMENTS):
        if step:
            duration = TIMES[step] - TIMES[step - 1]
            dynamics = np.zeros((7, 7))
            dynamics[:3] = np.c_[model.A, model.E, np.zeros(3), model.B @ INPUTS[step - 1]]
            dynamics[5, 5] = -0.5
            block = expm(
                np.block([[-dynamics, gain @ gain.T], [0 * dynamics, dynamics.T]]) * duration
            )
            kalman.F = block[7:, 7:].T
            kalman.Q = kalman.F @ block[:7, 7:]
            kalman.Q[4, 4] += present[4] * (0.05 * noise) ** 2 * duration
            transitions.append(kalman.F)
            noises.append(kalman.Q)
            kalman.predict()
        prior_mean, prior = kalman.x.copy(), kalman.P.copy()
        seen = slopes * ~np.isnan(row)[:, None]
        kalman.update(np.nan_to_num(row), np.diag([0.3, 0.2]) ** 2, seen)
        if held:  # Schmidt's filter: Joseph's form, with no gain on the consider parameters.
            kalman.K[list(held)] = 0
            rest = np.eye(7) - kalman.K @ seen
            kalman.x = prior_mean + kalman.K @ kalman.y
            kalman.P = rest @ prior @ rest.T + kalman.K @ np.diag([0.09, 0.04]) @ kalman.K.T
        means.append(kalman.x.copy())
        covariances.append(kalman.P.copy())
    return np.array(means), np.array(covariances), transitions, noises


def assert_matches(history, means, covariances, tolerance):
    for place, name in enumerate(NAMES):
        if name in history.names:
            assert history.value(name) == pytest.approx(means[:, place], abs=tolerance), name
            sigmas = np.sqrt(covariances[:, place, place])
            assert history.sigma(name) == pytest.approx(sigmas, abs=tolerance), name


def estimate(name, parameters, **options):
    problem = linear_problem(parameters, **options)
    return run(name, Linear(parameters), problem, TIMES, INPUTS, MEASUREMENTS)


@pytest.mark.parametrize("noise", [0.0, 1.0])
@pytest.mark.parametrize("name", ["dual-ekf", "dual-mekf", "joint-ekf", "joint-mekf", "ukf"])
def test_filters_with_parameters_match_filterpy(name, noise):
    history = estimate(name, 2, noise=noise)
    means, covariances, _, _ = reference(2, noise)
    # The unscented filter integrates process noise by a two-point rule.
    tolerance = 1e-4 if name == "ukf" and noise else 1e-8
    assert_matches(history, means, covariances, tolerance)
    slope = np.r_[Linear.C[2], Linear().D[2], 0, 0]
    assert history.value("unmeasured") == pytest.approx(means @ slope, abs=10 * tolerance)
    variances = slope @ covariances @ slope
    assert history.sigma("unmeasured") == pytest.approx(np.sqrt(variances), abs=10 * tolerance)


@pytest.mark.parametrize("name", ["ekf", "mekf", "dual-ekf", "joint-mekf"])
def test_filters_without_parameters_match_filterpy(name):
    assert_matches(estimate(name, 0), *reference(0)[:2], 1e-8)


@pytest.mark.parametrize(
    ("name", "held"), [("ekf", (3, 4)), ("dual-ekf", (3,)), ("joint-ekf", (3,))]
)
def test_consider_parameters_give_schmidts_filter(name, held):
    history = estimate(name, 2, consider=True)
    assert_matches(history, *reference(2, held=held)[:2], 1e-8)
    assert set(history.value("a")) == {0.5}


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_smoother_matches_filterpy(noise):
    means, covariances, transitions, noises = reference(2, noise)
    covariances[:, 6, 6] = 1e-24  # FilterPy inverts the covariance, and this state is a constant.
    # FilterPy's smoother reads entry k for the step from k to k + 1.
    smoothed, spreads, _, _ = rts_smoother(
        means, covariances, [*transitions, np.eye(7)], [*noises, np.eye(7)]
    )
    assert_matches(estimate("rts", 2, noise=noise), smoothed, spreads, 1e-7)


def test_smoother_can_be_read_in_mid_run_without_changing_the_end():
    estimator = create_estimator("rts", Linear(), linear_problem(2))
    for step, row in enumerate(zip(TIMES, INPUTS, MEASUREMENTS, strict=True)):
        estimator.step(*row)
        if step == 20:
            assert len(estimator.history().time) == 21
    assert estimator.history().values == pytest.approx(estimate("rts", 2).values)


def test_unscented_prediction_of_a_nonlinear_step_matches_filterpy():
    class Bent(OdeModel):
        state_names = output_names = ("x", "y")
        start = (0.4, -0.3)

        def step(self, duration):
            return np.array([np.sin(self.x[0]) + self.x[1] ** 2, self.x[0] * np.exp(self.x[1])])

        def h(self, x, u, p):
            return x

    sensor = Sensor(name="silent", outputs=["x"], sigma=1)
    problem = Problem(sensors=[sensor], state_sigmas={"x": 0.3, "y": 0.5})
    history = run("ukf", Bent(), problem, [0, 1], [[0], [0]], [[np.nan], [np.nan]])

    points, model = MerweScaledSigmaPoints(2, alpha=1, beta=2, kappa=1), Bent()
    images = []
    for model.x in points.sigma_points(np.array(Bent.start), np.diag([0.09, 0.25])):
        images.append(model.step(1))
    mean, covariance = unscented_transform(np.array(images), points.Wm, points.Wc)
    assert history.values[1] == pytest.approx(mean)
    assert history.sigmas[1] == pytest.approx(np.sqrt(covariance.diagonal()))
