"""The reference check and the assertions, against SciPy's solution of the pendulum."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from fmus.checks import assert_fmu_passes, assert_follows_reference, run_checks
from postcapture.errors import PostcaptureError
from tests.fmus.checks.faulty import faulty_fmu


def write_reference(path, *, stiffness, error=0.0):
    def rates(_, state, push):
        x, v = state
        return v, -stiffness * np.sin(x) - stiffness / 4 * v + push * (1 + x)

    state, rows = [1.0, 0.0], []
    for index, push in enumerate(np.random.default_rng(1).normal(size=20)):
        x, v = state
        rows.append([3 + 0.1 * index, push, x + error * (index == 7), x * v + stiffness * push])
        state = solve_ivp(rates, (0, 0.1), state, args=[push], rtol=1e-11, atol=1e-13).y[:, -1]
    np.savetxt(path, rows, delimiter=",", header='"time", "u", x, y', comments="")
    return path


def test_the_true_trajectory_is_met_with_its_own_parameters_only(tmp_path):
    fmu, reference = faulty_fmu(tmp_path), write_reference(tmp_path / "r.csv", stiffness=3.0)
    assert_follows_reference(fmu, reference, values={"k": 3}, tolerance=1e-6)
    with pytest.raises(AssertionError, match="FAIL  reference"):
        assert_follows_reference(fmu, reference)


def test_one_wrong_value_is_found_and_placed(tmp_path):
    reference = write_reference(tmp_path / "r.csv", stiffness=2.0, error=0.01)
    finding = run_checks(faulty_fmu(tmp_path), checks=["reference"], reference=reference)[
        "reference"
    ]
    assert finding.status == "fail"
    assert "size of x" in finding.message
    assert "at t = 3.7 s" in finding.message


def test_a_named_check_must_pass_outright(tmp_path):
    fmu = faulty_fmu(tmp_path, "ignores-states")
    assert_fmu_passes(fmu)
    with pytest.raises(AssertionError, match="WARN  state-write"):
        assert_fmu_passes(fmu, "reset", "state-write")
    with pytest.raises(AssertionError, match="FAIL  reset"):
        assert_fmu_passes(faulty_fmu(tmp_path, "incomplete-reset"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (b"", "empty"),
        (b"\xff\xfe\x00", "not a CSV file"),
        (b"x,y\n0,1\n1,1\n", "starts with 'time'"),
        (b"time,u\n0,1\n1,1\n", "no column to compare"),
        (b"time,Y\n0,1\n1,1\n", "Did you mean 'y'"),
        (b"time,y\n0,1\n\n1,oops\n", "line 4: y is 'oops'"),
        (b"time,y\n0,1\n1,nan\n", "line 3: y is 'nan'"),
        (b"time,y\n0,1\n1\n", "line 3: 1 cells"),
        (b"time,y\n1,1\n0,1\n", "line 3: time goes backwards"),
    ],
)
def test_a_bad_reference_is_the_users_error(tmp_path, text, words):
    (tmp_path / "r.csv").write_bytes(text)
    with pytest.raises(PostcaptureError, match=rf"r\.csv.*{words}"):
        run_checks(faulty_fmu(tmp_path), reference=tmp_path / "r.csv")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"checks": ["rolback"]}, "Did you mean 'rollback'"),
        ({"values": {"y": 1}}, "is computed by the FMU"),
        ({"stop_time": -1.0}, "after the FMU's start time"),
        ({"time_limit": float("nan")}, "positive number"),
    ],
)
def test_a_bad_option_is_the_users_error(tmp_path, options, words):
    with pytest.raises(PostcaptureError, match=words):
        run_checks(faulty_fmu(tmp_path), **options)
