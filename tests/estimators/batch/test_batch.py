"""The batch estimator, against SciPy's least squares, the smoother and Monte Carlo runs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.signal import lfilter

from estimators import Parameter, Problem, Sensor, create_estimator, diagnose
from estimators.batch.gauss_newton import Search, Trial
from estimators.batch.noise import score_covariance
from postcapture import PostcaptureError
from tests.estimators.models import (
    Linear,
    RigidBody,
    Spring,
    body_problem,
    body_run,
    measure,
    run,
    simulate,
    spring_problem,
    spring_run,
)

# The last step is under 0.2 sigma, and leaves less than half of that.
NEAR = 0.1


def final(history, name):
    return history.value(name)[-1], history.sigma(name)[-1]


def test_it_finds_scipys_optimum_of_the_parameter_and_the_start():
    times, inputs, truth = spring_run(100)
    problem = spring_problem(state_sigmas={"position": 0.1})
    log = measure(problem, truth, 0)

    def residuals(z):
        model = Spring()
        model.start = (0.1 * z[1], 0.0)
        position = simulate(model, times, inputs, [2.2 + 0.3 * z[0]])["position"]
        return np.r_[(log[:, 0] - position) / 0.02, z]

    fit = least_squares(residuals, [0, 0])
    sigmas = np.sqrt(np.linalg.inv(fit.jac.T @ fit.jac).diagonal()) * [0.3, 0.1]
    history = run("batch", Spring(), problem, times, inputs, log)
    found = np.array([history.value(name)[0] for name in ("mass", "position")])
    assert np.abs((found - [2.2, 0] - fit.x * [0.3, 0.1]) / sigmas).max() < NEAR
    assert [history.sigma(name)[0] for name in ("mass", "position")] == pytest.approx(sigmas, 0.01)


def test_a_guess_that_is_many_swings_off_is_no_local_minimum():
    times, inputs, truth = spring_run(400, mass=1.0)
    problem = spring_problem(mass=Parameter(name="mass", value=3, sigma=2, lower=0.1))
    history = run("batch", Spring(), problem, times, inputs, measure(problem, truth, 1))
    summary = diagnose(history, truth)
    assert summary["consistent"] and summary["parameters"]["mass"]["within_3sigma"]


@pytest.mark.parametrize("noise", [{}, {"x": 0.1}])
@pytest.mark.parametrize("consider", [False, True])
def test_on_a_linear_model_it_ends_where_the_kalman_filter_does(noise, consider):
    times, inputs, _ = spring_run(60)
    problem = Problem(
        sensors=[Sensor(name="y", outputs=["y[1]", "y[2]"], sigma=0.05)],
        parameters=[Parameter(name=name, value=0.1, sigma=0.3) for name in "ab"],
        state_sigmas={"x": 0.2},
        process_noise=noise,
    )
    truth = simulate(Linear(), times, inputs, [0.2, 0.1])
    log = measure(replace(problem, sensors=[replace(problem.sensors[0], sigma=0.03)]), truth, 2)
    kalman = run("joint-ekf", Linear(), problem, times, inputs, log)
    value, sigma = final(kalman, "a")
    if consider:  # Holding b moves a along their regression, and adds all of b's prior.
        (_, ab), (_, bb) = kalman.parameter_covariance
        value += ab / bb * (0.1 - kalman.value("b")[-1])
        sigma = np.sqrt(sigma**2 - ab**2 / bb + (ab / bb * 0.3) ** 2)
        held = replace(problem.parameters[1], consider=True)
        problem = replace(problem, parameters=[problem.parameters[0], held])
    history = run("batch", Linear(), problem, times, inputs, log)
    covariance = history.parameter_covariance
    assert history.value("a")[0] == pytest.approx(value, abs=1e-6 * sigma)
    assert np.sqrt(covariance[0, 0]) == pytest.approx(sigma, rel=1e-6)


def test_an_attitude_without_a_guess_and_a_gyros_bias_are_fitted():
    times, inputs, truth = body_run(80)
    problem = body_problem()
    history = run("batch", RigidBody(), problem, times, inputs, measure(problem, truth, 3))
    summary = diagnose(history, truth)
    assert summary["consistent"], summary["warnings"]
    assert all(entry["within_3sigma"] for entry in summary["parameters"].values())
    assert summary["diagnostics"]["coverage_3sigma"]["attitude"] > 0.9


def unknown_noise():
    return spring_problem(sensors=[Sensor(name="ruler", outputs=["position"])])


def test_a_sensor_without_a_sigma_has_it_estimated():
    times, inputs, truth = spring_run()
    log = measure(spring_problem(), truth, 4)
    history = run("batch", Spring(), unknown_noise(), times, inputs, log)
    assert history.problem.sensors[0].sigma == pytest.approx([0.02], rel=3 / np.sqrt(2 * 200))
    assert diagnose(history)["consistent"]
    with pytest.raises(PostcaptureError, match="'ruler' has no sigma"):
        create_estimator("ekf", Spring(), unknown_noise())


def test_scattered_outliers_cost_no_more_than_gaps():
    times, inputs, truth = spring_run()
    log = measure(spring_problem(), truth, 5)
    spoilt, gaps = log.copy(), log.copy()
    spoilt[7::10] += 1.0
    gaps[7::10] = np.nan
    robust, clean = (
        run("batch", Spring(), spring_problem(), times, inputs, y) for y in (spoilt, gaps)
    )
    # Each of the 20 pulls like a residual of 4^2 / 50 sigma.
    value, sigma = final(clean, "mass")
    assert abs(final(robust, "mass")[0] - value) < 0.32 * np.sqrt(20) * sigma
    assert robust.rejected[:, 0].tolist() == np.isnan(gaps[:, 0]).tolist()


def test_sigmas_allow_for_coloured_residuals():
    """Against the exact sigma of least squares under noise that is correlated over 0.5 s."""
    times, inputs, truth = spring_run(400)
    ahead, behind = (simulate(Spring(), times, inputs, [m])["position"] for m in (2.001, 1.999))
    slope, lags = (ahead - behind) / 2e-3, np.abs(np.subtract.outer(times, times))
    exact = 0.02 * np.sqrt(slope @ np.exp(-lags / 0.5) @ slope) / (slope @ slope)
    assert exact > 2 * 0.02 / np.linalg.norm(slope)
    memory = np.exp(-0.1 / 0.5)
    white = np.random.default_rng(0).normal(size=(200, 400)) * 0.02 * np.sqrt(1 - memory**2)
    noises = lfilter([1], [1, -memory], white)
    residuals = noises - np.outer(noises @ slope, slope) / (slope @ slope)
    found = [
        np.sqrt(score_covariance(r, slope[:, None])[0, 0]) / (slope @ slope) for r in residuals
    ]
    # Each is good to a tenth. The correlation comes out (1 + 3 * 0.82) / 400 too low: 3% of sigma.
    assert np.mean(found) == pytest.approx(exact, rel=0.03 + 3 * 0.1 / np.sqrt(200))
    log = (truth["position"] + noises[0])[:, None]
    history = run("batch", Spring(), unknown_noise(), times, inputs, log)
    summary = diagnose(history)
    assert summary["consistent"] and "not white" in summary["warnings"][0]
    plain, sigma = final(history, "mass")
    assert sigma == pytest.approx(found[0], rel=0.03)

    # A prior that is as good as those data gets half the say, however many samples there are.
    prior = Parameter(name="mass", value=plain + 4 * sigma, sigma=sigma)
    problem = replace(unknown_noise(), parameters=[prior])
    value, both = final(run("batch", Spring(), problem, times, inputs, log), "mass")
    assert value == pytest.approx(plain + 2 * sigma, abs=0.5 * sigma)  # as white, under 0.8
    assert both == pytest.approx(sigma / np.sqrt(2), rel=0.1)


def test_experiments_share_the_parameters_and_have_their_own_starts():
    problem = spring_problem(state_sigmas={"position": 0.5})
    estimator, information = create_estimator("batch", Spring(), problem), 0
    times, inputs, _ = spring_run(60)
    for seed, start in enumerate((0.4, -0.3)):
        model = Spring()
        model.start = (start, 0.0)
        log = measure(problem, simulate(model, times, inputs, [2.0]), seed)
        information += final(run("batch", Spring(), problem, times, inputs, log), "mass")[1] ** -2
        estimator.next_experiment()
        for row in zip(times, inputs, log, strict=True):
            estimator.step(*row)
    history = estimator.history()
    assert history.starts == (0, 60) and (np.diff(history.time) > 0).all()
    starts, sigmas = (
        table[[0, 60]] for table in (history.value("position"), history.sigma("position"))
    )
    assert (np.abs(starts - [0.4, -0.3]) < 3 * sigmas).all()
    assert final(history, "mass")[1] == pytest.approx((information - 0.3**-2) ** -0.5, rel=0.02)


def test_a_truth_beyond_a_bound_ends_at_the_bound_and_is_reported():
    times, inputs, truth = spring_run(100)
    problem = spring_problem(mass=Parameter(name="mass", value=2.3, sigma=0.3, lower=2.05))
    history = run("batch", Spring(), problem, times, inputs, measure(problem, truth, 6))
    assert history.value("mass")[-1] >= 2.05
    assert diagnose(history)["parameters"]["mass"]["status"] == "at_bound"


def test_an_interrupt_keeps_the_best_fit_so_far():
    times, inputs, truth = spring_run()
    estimator, shown = create_estimator("batch", Spring(), spring_problem()), []

    def progress(fraction):
        shown.append(fraction)
        if fraction > 0.2:
            raise KeyboardInterrupt

    estimator.progress = progress
    for row in zip(times, inputs, measure(spring_problem(), truth, 7), strict=True):
        estimator.step(*row)
    history = estimator.history()
    assert shown == sorted(shown) and 0 < shown[-1] < 1
    assert estimator.stop is not None and len(history.time) == 200
    assert "stopped short" in str(diagnose(history)["warnings"])


def test_a_second_search_ends_once_it_is_in_the_known_valley():
    times = np.linspace(0, 1, 40)
    trials = []

    def evaluate(z):
        trials.append(z)
        phase = (10 + z[0]) * times
        residuals = 100 * (np.sin(11 * times) - np.sin(phase))
        return Trial(z, residuals[:, None], 100 * (times * np.cos(phase))[:, None, None])

    search = Search(evaluate, lambda _, step, __: step, np.array([True]), np.array([False]))
    best, whole = search.minimise(np.zeros(1), 0.04), len(trials)
    assert search.minimise(np.zeros(1), 0.04, known=best) is best
    assert len(trials) - whole < whole
    assert not best.explains(evaluate(np.array([9.0])))  # the next valley


def test_a_rough_cost_is_not_searched_below_the_misfit():
    times, trials = np.linspace(-1, 1, 5000), []

    def evaluate(z):
        trials.append(z)
        # The derivative is off, as it is across a sharp friction law, so it points uphill.
        residuals = 100 * (np.cos(20 * times) - z[0] * times)
        return Trial(
            z, residuals[:, None], 100 * (times + 0.02 * np.cos(20 * times))[:, None, None]
        )

    search = Search(evaluate, lambda _, step, __: step, np.array([True]), np.array([False]))
    best = search.minimise(np.zeros(1), 0.04)
    assert search.has_converged and best.trial.z == [0] and len(trials) == 3
    assert search.last_step(best)[1] == pytest.approx(trials[1])


def test_a_misfit_with_nothing_to_fit_is_only_reported():
    times, inputs, truth = spring_run(200)
    wrong = Parameter(name="mass", value=2.5, sigma=0.1, consider=True)
    log = measure(spring_problem(), truth, 0)
    history = run("batch", Spring(), spring_problem(mass=wrong), times, inputs, log)
    assert history.coloured and history.has_converged and history.value("mass")[-1] == 2.5
