import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from fmus.description import FmuError
from fmus.steppers import open_stepper
from tests.fmus.foreign import arrays, spring

BALL = {"k": 0, "u": -8, "x0": 1}  # lands at 0.5 s with 4 m/s, and again at 1.0 s


def spring_motion(time, state=(1, 0), k=2, u=0):
    return (expm(time * np.array([[0, 1, 0], [-k, -0.3 * k, u], [0, 0, 0]])) @ [*state, 1])[:2]


def test_model_exchange_follows_the_closed_form_through_input_jumps():
    state = np.array([1.0, 0.0])
    with open_stepper(spring(), tolerance=1e-10) as stepper:
        write = stepper.writer("u")
        for u in np.random.default_rng(0).normal(size=20).round():
            write([u])
            stepper.step(0.1)
            state = spring_motion(0.1, state, u=u)
        assert_allclose(stepper.get_states()[:2], state, atol=2e-8)


@pytest.mark.parametrize("step", [0.9, 0.3, 0.05])
def test_state_and_time_events_happen_where_they_should(step):
    with open_stepper(spring("events"), values=BALL) as stepper:
        for _ in range(round(0.9 / step)):
            stepper.step(step)
        assert_allclose(stepper.get_states()[:2], [2 * 0.4 - 4 * 0.4**2, 2 - 8 * 0.4], atol=1e-6)
        assert stepper.instance.get(["bounces", "ticks"]).tolist() == [1, 3]


def test_a_time_event_at_the_end_of_a_step_belongs_to_that_step():
    with open_stepper(spring("events")) as stepper:
        ticks = [stepper.step(0.05) and stepper.instance.get("ticks")[0] for _ in range(15)]
    assert ticks == [(count + 1) // 5 for count in range(15)]


def test_a_start_state_wins_over_the_parameter_that_would_override_it():
    with open_stepper(spring(), values={"x": 3, "speed": 4}) as stepper:
        assert stepper.get_states().tolist() == [3, 4, 0]


def test_a_single_euler_step_is_split_and_reported():
    with open_stepper(spring(without=["ModelExchange"]), values={"k": 50}) as stepper:
        for _ in range(5):
            stepper.step(0.2)  # unstable as one Euler step
        assert_allclose(stepper.get_states()[:2], spring_motion(1.0, k=50), atol=5e-3)
        assert "Euler" in stepper.notes[0]


@pytest.mark.parametrize("declared", ["canBeInstantiatedOnlyOncePerProcess", "needsExecutionTool"])
def test_an_fmu_with_globals_runs_twice_at_once_whether_it_says_so_or_not(declared):
    fmu = spring("globals", rename=("canGetAndSetFMUstate", declared))
    folders = set()
    for _ in range(3):
        with open_stepper(fmu) as one, open_stepper(fmu) as two:
            one.step(1.0)
            assert two.get_states().tolist() == [1, 0, 0]
            folders |= {stepper.instance.fmpy.unzipDirectory for stepper in (one, two)}
    assert len(folders) == 2


def test_discrete_inputs_and_tunable_parameters_are_set_in_event_mode():
    with open_stepper(arrays()) as stepper:
        stepper.writer(["gain", "A[1,2]"])([5, 0])
        stepper.step(1.0)
        assert_allclose(stepper.instance.get("y"), [5 * np.exp(-1), 10 * np.exp(-3)], rtol=1e-6)


def test_a_failed_assertion_inside_the_solver_reaches_the_caller(capfd):
    with open_stepper(spring(), values={"u": 1000}) as stepper, pytest.raises(FmuError) as error:
        stepper.step(1.0)
    assert "x is above 100" in str(error.value)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"k2": 1}, "computed from other parameters"),
        ({"y": 1}, "computed by the FMU"),
        ({"k": [1, 2]}, "1 elements, but got 2"),
        ({"k": "stiff"}, "takes numbers"),
        ({"k": np.nan}, "not a number"),
        ({"ticks": 0.5}, "whole number"),
    ],
)
def test_values_that_would_be_ignored_or_misread_are_refused(values, message):
    with pytest.raises(FmuError, match=message):
        open_stepper(spring(), values=values)
