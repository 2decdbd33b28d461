"""An estimator that takes its rows in bursts."""

import numpy as np
import pytest

from estimators import create_estimator
from postcapture import PostcaptureError
from pysim.cosim.blocks import Schedule
from pysim.cosim.estimator import TrailingEstimator
from pysim.cosim.master import Master
from tests.estimators.models import Spring, measure, run, spring_problem, spring_run


def trailed(estimator, times, inputs, log):
    master, block = Master(0.1), TrailingEstimator(estimator, "estimator")
    master.add("log", Schedule(times, {"inputs": inputs, "ruler": log}))
    master.add("estimator", block)
    for name in ("inputs", "ruler"):
        master.connect(f"log.{name}", f"estimator.{name}")
    return block.finished(master.run(times[-1], start_time=times[0], keep_partial=True))


def test_it_takes_every_row():
    times, inputs, truth = spring_run(100)
    log = measure(spring_problem(), truth, 0)
    estimator = create_estimator("joint-ekf", Spring(), spring_problem())
    assert len(trailed(estimator, times, inputs, log).time) == 100
    expected = run("joint-ekf", Spring(), spring_problem(), times, inputs, log)
    assert estimator.history().values == pytest.approx(expected.values, abs=1e-9)


@pytest.mark.parametrize("row", [10, 98])
@pytest.mark.parametrize("kind", [PostcaptureError, KeyboardInterrupt])
def test_a_failure_ends_the_recording_at_its_own_row(row, kind):
    times, inputs, truth = spring_run(100)
    estimator = create_estimator("joint-ekf", Spring(), spring_problem())
    step = estimator.step

    def failing(time, *rest):
        if time > times[row] - 0.01:
            raise kind("lost")
        return step(time, *rest)

    estimator.step = failing
    recording = trailed(estimator, times, inputs, measure(spring_problem(), truth, 0))
    assert isinstance(recording.error, kind) and recording.stop_reason is None
    assert np.array_equal(recording.time, estimator.history().time) and len(recording.time) == row
    if kind is PostcaptureError:
        assert str(recording.error) == f"the block 'estimator' failed at t = {times[row]:g} s: lost"
