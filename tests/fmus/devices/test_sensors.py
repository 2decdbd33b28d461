import subprocess
import sys

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from estimators.identification.gyro_calibration import calibrate_gyro
from fmus.description import FmuError
from fmus.instance import Instance
from postcapture.errors import PostcaptureError
from pysim.cosim import device as device_block
from pysim.cosim.blocks import FmuBlock, Schedule
from pysim.cosim.master import Master
from pysim.cosim.sensors import gyro, star_tracker, white_noise_sensor

ATTITUDE = Rotation.from_euler("ZYX", [2.0, -1.0, 0.7])


def observe(sensor, truth, *, samples=3000, step=0.1, output="measured"):
    master = Master(step)
    rows = np.atleast_2d(truth)
    master.add("truth", Schedule(step * np.arange(len(rows)), {"value": rows}))
    master.add("sensor", sensor)
    master.connect("truth.value", [f"sensor.{name}" for name in sensor.fmu.inputs])
    master.record(f"sensor.{output}")
    return master.run((samples - 1) * step)[f"sensor.{output}"]


def assert_white(errors, sigma):
    scaled, bound = errors / sigma, 4.5 / np.sqrt(len(errors))
    assert_allclose(scaled.mean(axis=0), 0, atol=bound)
    assert_allclose(np.cov(scaled.T), np.eye(scaled.shape[1]), atol=1.5 * bound)
    assert_allclose((scaled[1:] * scaled[:-1]).mean(axis=0), 0, atol=bound)


def test_the_star_tracker_puts_white_noise_on_zyx_angles():
    measured = observe(star_tracker(seed=1), ATTITUDE.as_quat())
    assert_allclose(np.linalg.norm(measured, axis=1), 1)
    assert_white(Rotation.from_quat(measured).as_euler("ZYX") - ATTITUDE.as_euler("ZYX"), 0.017)


def test_the_star_tracker_can_put_it_about_the_body_axes():
    measured = observe(star_tracker(seed=1, sigma=0.1, noise="isotropic"), ATTITUDE.as_quat())
    assert_white((ATTITUDE.inv() * Rotation.from_quat(measured)).as_rotvec(), 0.1)


@pytest.mark.parametrize("noise", ["euler", "isotropic"])
def test_without_noise_any_attitude_comes_back_with_its_sign_at_once(noise):
    locked = Rotation.from_euler("ZYX", [[0.3, np.pi / 2, 1], [0.3, -np.pi / 2, 1]]).as_quat()
    truth = np.vstack([Rotation.random(100, 0).as_quat(), locked, np.eye(4), -np.eye(4)])
    measured = observe(star_tracker(seed=0, sigma=0, noise=noise), 1.01 * truth, samples=len(truth))
    assert_allclose(measured, truth, atol=1e-14)


def test_sign_flips_change_nothing_else():
    plain = observe(star_tracker(seed=3), ATTITUDE.as_quat(), samples=1000)
    ratio = observe(star_tracker(seed=3, sign_flip=0.3), ATTITUDE.as_quat(), samples=1000) / plain
    assert_array_equal(ratio, np.sign(ratio[:, :1]) * np.ones(4))
    assert np.mean(ratio < 0) == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize(("period", "sigma"), [(0.1, 6.16e-5), (0.4, 3.08e-5)])
def test_gyro_noise_follows_from_the_angle_random_walk(period, sigma):
    measured = observe(gyro(seed=2, period=period), [1, 2, 3], step=period)
    bias = observe(gyro(seed=2, period=period), [1, 2, 3], step=period, output="bias")
    assert_white(measured - bias - [1, 2, 3], sigma)


def test_gyro_bias_is_a_stationary_gauss_markov_process():
    def bias(seed, samples):
        sensor = gyro(seed=seed, period=0.1, bias_sigma=2.0, bias_time_constant=0.5)
        return observe(sensor, [0, 0, 0], samples=samples, output="bias")

    drift, memory = bias(0, 3000), np.exp(-0.2)
    assert_white(drift[1:] - memory * drift[:-1], 2 * np.sqrt(1 - memory**2))
    assert np.std([bias(seed, 1) for seed in range(60)]) == pytest.approx(2, rel=0.2)


def test_calibration_inverts_the_gyros_matrix_and_bias():
    matrix = np.array([[1.02, 0.01, -0.03], [0.004, 0.97, 0.02], [-0.01, 0.05, 1.1]])
    values = {"matrix": matrix, "angleRandomWalk": 0, "biasSigma": 0.1, "biasTimeConstant": 1e300}
    sensor = FmuBlock(gyro(seed=0, period=0.1).fmu, values=values)
    rates = np.vstack([np.zeros(3), np.eye(3), np.random.default_rng(0).normal(size=(6, 3))])
    measured = observe(sensor, rates, samples=len(rates))
    assert_allclose((measured[1:4] - measured[0]).T, matrix, atol=1e-14)
    found = calibrate_gyro(measured, rates)
    assert_allclose(found.sensor_matrix, matrix, atol=1e-13)
    assert_allclose(found.rates(measured), rates, atol=1e-13)
    assert_allclose(found.readings(rates), measured, atol=1e-13)


def test_the_gyro_keeps_the_value_references_that_packaged_fmus_use():
    variables = gyro(seed=0, period=0.1).fmu.variables
    names = ["w[1]", "measured[1]", "seed", "outlierScale", "bias[1]", "biasTimeConstant"]
    assert [variables[name].reference for name in names] == [0, 3, 6, 12, 13, 18]


