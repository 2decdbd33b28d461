"""Filtering a log again about one anchor."""

from copy import deepcopy

import numpy as np
import pytest
from scipy.stats import chi2

from estimators import Parameter, Problem, Sensor, create_estimator
from estimators.filters.anchored import Anchor, AnchoredFilter
from estimators.filters.kalman import Design, KalmanFilter
from estimators.record import Record
from tests.estimators.models import Linear, OdeModel, measure, run, simulate

JOINT = Design(name="joint-ekf", parameters="joint", multiplicative=False)


@pytest.mark.parametrize("released_at", [20, None])
@pytest.mark.parametrize(("process_noise", "delay"), [({}, 0), ({}, 0.3), ({"x": 0.05}, 0)])
def test_on_a_linear_model_the_anchor_changes_nothing(process_noise, delay, released_at):
    times = np.arange(100) * 0.25
    inputs = np.sin(times)[:, None]
    problem = Problem(
        sensors=[Sensor(name="y", outputs=["y[1]", "y[2]"], sigma=0.05, delay=delay)],
        parameters=[Parameter(name=name, value=0.0, sigma=1.0) for name in "ab"],
        state_sigmas={"x": 0.3},
        process_noise=process_noise,
    )
    log = measure(problem, simulate(Linear(), times, inputs, [0.7, -0.4]), 0)
    plain = run("joint-ekf", Linear(), problem, times, inputs, log)
    anchor = Anchor(np.array([1.5, 0.3]), np.array([[0.2, 0.0], [0.1, 0.05]]), len(times))
    anchored = AnchoredFilter(JOINT, Linear(), problem, record=True, anchor=anchor)
    for count, row in enumerate(zip(times, inputs, log, strict=True)):
        if count == released_at:
            anchored.release()
        anchored.step(*row)
    history = anchored.history()
    # The transitions are good to 1e-9 a step.
    assert history.values == pytest.approx(plain.values, abs=1e-7)
    assert history.sigmas == pytest.approx(plain.sigmas, rel=1e-7)


def test_a_settled_filter_moves_its_point_in_few_rows():
    """Two constants fixed by n rows move by 2 / n squared sigmas a row, and the limit is 0.15."""
    times = np.arange(400) * 0.25
    inputs = np.sign(np.sin(0.7 * times))[:, None]
    log = measure(VALLEY, simulate(Lag(), times, inputs, [1.05, 0.9]), 0)
    anchor = Anchor(np.array([1.05, 0.9]), 0.05 * np.eye(2), len(times))
    anchored, seen = AnchoredFilter(JOINT, Lag(), VALLEY, record=False, anchor=anchor), []
    for row in zip(times, inputs, log, strict=True):
        anchored.step(*row)
        seen.append(tuple(anchored._point[:2]))
    assert 2 <= len(set(seen[100:])) <= 40  # about 2 ln(4) / 0.15 = 18


def test_catching_up_in_silence_ends_where_stepping_does():
    times = np.arange(30) * 0.25
    inputs = np.sin(times)[:, None]
    problem = Problem(
        sensors=[Sensor(name="y", outputs=["y[1]"], sigma=0.05, delay=0.1)],
        parameters=[Parameter(name=name, value=0.0, sigma=1.0) for name in "ab"],
        state_sigmas={"x": 0.3},
    )
    log = measure(problem, simulate(Linear(), times, inputs, [0.7, -0.4]), 0)
    stepped, silent = (KalmanFilter(JOINT, Linear(), problem, record=False) for _ in range(2))
    record = Record(1, 1)
    for time, given, measured in zip(times, inputs, log, strict=True):
        stepped.step(time, given, measured)
        record.add(time, given, measured)
        for one in (stepped, record):
            one.hold(2 * given)
    silent.catch_up(record)
    ends = [np.array(one.step(10.0, [0.0], [0.1])) for one in (silent, stepped)]
    assert ends[0] == pytest.approx(ends[1], abs=1e-12)


class Lag(OdeModel):
    """Its state shows only the product of its two parameters: a hyperbola."""

    state_names = ("x",)
    output_names = ("x", "hint")
    parameter_names = ("a", "b")
    start = (0.0,)
    longest_step = 0.25

    def f(self, x, u, p):
        return u - p[0] * p[1] * x

    def h(self, x, u, p):
        return np.array([x[0], p[0]])


