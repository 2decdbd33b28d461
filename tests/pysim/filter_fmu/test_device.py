import zipfile

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from numpy.testing import assert_allclose, assert_array_equal

from estimators import Parameter, Problem, Sensor, create_estimator
from postcapture.errors import PostcaptureError
from pysim.cli import main
from pysim.cosim.adapter import FmuModel
from pysim.cosim.blocks import FmuBlock
from pysim.cosim.estimator import EstimatorBlock
from pysim.cosim.sensors import white_noise_sensor
from pysim.kinds.registry import load_scenario
from pysim.kinds.running import run
from pysim.studies.packaging import package_filter
from tests.fmus.foreign import spring
from tests.pysim.cosim.test_master import Function, assemble

SPRING = """
format_version = 1
duration = 1.0
step = 0.1
model = {{ source = '{fmu}' }}
plant = {{ values = {{ k = 2.54321 }} }}
manoeuvre = {{ u = [{{ type = "pulse", value = 1.0 }}] }}
sensors = {{ ruler = {{ type = "white-noise", measures = "x", sigma = 0.01 }} }}
estimator = {{ name = "joint-ekf", parameters = {{ k = {{ guess = 2.0, sigma = 0.5 }} }} }}
"""


@pytest.fixture(scope="module")
def spring_filter(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filter")
    (folder / "spring.toml").write_text(SPRING.format(fmu=spring()))
    assert main(["package", str(folder / "spring.toml"), "--out", str(folder / "filter.fmu")]) == 0
    return folder / "filter.fmu"


@pytest.fixture
def plain(tmp_path):
    """Instantiate an FMU with FMPy alone."""
    opened = []

    def instantiate(path):
        description = fmpy.read_model_description(path)
        opened.append(fmpy.instantiate_fmu(fmpy.extract(path, tmp_path / "fmu"), description))
        opened[-1].setupExperiment()
        opened[-1].enterInitializationMode()
        opened[-1].exitInitializationMode()
        return opened[-1], description.modelVariables

    yield instantiate
    for instance in opened:
        instance.freeInstance()


def short_envisat(**changes):
    return load_scenario("envisat").changed({"duration": 5.0, **changes})


@pytest.mark.parametrize("estimator", ["dual-ekf", "gyro-mekf"])
def test_simulate_fmu_gives_the_numbers_of_the_run(tmp_path, estimator):
    columns = run(short_envisat(), estimator=estimator).columns
    path = str(package_filter(short_envisat(), out=tmp_path / "filter.fmu", estimator=estimator))
    assert validate_fmu(path) == []
    variables = fmpy.read_model_description(path).modelVariables
    names = ["time", *(v.name for v in variables if v.causality == "input")]
    table = np.rec.fromarrays([columns[name] for name in names], names=names)
    table["time"] = 0.1 * np.arange(len(table))  # FMPy's own grid, or it would interpolate
    result = fmpy.simulate_fmu(path, input=table, stop_time=5.0, output_interval=0.1)
    assert_allclose(result["estimateTime"][1:], columns["time"][:-1])
    compared = [name for name in result.dtype.names if name.startswith(("estimate.", "sigma."))]
    assert {"estimate.q[1]", "sigma.q[1]"} <= set(compared)
    for name in compared:
        assert_array_equal(result[name][1:], columns[name][:-1], err_msg=name)


def test_reading_before_the_step_gives_the_estimate_at_once_with_gaps_too(tmp_path, plain):
    scenario = short_envisat(**{"sensors.starTracker.period": 0.3, "sensors.gyro.dropout": 0.2})
    columns = run(scenario).columns
    instance, variables = plain(package_filter(scenario, out=tmp_path / "filter.fmu"))
    inputs = [v for v in variables if v.causality == "input"]
    outputs = [v for v in variables if v.name.startswith(("estimate.", "sigma."))]
    instance.getReal([outputs[0].valueReference])  # an early look must do no harm
    for row, time in enumerate(columns["time"]):
        instance.setReal([v.valueReference for v in inputs], [columns[v.name][row] for v in inputs])
        values = instance.getReal([v.valueReference for v in outputs])
        assert_array_equal(values, [columns[v.name][row] for v in outputs])
        instance.doStep(time, 0.1)


def test_a_control_loop_closes_through_the_estimator_as_a_block_and_as_an_fmu(spring_filter):
    problem = Problem(
        sensors=[Sensor(name="ruler", outputs=["x"], sigma=0.01)],
        parameters=[Parameter(name="k", value=2.0, sigma=0.5)],
    )
    model = FmuModel(spring(), inputs="u", outputs="x", parameters="k")
    block = EstimatorBlock(create_estimator("joint-ekf", model, problem), feedthrough=False)
    recordings = []
    for estimator in (block, spring_filter):
        blocks = {
            "control": Function(lambda time, v: -2 * v),
            "filter": estimator,
            "sensor": white_noise_sensor(1, seed=1, sigma=0.01),
            "plant": FmuBlock(spring(), values={"k": 2.5}),
        }
        master = assemble(
            blocks,
            *("plant.x > sensor.signal", "sensor.measured > filter.ruler"),
            *("filter.estimate.v > control.u", "control.y > plant.u", "control.y > filter.u"),
        )
        master.record("filter.estimate.k", "filter.sigma.k", "filter.estimate.v", "plant.u")
        recordings.append(master.run(4.0).values)
    value, sigma = recordings[0][-1, :2]
    assert abs(value - 2.5) < 3 * sigma < 0.06
    assert_array_equal(recordings[0][:, 3], -2 * recordings[0][:, 2])
    assert_allclose(recordings[1], recordings[0], atol=1e-12)


def test_a_slower_sensor_block_is_not_counted_twice():
    problem = Problem(sensors=[Sensor(name="ruler", outputs=["x"], sigma=0.01)])
    estimator = create_estimator("ekf", FmuModel(spring(), inputs=(), outputs="x"), problem)
    blocks = {"plant": spring(), "filter": EstimatorBlock(estimator)}
    assemble(blocks, "plant.x > filter.ruler", steps={"plant": 0.3}).run(0.6)
    assert np.flatnonzero(np.isfinite(estimator.history().nis)).tolist() == [0, 3, 6]


def test_the_truth_is_not_in_the_package(spring_filter):
    with zipfile.ZipFile(spring_filter) as archive:
        assert not any(b"2.54321" in archive.read(name) for name in archive.namelist())


def test_a_failing_filter_is_an_fmi_error_and_can_still_be_freed(spring_filter, plain):
    instance, _ = plain(spring_filter)
    instance.setReal([0], [np.inf])
    with pytest.raises(FMICallException):
        instance.doStep(0.0, 0.1)


def test_refusals(spring_filter, tmp_path):
    scenario = spring_filter.with_name("spring.toml")
    for options, message in [
        ({"out": spring_filter}, "already exists"),
        ({"out": tmp_path / "filter.zip"}, r"end in \.fmu"),
        ({"out": tmp_path / "filter.fmu", "estimator": "rts"}, "smoother"),
    ]:
        with pytest.raises(PostcaptureError, match=message):
            package_filter(scenario, **options)
    assert not list(tmp_path.iterdir())
