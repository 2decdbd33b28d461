"""The optional call that steps with sensitivities, against plain FMI calls."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import postcapture
from estimators import Actuator, Parameter, Problem, Sensor, create_estimator
from estimators.filters.kalman import Design, KalmanFilter
from estimators.model import Seeds
from pysim.cosim.adapter import FmuModel
from pysim.kinds.estimation.experiment import resolve
from tests.fmus.compiler.harness import export_text
from tests.pysim.cosim.test_parameters import stripped

DRIVE = """model M
  parameter Real k = 3; parameter Real c = 0.2; input Real u;
  output Real x(start = 0.5, fixed = true); Real v(start = 0, fixed = true);
  output Real force = u - k*sin(x) + 0.1*time;
equation
  der(x) = v; der(v) = force - c*v^3;
  assert(x < 50, "ran away");
end M;"""
TIMES = np.array([0.5, 0.6, 0.6, 0.85, 1.4])
INPUTS = np.array([[1.0], [1.0], [-2.0], [-2.0], [-2.0]])
START = np.array([0.3, -0.4, 2.5, 0.4])
ALL = Seeds(np.eye(4), None, None, True)


@pytest.fixture(scope="module", params=[2, 3])
def drive(request, tmp_path_factory):
    """The FMU, and the same without its declaration."""
    folder = tmp_path_factory.mktemp("drive")
    fmu = export_text(folder, DRIVE, fmi_version=request.param)
    return fmu, stripped(fmu, folder, b"providesPropagation")


def opened(fmu, start=START):
    model = FmuModel(fmu, inputs=["u"], outputs=["x", "force"], parameters=["k", "c"])
    model.set_point(TIMES[0], start[:2], INPUTS[0], start[2:])
    return model


def test_its_values_are_those_of_single_steps(drive):
    with opened(drive[0]) as fast, opened(drive[1]) as plain:
        assert plain.propagation() is None
        found, state = fast.propagation().follow(TIMES, INPUTS, ALL), START[:2]
        for row, time in enumerate(TIMES):
            if row and time > TIMES[row - 1]:
                state = plain.step(time - TIMES[row - 1])
            plain.set_point(time, state, INPUTS[row], START[2:])
            rates = plain.derivatives()
            expected = state, rates, plain.outputs(), plain.output_jacobian()[:, :2] @ rates
            # The two may choose other steps, each within the integrator's tolerance.
            assert_allclose(
                np.hstack([part[row] for part in found[:4]]), np.hstack(expected), 0, 1e-7
            )
        assert_allclose(fast.step(0.2), plain.step(0.2), 0, 1e-7)


def test_its_derivatives_converge_on_differences_to_third_order_or_better(drive):
    def end(start, steps, seeds=None):
        # Uneven steps, as a late sensor makes them.
        times = TIMES[0] + np.cumsum([0, *[0.8, 0.2] * steps]) * 4 / steps
        with opened(drive[0], start) as model:
            return model.propagation().follow(times, np.ones((len(times), 1)), seeds)

    shifts = 1e-4 * np.eye(4)
    exact = [(end(START + h, 40).states - end(START - h, 40).states)[-1] / 2e-4 for h in shifts]
    coarse, fine = (abs(end(START, n, ALL).of_states[-1].T - exact).max() for n in (16, 32))
    assert fine < coarse / 7  # against 4 for the second order


@pytest.mark.parametrize("rate", [0.0, 0.5, 30.0, 1e5])
def test_its_transition_is_the_exponential_however_stiff(tmp_path, rate):
    text = """model M parameter Real a = 1; parameter Real b = 0; Real x[3](each start = 0);
    equation der(x) = {x[2], -9*x[1] + x[3], a*(x[1] - x[3]) + b}; end M;"""
    matrix = np.array([[0, 1, 0, 0], [-9, 0, 1, 0], [rate, 0, -rate, 1], [0, 0, 0, 0]])
    fmu = export_text(tmp_path, text)
    with FmuModel(fmu, inputs=[], outputs=["x"], parameters=["b"], values={"a": rate}) as model:
        end = model.propagation().step(0.7, np.eye(4), True, False)
        assert_allclose(end.of_states, expm(0.7 * matrix)[:3], 0, 1e-9)


def test_a_failing_step_leaves_the_model_where_it_was(drive):
    with opened(drive[0]) as model, opened(drive[0]) as plain:
        assert model.propagation().follow(TIMES, INPUTS + 1e6, None) is None
        assert_allclose(model.step(0.2), plain.step(0.2), 0, 1e-7)


def assert_agree(first, second):
    """Both solve the same equations to 1e-9 a step, so 0.001 sigma is ample."""
    assert (abs(first.values - second.values) <= 1e-3 * second.sigmas + 1e-9).all()
    assert_allclose(first.sigmas, second.sigmas, 1e-3, 1e-12)


LATE = Problem(
    sensors=[Sensor(name="ruler", outputs=["x"], sigma=0.01, delay=0.03)],
    actuators=[Actuator(name="motor", inputs=["u"], delay=0.04)],
    parameters=[
        Parameter(name="k", value=3.1, sigma=0.2),
        Parameter(name="c", value=0.2, sigma=0.05),
        Parameter(name="gain", value=1.0, sigma=0.05, scales=["u"]),
        Parameter(name="motor.delay", value=0.04, sigma=0.01),
        Parameter(name="ruler.delay", value=0.03, sigma=0.01),
    ],
    state_sigmas={"v": 0.05},
)
PROMPT = Problem(
    sensors=[Sensor(name="ruler", outputs=["x"], sigma=0.01)],
    parameters=LATE.parameters[:2],
    state_sigmas={"v": 0.05},
)
EXACT = Design(name="exact", parameters="joint", multiplicative=False, exact=True)


@pytest.mark.parametrize("name", ["dual-ekf", "exact", "batch"])
@pytest.mark.parametrize("problem", [LATE, PROMPT])
def test_an_estimator_gives_the_same_with_plain_calls(drive, name, problem):
    times = np.arange(60) * 0.2
    inputs = np.sign(np.sin(times + 0.1))[:, None]
    with FmuModel(drive[0], inputs=["u"], outputs=["x"]) as plant:
        log = plant.propagation().follow(times, inputs, None).outputs
    histories = []
    for fmu in drive:
        with FmuModel(fmu, inputs=["u"], outputs=["x"], parameters=["k", "c"]) as model:
            estimator = (
                KalmanFilter(EXACT, model, problem, record=True)
                if name == "exact"
                else create_estimator(name, model, problem)
            )
            for row in zip(times, inputs, log, strict=True):
                estimator.step(*row)
            histories.append(estimator.history())
    assert_agree(*histories)


def test_the_flights_filter_gives_the_same_with_plain_calls(monkeypatch):
    log = postcapture.run(postcapture.load_scenario("envisat-flight").changed({"duration": 5})).log
    table = np.column_stack(list(log.values()))
    setup, histories = resolve(postcapture.load_scenario("envisat-flight")).estimator, []
    for is_plain in (False, True):
        if is_plain:
            monkeypatch.setattr(FmuModel, "propagation", None)
        with setup.open() as (_, model):
            estimator = KalmanFilter(EXACT, model, setup.problem, record=True)
            assert (estimator._system.propagation is None) == is_plain
            for row in table:
                estimator.step(row[0], row[1:4], row[4:])
            histories.append(estimator.history())
    assert_agree(*histories)


def test_a_subclass_or_a_wrapper_is_not_bypassed(drive):
    steps = []

    class Subclass(FmuModel):
        def step(self, duration):
            steps.append(duration)
            return super().step(duration)

    class Wrapper:
        def __getattr__(self, name):
            return getattr(plain, name)

        def step(self, duration):
            steps.append(duration)
            return plain.step(duration)

    names = {"inputs": ["u"], "outputs": ["x"], "parameters": ["k", "c"]}
    with Subclass(drive[0], **names) as subclass, FmuModel(drive[0], **names) as plain:
        for model in (subclass, Wrapper()):
            estimator = create_estimator("joint-ekf", model, PROMPT)
            for time in (0.0, 0.1):
                estimator.step(time, [0.0], [0.5])
    assert steps == [0.1, 0.1]


def test_an_output_that_an_input_acts_on_sees_the_new_input(drive):
    """Outputs are kept from the step's end only where no input acts on them."""
    problem = replace(PROMPT, sensors=[Sensor(name="cell", outputs=["force"], sigma=0.01)])
    with opened(drive[0]) as model:
        assert model.propagation().has_feedthrough
        estimator = create_estimator("joint-ekf", model, problem)
        estimator.step(0.0, [0.0], [np.nan])
        found = dict(zip(estimator.names, estimator.step(0.1, [5.0], [np.nan]).values, strict=True))
    assert found["force"] == pytest.approx(5 - found["k"] * np.sin(found["x"]) + 0.01)
