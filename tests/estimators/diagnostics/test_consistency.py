"""Gating, and the tests that tell a sound filter from an unsound one."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import chi2

from estimators import Gate, Parameter, Problem, Sensor, create_estimator, diagnose
from estimators.diagnostics.whiteness import anderson, autocorrelation, scan, spectral_peak
from tests.estimators.models import (
    Linear,
    Spring,
    measure,
    run,
    simulate,
    spring_problem,
    spring_run,
)

TIMES, INPUTS, TRUTH = spring_run(300)


def summary_of(measurements, problem=None, name="dual-ekf"):
    history = run(name, Spring(), problem or spring_problem(), TIMES, INPUTS, measurements)
    return diagnose(history, TRUTH)


def test_healthy_runs_raise_no_alarm():
    summaries = [summary_of(measure(spring_problem(), TRUTH, seed)) for seed in range(20)]
    assert all(summary["consistent"] and not summary["warnings"] for summary in summaries)
    nees = [summary["diagnostics"]["nees"]["parameters"]["final"] for summary in summaries]
    assert 0.4 < np.mean(nees) < 2
    nis = summaries[0]["diagnostics"]["nis"]
    assert nis["interval"] == pytest.approx(np.array(chi2.interval(0.99, 300)) / 300)
    json.dumps(summaries[0], allow_nan=False)


@pytest.mark.parametrize("stiffness", [4.2, 8.0])
def test_a_wrong_model_is_reported_and_process_noise_mends_it(stiffness):
    measurements = measure(spring_problem(), spring_run(300, stiffness=stiffness)[2], 0)
    summary = summary_of(measurements)
    assert not summary["consistent"] and summary["parameters"]["mass"]["status"] != "estimated"
    assert any("inconsistent" in warning for warning in summary["warnings"])
    if stiffness < 5:
        summary = summary_of(measurements, spring_problem(process_noise={"speed": 0.1}))
        assert summary["consistent"] and summary["parameters"]["mass"]["within_3sigma"]


def test_understated_noise_is_reported():
    problem = spring_problem(sensors=[Sensor(name="ruler", outputs=["position"], sigma=0.015)])
    summary = summary_of(measure(spring_problem(), TRUTH, 0), problem)
    assert not summary["consistent"] and not summary["diagnostics"]["nis"]["passed"]


def test_a_narrow_wrong_prior_is_reported():
    problem = spring_problem(mass=Parameter(name="mass", value=2.02, sigma=0.002))
    summary = summary_of(measure(problem, TRUTH, 0), problem)
    assert not summary["consistent"] and "first guess holds mass" in summary["warnings"][0]


def test_a_wrong_prior_that_the_data_outweigh_is_only_a_warning():
    problem = spring_problem(mass=Parameter(name="mass", value=2.11, sigma=0.02))
    summary = summary_of(measure(problem, TRUTH, 0), problem)
    assert summary["consistent"] and "from its first guess" in summary["warnings"][0]


def test_a_parameter_that_changes_in_mid_run_is_reported():
    measurements = measure(spring_problem(), TRUTH, 0)
    measurements[150:] = measure(spring_problem(), spring_run(300, mass=2.06)[2], 0)[150:]
    assert "mass has moved by" in summary_of(measurements)["warnings"][0]


def test_an_early_estimate_within_its_sigma_has_not_moved():
    """Without its prior it would lie 5.6 sigma away: 2.3 / sqrt(1 - 0.91^2)."""
    problem = spring_problem(mass=Parameter(name="mass", value=2.0, sigma=0.3))
    history = run("joint-ekf", Spring(), problem, TIMES, INPUTS, measure(problem, TRUTH, 0))
    history.value("mass")[1], history.sigma("mass")[1] = 2 - 2.3 * 0.3, 0.91 * 0.3
    assert diagnose(history)["consistent"]
    history.sigma("mass")[1] = 0.4 * 0.3
    assert "mass has moved by 5.7" in diagnose(history)["warnings"][0]


def test_a_fill_value_is_gated():
    measurements = measure(spring_problem(), TRUTH, 0)
    measurements[50] = 1e300
    summary = summary_of(measurements)
    assert summary["consistent"] and summary["diagnostics"]["rejected"] == {"ruler": 1}


def test_a_parameter_that_the_data_cannot_see_is_named():
    history = run("joint-ekf", Spring(), spring_problem(), TIMES[:30], 0 * INPUTS[:30], [[0]] * 30)
    summary = diagnose(history)
    assert summary["parameters"]["mass"]["status"] == "unobservable"
    assert "mass" in summary["warnings"][0]


@pytest.mark.parametrize("name", ["dual-ekf", "ukf"])
def test_a_burst_of_outliers_moves_no_estimate_and_a_long_one_is_doubted(name):
    gap = measure(spring_problem(), TRUTH, 0)
    burst, random = gap.copy(), np.random.default_rng(0)
    burst[100:170, 0] += random.choice([-1, 1], 70) * random.uniform(0.5, 2, 70)
    gap[100:170] = np.nan
    expected, summary = summary_of(gap, name=name), summary_of(burst, name=name)
    assert summary["parameters"]["mass"] == expected["parameters"]["mass"] | {
        "status": "unreliable"
    }
    # A gate that rejects so much could as well be hiding a wrong model.
    assert "it rejected 23% of the samples" in summary["warnings"][0]
    assert summary["diagnostics"]["rejected"] == {"ruler": 70}
    assert "70 of 300 samples of ruler" in summary["warnings"][1]
    burst[110:170] = np.nan
    assert summary_of(burst, name=name)["consistent"]
    assert not summary_of(burst, spring_problem(gate=None), name)["consistent"]


@pytest.mark.parametrize("name", ["dual-ekf", "ukf", "rts"])
def test_a_filter_that_is_locked_out_follows_its_sensor_again_and_says_so(name):
    kicked = Spring()
    kicked.start = (1.5, 0.0)  # The filter is sure that it starts at rest.
    truth = simulate(kicked, TIMES, INPUTS, [2.0])
    problem = spring_problem(gate=Gate(patience=5))
    history = run(name, Spring(), problem, TIMES, INPUTS, measure(problem, truth, 0))
    assert not history.rejected[150:].any()
    assert np.abs(history.value("position") - truth["position"])[150:].max() < 0.05
    assert "lost track of ruler" in " ".join(diagnose(history)["warnings"])


def test_runs_with_few_or_no_samples_can_be_summed_up():
    estimator = create_estimator("rts", Spring(), spring_problem())
    assert not diagnose(estimator.history())["consistent"]
    estimator.step(0, [0], [np.nan])
    assert "ruler gave no measurement." in diagnose(estimator.history())["warnings"]
    estimator.step(1, [0], [0.01])
    json.dumps(diagnose(estimator.history(), {"mass": 2}), allow_nan=False)


def test_autocorrelation_matches_the_definition():
    samples = np.random.default_rng(0).normal(size=50)
    expected = [samples[lag:] @ samples[:-lag] / (samples @ samples) for lag in range(1, 13)]
    assert autocorrelation(samples) == pytest.approx(expected)


def test_the_tests_keep_their_false_alarm_rates():
    noises = np.random.default_rng(0).normal(size=(300, 400))
    assert np.mean([anderson(noise)[0] for noise in noises]) == pytest.approx(0.05, abs=0.006)
    assert np.mean([spectral_peak(noise)[0] < 0.05 for noise in noises]) < 0.07
    assert np.mean([scan(noise**2, np.ones(400))[0] < 0.05 for noise in noises]) < 0.07


def test_the_tests_find_colour_a_faint_tone_and_a_short_disturbance():
    noise = np.random.default_rng(0).normal(size=1000)
    assert anderson(lfilter([1], [1, -0.95], noise))[1] < 1e-6
    chance, cycles = spectral_peak(noise + 0.35 * np.sin(2 * np.pi * 0.037 * np.arange(1000)))
    assert chance < 1e-5 and cycles == pytest.approx(0.037)
    noise[500:530] *= 3
    chance, where = scan(noise**2, np.ones(1000))
    assert chance < 1e-6 and 470 < where.start < where.stop < 560


def test_a_sigma_that_runs_away_is_not_consistent():
    model = Linear(0)
    model.A, model.C = np.diag([-1.0, -1.0, 2.0]), np.eye(3)
    model.start, model.B = (1.0, 0.0, 0.0), np.zeros((3, 1))
    problem = Problem(
        sensors=[Sensor(name="y", outputs=["y[1]"], sigma=0.1)], state_sigmas={"x": 1}
    )
    times, inputs, _ = spring_run(100)
    log = measure(problem, simulate(model, times, inputs, []), 0)
    summary = diagnose(run("ekf", model, problem, times, inputs, log))
    assert not summary["consistent"] and "x[3] runs away" in summary["warnings"][0]