VALLEY = Problem(
    sensors=[
        Sensor(name="x", outputs=["x"], sigma=1e-4),
        Sensor(name="hint", outputs=["hint"], sigma=1.0),
    ],
    parameters=[Parameter(name=name, value=1.0, sigma=0.1) for name in "ab"],
)


def test_moving_along_a_curved_valley_is_no_information():
    """The hint moves the estimate along the valley. Without an anchor it ends many sigmas off."""
    times = np.arange(600) * 0.25
    inputs = np.sign(np.sin(0.7 * times))[:, None]
    random, squares = np.random.default_rng(0), 0.0
    for seed in range(4):
        truth = random.normal(1, 0.1, 2)
        log = measure(VALLEY, simulate(Lag(), times, inputs, truth), seed)
        history = run("joint-ekf", Lag(), VALLEY, times, inputs, log)
        column = history.names.index("a")
        squares += ((history.values[-1, column] - truth[0]) / history.sigmas[-1, column]) ** 2
        # Along the valley only the two priors and the hints tell anything. A move of the anchor
        # may still pass for a little.
        a, b = (history.value(name)[-1] for name in "ab")
        exact = (100 + 100 * (b / a) ** 2 + len(times)) ** -0.5
        assert history.sigmas[-1, column] == pytest.approx(exact, rel=0.2)
    assert chi2.ppf(0.001, 4) < squares < chi2.ppf(0.999, 4)


class Woken(Lag):
    """The same, and a second lag whose own input may come late."""

    state_names = ("x", "late")
    output_names = ("x", "hint", "late")
    parameter_names = ("a", "b", "c")
    input_names = ("u", "v")
    start = (0.0, 0.0)

    def f(self, x, u, p):
        return np.array([u[0] - p[0] * p[1] * x[0], u[1] - p[2] * x[1]])

    def h(self, x, u, p):
        return np.array([x[0], p[0], x[1]])


@pytest.mark.parametrize("late", [1.0, 1.25])
def test_an_anchor_is_renewed_only_if_a_constant_that_is_excited_late_lies_far_from_it(late):
    times = np.arange(630) * 0.25
    inputs = np.column_stack((np.sign(np.sin(0.7 * times)), np.arange(len(times)) > 570))
    problem = Problem(
        sensors=[*VALLEY.sensors, Sensor(name="late", outputs=["late"], sigma=0.003)],
        parameters=[*VALLEY.parameters, Parameter(name="c", value=1.0, sigma=0.1)],
    )
    log = measure(problem, simulate(Woken(), times, inputs, [1.05, 0.9, late]), 0)
    history = run("joint-ekf", Woken(), problem, times, inputs, log)
    assert (history.anchor_rows > 570) == (late != 1)
    assert history.anchor_rows > 0
    assert abs(history.value("c")[-1] - late) < 3.3 * history.sigma("c")[-1]


@pytest.mark.parametrize(("move", "is_stale"), [(0.05, False), (0.1, True)])
def test_an_anchor_is_stale_by_the_square_of_the_move_and_not_by_its_sigmas(move, is_stale):
    """The sigma is 0.01, so both moves are ruled out. Their squares are 0.25 and 1 sigma."""
    problem = Problem(
        sensors=[Sensor(name="hint", outputs=["hint"], sigma=0.01)], parameters=VALLEY.parameters
    )
    anchor = Anchor(np.array([1 + move, 1.0]), 0.1 * np.eye(2), 1)
    anchored = AnchoredFilter(JOINT, Lag(), problem, record=False, anchor=anchor)
    anchored.step(0.0, [0.0], [1.0])
    assert anchored.is_stale() == is_stale


@pytest.mark.parametrize("rows", [65, 75])
def test_a_copy_goes_on_by_itself_as_the_original_does(rows):
    times = np.arange(rows + 10) * 0.25
    inputs = np.sign(np.sin(0.7 * times))[:, None]
    scale = Parameter(name="hint[1].scale", value=1.0, sigma=0.5, logarithmic=True)
    problem = Problem(sensors=VALLEY.sensors, parameters=[*VALLEY.parameters, scale])
    log = measure(VALLEY, simulate(Lag(), times, inputs, [1.05, 0.9]), 0)
    table = list(zip(times, inputs, log, strict=True))
    original = create_estimator("joint-ekf", Lag(), problem)
    for row in table[:rows]:
        original.step(*row)
    copy = deepcopy(original)
    expected = [original.step(*row) for row in table[rows:]]
    del original
    assert np.array([copy.step(*row) for row in table[rows:]]) == pytest.approx(
        np.array(expected), rel=1e-9
    )
