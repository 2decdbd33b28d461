from dataclasses import replace

import numpy as np
import pytest

from estimators.identification.gyro_calibration import GyroCalibration, calibrate_gyro
from estimators.identification.momentum import identify_clusters
from estimators.identification.signals import EvenSamples, SmoothSignal, noise_level
from postcapture.errors import PostcaptureError
from tests.estimators.identification.robots import exact_log, noisy

TIME = np.linspace(0, 150, 451)
RIG_GYRO = GyroCalibration(
    [1.0159, 1.0255, 0.8808], [-0.0003, -0.0262, 0.0043, -0.0029, 0.0077, 0.0321], [1e-3, 0, -2e-3]
)


def worst_error(fit, truth, above=0.0):
    return np.abs(fit.values / truth - 1)[abs(truth) > above].max()


@pytest.mark.parametrize("options", [{}, {"total": True}, {"cutoff": 0.2}])
def test_exact_data_give_the_clusters_to_rounding(options):
    method, truth, log = exact_log(TIME)
    fit = identify_clusters(replace(method, max_clock_offset=0, **options), *log).fit
    assert worst_error(fit, truth) < 1e-9


def test_spline_differencing_works_at_a_rate_where_central_differences_fail():
    method, truth, log = exact_log(TIME)
    spline = identify_clusters(method, *log[:3]).fit
    central = identify_clusters(replace(method, differencing="central"), *log[:3]).fit
    assert worst_error(spline, truth) < 1e-5
    assert worst_error(central, truth) > 0.5 and central.misfit > 2


@pytest.mark.parametrize("offset", [0.01, -0.31])
def test_clock_offset_is_found_and_removed(offset):
    method, truth, log = exact_log(TIME, gyro_delay=offset)
    found = identify_clusters(method, *noisy(log, 0))
    value, sigma = found.clock_offset
    assert abs(value - offset) < 4 * sigma < 1e-3
    assert worst_error(found.fit, truth, above=0.1) < 0.01
    ignored = identify_clusters(replace(method, max_clock_offset=0), *noisy(log, 0)).fit
    assert worst_error(ignored, truth, above=0.1) > 0.1 and ignored.misfit > 2


def test_sigmas_cover_the_errors():
    method, truth, log = exact_log(TIME)
    method = replace(method, max_clock_offset=0)
    fits = [identify_clusters(method, *noisy(log, seed)).fit for seed in range(20)]
    scaled = np.array([(fit.values - truth) / fit.sigmas for fit in fits])
    assert 0.75 < np.sqrt(np.mean(scaled**2)) < 1.25


def test_a_joint_that_stays_still_hides_its_clusters_only():
    method, truth, log = exact_log(TIME, scale=np.array([0, 1, 1, 1, 1, 1, 1]))
    fit = identify_clusters(method, *noisy(log, 0, gyro_sigma=1e-6)).fit
    known = np.isfinite(fit.values)
    assert fit.rank < 30 and not known[6:8].any() and known[27:].all()
    assert (abs(fit.values - truth)[known] < 4 * fit.sigmas[known]).all()


@pytest.mark.parametrize("scale", [0.0, np.array([1, 1, 1, 1, 1, 1, 0])], ids=["arm", "load"])
def test_without_the_loads_spin_nothing_has_a_scale(scale):
    method, truth, log = exact_log(TIME, scale=scale)
    fit = identify_clusters(method, *noisy(log, 0)).fit
    assert np.isnan(fit.values[abs(truth) > 0.1]).all()


def test_fast_uneven_log_with_gaps_and_a_late_start():
    random = np.random.default_rng(0)
    time = np.arange(20, 150, 0.05) + random.uniform(-0.01, 0.01, 2600)
    method, truth, log = exact_log(time)
    time, gyro, angles = noisy(log, 0)
    gyro[(time > 60) & (time < 64)] = np.nan
    angles[random.random(len(time)) < 0.05] = np.nan
    fit = identify_clusters(method, time + 1e6, gyro, angles).fit
    assert fit.misfit < 1.5
    assert (abs(fit.values - truth) < 4 * fit.sigmas).all()
    assert worst_error(fit, truth, above=0.1) < 0.01


def test_bias_at_rest_and_calibration_are_removed():
    time = np.arange(-60, 150.1, 0.25)
    method, truth, (_, gyro, angles, rates) = exact_log(time)
    calibration = replace(RIG_GYRO, bias=[0, 0, 0])
    method = replace(method, rest=50, rate=4, calibration=calibration)
    found = identify_clusters(method, time, RIG_GYRO.readings(gyro), angles, rates)
    assert worst_error(found.fit, truth) < 1e-6
    assert found.motion.time[0] == pytest.approx(0)


def test_too_little_data_is_refused():
    method, _, log = exact_log(TIME[100:120])
    with pytest.raises(PostcaptureError, match="at least 30 are needed"):
        identify_clusters(method, *log)


def test_calibration_follows_tedaldis_matrix_and_is_recovered():
    assert RIG_GYRO.matrix[0] == pytest.approx([1.0159, 0.0003 * 1.0255, -0.0262 * 0.8808])
    rates = np.random.default_rng(0).normal(size=(50, 3))
    found = calibrate_gyro(RIG_GYRO.readings(rates), rates)
    for name in ("scales", "misalignments", "bias"):
        np.testing.assert_allclose(getattr(found, name), getattr(RIG_GYRO, name), atol=1e-12)
    with pytest.raises(PostcaptureError, match="unobservable"):
        calibrate_gyro(rates, rates * [1, 1, 0])


@pytest.mark.parametrize("cutoff", [None, 2.0])
@pytest.mark.parametrize("differencing", ["spline", "central"])
def test_predicted_noise_is_what_the_filter_leaves(cutoff, differencing):
    time = np.arange(20_000) / 50
    values = 0.01 * np.random.default_rng(0).normal(size=(len(time), 1))
    assert noise_level(values + np.sin(time)[:, None]) == pytest.approx(0.01, rel=0.03)
    signal = SmoothSignal(EvenSamples("noise", time, values), cutoff, differencing)
    left = signal.value(time[200:-200]).std(), signal.rate(time[200:-200]).std()
    np.testing.assert_allclose(np.ravel(signal.noise()), left, rtol=0.06)
