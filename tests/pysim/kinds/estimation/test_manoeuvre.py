from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from postcapture.errors import PostcaptureError
from pysim.kinds.estimation.manoeuvre import Doublet, Pulse, Recorded, Sine, Steps, sample_manoeuvre
from pysim.kinds.registry import load_scenario

REFERENCE = Path(__file__).parents[3] / "data" / "envisat_doublets.csv"
TIME = np.arange(101) * 0.1


def sampled(*shapes):
    return sample_manoeuvre({"u": shapes}, {"u": 1}, TIME, 0.1)["u"][:, 0]


def test_the_envisat_doublets_are_those_of_the_reference_file():
    scenario = load_scenario("envisat")
    expected = np.loadtxt(REFERENCE, delimiter=",", skiprows=1, usecols=(1, 2, 3))
    for manoeuvre in (scenario.manoeuvre, {"torque": [Recorded(path=REFERENCE)]}):
        rows = sample_manoeuvre(manoeuvre, {"torque": 3}, scenario.time, scenario.step)
        np.testing.assert_array_equal(rows["torque"], expected)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(start=st.floats(0, 3), width=st.floats(1e-3, 2), gap=st.floats(0, 2))
def test_edges_between_samples_keep_the_impulse(start, width, gap):
    assert sampled(Pulse(start=start, width=width, value=2)).sum() * 0.1 == pytest.approx(
        2 * width, abs=1e-7
    )
    assert sampled(Doublet(start=start, width=width, gap=gap, value=2)).sum() == pytest.approx(
        0, abs=1e-6
    )


def test_shapes_repeat_and_add_up():
    rows = sampled(Pulse(start=0.3, width=0.2, every=1, value=1), Steps(time=[5], value=[10]))
    index = np.arange(101)
    np.testing.assert_array_equal(rows, np.isin(index % 10, (3, 4)) + 10 * (index >= 50))


def test_a_sine_starts_at_its_phase_and_must_be_slow_enough():
    rows = sampled(Sine(start=2, width=4, frequency=0.25, value=3))
    assert rows[[10, 20, 30, 50, 70]] == pytest.approx([0, 0, 3, -3, 0])
    with pytest.raises(PostcaptureError, match=r"manoeuvre.u\[1\]: .* under 5 Hz"):
        sampled(Sine(frequency=5, value=1))