def test_white_noise_has_a_sigma_for_each_channel():
    assert_white(observe(white_noise_sensor(2, seed=4, sigma=[1, 5]), [7, 8]) - [7, 8], [1, 5])


def test_the_seed_alone_decides_the_noise():
    def noise(seed):
        return observe(white_noise_sensor(1, seed=seed, sigma=1), [0], samples=5).ravel().tolist()

    seeds = [0, 1, 2**31, 2**32, 2**32 + 1, 2**70]
    assert len({tuple(noise(seed)) for seed in seeds * 2}) == len(seeds)


def test_a_slower_sensor_is_missing_between_its_samples():
    measured = observe(white_noise_sensor(1, seed=0, sigma=1, period=0.3), [0], samples=1000)
    assert np.flatnonzero(np.isfinite(measured)).tolist() == list(range(0, 1000, 3))


def test_faults_hit_the_right_samples_and_leave_the_others_alone():
    def ratio(**faults):
        sensors = [white_noise_sensor(1, seed=5, sigma=1, **options) for options in (faults, {})]
        return np.divide(*(observe(sensor, [0], samples=1000).ravel() for sensor in sensors))

    expected = np.ones(1000)
    expected[3:7], expected[10:12] = np.nan, 20
    assert_allclose(
        ratio(outages=[(0.3, 0.7)], outlier_bursts=[(1, 1.2)], outlier_scale=20), expected
    )
    random = ratio(dropout=0.2, outlier_probability=0.5)
    shares = [np.mean(np.isnan(random)), np.mean(np.isclose(random, 50)), np.mean(random == 1)]
    assert_allclose(shares, [0.2, 0.4, 0.4], atol=0.05)


def test_sensors_are_valid_fmus_that_run_under_plain_fmpy():
    sensors = star_tracker(seed=0), white_noise_sensor(2, seed=0, sigma=1), gyro(seed=9, period=0.1)
    assert [validate_fmu(str(sensor.fmu.path)) for sensor in sensors] == [[], [], []]
    plain = fmpy.simulate_fmu(
        str(sensors[-1].fmu.path), stop_time=1, output_interval=0.1, start_values={"seed": 9}
    )
    assert_array_equal(plain["measured[2]"], observe(sensors[-1], [0, 0, 0], samples=11)[:, 1])


def test_without_a_pythonfmu_library_the_numbers_are_the_same(monkeypatch):
    def readings():
        tracker = star_tracker(seed=2**40, period=0.2, sign_flip=0.5, outages=[(1, 2)])
        pairs = [(tracker, ATTITUDE.as_quat()), (gyro(seed=1, period=0.1, dropout=0.3), [1, 2, 3])]
        return type(tracker), np.hstack([observe(*pair, samples=50) for pair in pairs])

    kind, expected = readings()
    monkeypatch.setattr(device_block, "PYTHONFMU_PLATFORMS", ())
    other_kind, actual = readings()
    assert kind is not other_kind
    assert_array_equal(actual, expected)


def test_a_python_error_inside_a_sensor_is_an_fmu_error():
    instance = Instance(gyro(seed=0, period=1).fmu, "co_simulation")
    with instance, pytest.raises(FmuError, match="must be positive"):
        instance.initialize(values={"period": 0})


@pytest.mark.parametrize(
    "options",
    [{"seed": -1}, {"sigma": -1}, {"noise": "pink"}, {"dropout": 2}, {"outages": [3]}, {"drop": 1}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(PostcaptureError, match=next(iter(options))):
        star_tracker(**{"seed": 0} | options)


USERS_FMU = """
import gc, pathlib, sys
from pythonfmu import FmuBuilder
from pysim.cosim.master import Master

script = pathlib.Path(sys.argv[1], "counter.py")
script.write_text('''
from pythonfmu import Fmi2Causality, Fmi2Slave, Real
class Counter(Fmi2Slave):
    def __init__(self, **arguments):
        super().__init__(**arguments)
        self.y = 0.0
        self.register_variable(Real("y", causality=Fmi2Causality.output))
    def do_step(self, time, step):
        self.y += 1
        return True
''')
master = Master(1.0)
master.add("counter", FmuBuilder.build_FMU(script, dest=sys.argv[1]))
master.record("counter.y")
for _ in range(10):
    assert master.run(2.0)["counter.y"].tolist() == [0, 1, 2]
    gc.collect()
"""


def test_a_users_own_pythonfmu_survives_many_runs_too(tmp_path):
    command = [sys.executable, "-X", "dev", "-W", "ignore", "-c", USERS_FMU, tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert (result.returncode, result.stderr) == (0, "")


MANY_RUNS = """
import gc, multiprocessing, sys
from pysim.cosim.master import Master
from pysim.cosim.sensors import gyro

def run(seed):
    master = Master(0.1)
    master.add("gyro", gyro(seed=seed, period=0.1))
    master.record("gyro.measured")
    return master.run(0.1).values.tolist()

if __name__ == "__main__":
    path = list(sys.path)
    here = [run(seed) for seed in range(100)]
    gc.collect()
    assert sys.path == path
    for method in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()):
        with multiprocessing.get_context(method).Pool(1) as pool:
            assert pool.map(run, range(3)) == here[:3]
"""


def test_many_instances_and_workers_end_in_a_clean_exit(tmp_path):
    (tmp_path / "many.py").write_text(MANY_RUNS)
    command = [sys.executable, "-X", "dev", "-W", "ignore", tmp_path / "many.py"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert (result.returncode, result.stderr) == (0, "")
