"""Transport delays and windows, on a foreign FMU whose motion has a closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from postcapture.errors import PostcaptureError
from pysim.cosim import device
from pysim.cosim.actuator import Actuator
from pysim.cosim.blocks import FmuBlock, Schedule
from pysim.cosim.sensors import gyro, star_tracker, white_noise_sensor
from tests.fmus.foreign import spring
from tests.fmus.steppers.test_stepper import spring_motion
from tests.pysim.cosim.test_master import Clock, Function, assemble

ACCURACY = 1e-7  # a thousand times the solver's tolerance
DELAYS = [0.03, 0.1, 0.237, 0.3]


def plant():
    return FmuBlock(spring(), tolerance=1e-10)


def position(time, *steps):
    """The spring's x, with its input u stepping at each (time, value)."""
    state, now, force = np.array([1.0, 0.0]), 0.0, 0.0
    for when, value in steps:
        if when < time:
            state, now, force = spring_motion(when - now, state, u=force), when, value
    return spring_motion(time - now, state, u=force)[0]


@pytest.mark.parametrize("steps", [{}, {"plant": 0.2}, {"reader": 0.2}])
@pytest.mark.parametrize("delay", DELAYS)
def test_an_fmu_is_read_exactly_one_delay_earlier(delay, steps):
    master = assemble({"plant": plant(), "reader": Function(hold=False)}, steps=steps)
    master.connect("plant.x", "reader.u", delay=delay)
    found = master.run(3.0, start_time=2.0, record_step=steps.get("reader"))
    times = found.time - 2.0 - delay
    expected = [position(max(time, 0)) if time > -1e-9 else np.nan for time in times]
    assert_allclose(found["reader.u"], expected, atol=ACCURACY)


@pytest.mark.parametrize("delay", DELAYS)
def test_a_delayed_input_switches_inside_the_step(delay):
    master = assemble({"plant": plant(), "command": Schedule([0.2, 0.5], {"u": [3.0, -1.0]})})
    master.connect("command.u", "plant.u", delay=delay)
    master.record("plant.x")
    found = master.run(1.5)
    expected = [position(time, (0.2 + delay, 3), (0.5 + delay, -1)) for time in found.time]
    assert_allclose(found["plant.x"], expected, atol=ACCURACY)


@pytest.mark.parametrize("step", [0.1, 0.5])
def test_a_valves_switches_and_the_connections_delay_add_up(step):
    one = np.ones(1)
    valve = Actuator(
        ["u"], gain=2 * np.eye(1), delays=0.01 * one, levels=4 * one, start=0 * one, one_way=[]
    )
    blocks = {"plant": plant(), "command": Schedule([0, 0.1], {"u": [-0.23, 0]}), "valve": valve}
    master = assemble(blocks, "command.u > valve.command", steps={"valve": step})
    master.connect("valve.applied", "plant.u", delay=0.12)
    master.record("plant.x")
    found = master.run(1.0)
    expected = [position(time, (0.13, -8), (0.36, 0)) for time in found.time]
    assert_allclose(found["plant.x"], expected, atol=ACCURACY)


def test_a_delay_breaks_a_loop():
    master = assemble({"count": Function(lambda time, u: u + 1)})
    master.connect("count.y", "count.u", delay=0.15)
    assert master.run(0.5)["count.y"].tolist() == [1, 1, 2, 2, 3, 3]


def test_a_slow_blocks_delayed_sample_is_seen_once():
    master = assemble({"clock": Clock(), "reader": Function(hold=False)}, steps={"clock": 0.3})
    master.connect("clock.t", "reader.u", delay=0.12)
    nan = np.nan
    assert_array_equal(master.run(0.6)["reader.u"], [nan, nan, 0, nan, nan, 0.3, nan])


def test_a_window_averages_a_staircase():
    master = assemble(
        {"clock": Clock(), "reader": Function(delay=0.03, window=0.2)}, "clock.t > reader.u"
    )
    found = master.run(0.5)["reader.u"]
    first = (0.03 * 0.0 + 0.1 * 0.1 + 0.07 * 0.2) / 0.2
    assert_allclose(found, [np.nan] * 3 + [first, first + 0.1, first + 0.2], atol=1e-14)


@pytest.mark.parametrize("platforms", [device.PYTHONFMU_PLATFORMS, ()], ids=["fmu", "block"])
def test_a_sensor_brings_its_own_delay_and_repeats(monkeypatch, platforms):
    monkeypatch.setattr(device, "PYTHONFMU_PLATFORMS", platforms)
    options = {"scale": 2, "offset": 1, "delay": 0.04, "period": 0.3, "repeats": True}
    sensor = white_noise_sensor(1, seed=0, sigma=0.0, **options)
    master = assemble({"plant": plant(), "sensor": sensor}, "plant.x > sensor.signal")
    master.record("sensor.measured")
    expected = np.repeat([np.nan, *(2 * position(time) + 1 for time in (0.26, 0.56))], 3)
    assert_allclose(master.run(0.8)["sensor.measured"][:, 0], expected, atol=ACCURACY)


def test_an_fmu_of_fixed_steps_takes_only_whole_delays(monkeypatch):
    def run(delay):
        block = FmuBlock(spring(), interface="co_simulation")
        declared = block.fmu.xml.coSimulation
        monkeypatch.setattr(declared, "canHandleVariableCommunicationStepSize", False)
        master = assemble({"plant": block, "reader": Function()})
        master.connect("plant.x", "reader.u", delay=delay)
        return master.run(0.5)

    found = run(0.2)
    assert_array_equal(found["reader.u"][2:], found["plant.x"][:-2])
    with pytest.raises(PostcaptureError, match="takes only steps of one length"):
        run(0.03)


@pytest.mark.parametrize("delay", [-0.1, np.inf, np.nan, "soon"])
def test_a_wrong_delay_is_refused(delay):
    master = assemble({"clock": Clock(), "reader": Function()})
    with pytest.raises(PostcaptureError, match="finite time of at least 0 s"):
        master.connect("clock.t", "reader.u", delay=delay)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gyro(seed=0, period=0.1, output="angle"), "'rate' or 'increment'"),
        (lambda: gyro(seed=0, period=0.1, delay=-1), "delay must be finite and not negative"),
        (lambda: gyro(seed=0, period=0.1, angle_random_walk=[1, 2]), "2 entries, for 3"),
        (lambda: gyro(seed=0, period=0.1, matrix=[[1, 0], [0]]), "equal rows"),
        (lambda: star_tracker(seed=0, mounting=[0, 0, 0, 0]), "unit quaternion"),
        (lambda: star_tracker(seed=0, misalignment=[0, 0]), "three angles"),
        (lambda: white_noise_sensor(2, seed=0, sigma=1, mounting=[0, 0, 0, 1]), "three channels"),
    ],
)
def test_a_sensors_wrong_option_is_refused(make, message):
    with pytest.raises(PostcaptureError, match=message):
        make()
