"""What is broken or ambiguous is named with its file, line and cause."""

import gzip

import numpy as np
import pytest

from postcapture.errors import PostcaptureError
from pysim.logs import limits, read_log
from tests.pysim.logs.samples import (
    CHANNELS,
    CLEAN,
    EXPECTED,
    LINES,
    as_array,
    cells,
    joined,
    read,
    with_cells,
    with_times,
)

STEPS = np.arange(len(LINES) - 1)
FAULTS = {
    "backwards": (with_cells(9, c0="0.35"), r"line 9, .* backwards, from '0.6' to '0.35'"),
    "missing time": (with_cells(4, c0=""), r"line 4, column 'time': the value is missing"),
    "long quaternion": (with_cells(6, c7="1.9"), r"line 6: .* length 1.9\d*, far from unit"),
    "zero quaternion": (with_cells(6, c4=0, c5=0, c6=0, c7=0), r"line 6: .* length 0,"),
    "word": (with_cells(3, c8="about 1"), r"line 3, column 'gyro\[1\]': 'about 1' is not"),
    "infinity": (with_cells(3, c8="inf"), r"line 3, .* not a finite number"),
    "overflow": (with_cells(3, c8="1e999"), r"line 3, .* not a finite number"),
    "underscore": (with_cells(3, c1="1_0"), r"line 3, .* '1_0' is not"),
    "spreadsheet error": (with_cells(3, c0="#DIV/0!"), r"line 3, .* '#DIV/0!' is not"),
    "cut between cells": (CLEAN[:-40], r"line 31: the last line is cut off"),
    "cut in the first cell": (f"{CLEAN}3.", r"line 32: the last line is cut off"),
    "cut in the exponent": (f"{CLEAN}3,0,0,0,0,0,0,1,0,0,2.349983845e-0", r"line 32, .* cut off"),
    "cut before the exponent": (f"{CLEAN}3,0,0,0,0,0,0,1,0,0,2.3e", r"line 32, .* cut off"),
    "cut after a separator": (f"{CLEAN}3,0,0,0,0,0,0,1,0,0,", r"line 32, .* cut off"),
    "zeros after a crash": (CLEAN + "\0" * 50, r"line 32: binary data"),
    "short row": (CLEAN.replace("\n0.5,0,", "\n0.5,"), r"line 7: 10 cells where the rows above"),
    "long row": (with_cells(5, c1="0,5"), r"line 5: 12 cells .* decimal comma"),
    "short row among trailing separators": (
        CLEAN.replace("\n", ",\n").replace("\n0.5,0,", "\n0.5,"),
        r"line 7: 11 cells",
    ),
    "commas for both": (CLEAN.replace(".", ","), r"line 2: \d+ cells where the header has 11"),
    "open quote": (with_cells(5, c1='"0'), r"line 5: a quotation mark"),
    "mixed marks": (with_cells(5, c8='"0,5"'), r"line 5, .* but the decimal mark is '\.'"),
    "doubtful comma": (with_cells(5, c1='"1,500"'), r"line 5, .* thousands separator"),
    "doubtful point": (
        with_cells(5, c1="1:500").replace(",", ";").replace(".", ",").replace(":", "."),
        r"line 5, .* '1.500' .* thousands separator",
    ),
    "absent column": (joined(row[:-1] for row in cells()), r"line 1: no column 'gyro\[3\]'"),
    "misspelt column": (CLEAN.replace("torque[2]", "torqe[2]"), r"Did you mean 'torqe\[2\]'"),
    "counted from zero or one": (
        joined([[*cells()[0], "gyro[0]"], *([*row, 0] for row in cells()[1:])]),
        r"both 'gyro\[0\]' and 'gyro\[3\]'",
    ),
    "twice a column": (joined([*row, row[1]] for row in cells()), r"line 1: columns 2 and 12"),
    "day or month first": (
        with_times(f"01/02/2024 10:00:{s:02}" for s in STEPS),
        r"line 2, .* not an ISO 8601",
    ),
    "minutes or hours first": (with_times(f"10:{s:02}.5" for s in STEPS), r"line 2, .* ISO 8601"),
    "some zones": (
        with_times(f"2024-01-01T10:00:{s:02}{'Z' * (s > 3)}" for s in STEPS.tolist()),
        r"line 6, .* some stamps have a time zone",
    ),
    "unix milliseconds": (with_times(1.7e12 + 100 * STEPS), r"line 2, .* milliseconds"),
    "spreadsheet days": (with_times(45352.5 + STEPS / 864000), r"line 2, .* days"),
    "unknown unit": (CLEAN.replace("gyro[1]", "gyro[1] (LSB)"), r"line 1, .* 'LSB' is not known"),
    "wrong unit": (CLEAN.replace("gyro[1]", "gyro[1] (deg)"), r"line 1, .* converted to rad/s"),
    "no header": ("\n".join(LINES[1:]), r"line 1: no row of column names"),
    "another kind of file": ("Dear all, hello\n3, 4, 5\n", r"not a table .* 'time', 'torque"),
    "no rows": (LINES[0], r"line 1: there are no rows"),
    "empty": ("\n", r"the file is empty"),
    "gzip": (gzip.compress(CLEAN.encode(), mtime=0), r"a gzip file"),
    "picture": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", r"binary data"),
    "control characters": (with_cells(3, c8="\x1b[2J"), r"'\\x1b\[2J' is not"),
}
DOUBTS = {
    "remark": (f"{CLEAN}End of pass\n", "line 32: skipped the remark 'End of pass'"),
    "numbers above": (f"{LINES[1]}\n{CLEAN}", "line 1: skipped the numbers above"),
    "degrees in the title": (f"Rates in deg/s\n{CLEAN}", "mentions another unit of angle"),
    "other name for time": (CLEAN.replace("time", "t"), "took column 't' for the time"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_fault_is_named(tmp_path, fault):
    content, pattern = FAULTS[fault]
    with pytest.raises(PostcaptureError, match=pattern) as caught:
        read(tmp_path, content)
    assert str(caught.value).startswith(str(tmp_path / "log.csv"))


@pytest.mark.parametrize("doubt", DOUBTS)
def test_assumption_is_noted(tmp_path, doubt):
    content, words = DOUBTS[doubt]
    log = read(tmp_path, content)
    assert [words in note for note in log.notes] == [True]
    np.testing.assert_allclose(as_array(log), EXPECTED, rtol=1e-14)


def test_optional_channel_under_other_names_is_noted(tmp_path):
    log = read(tmp_path, CLEAN.replace("gyro", "rate"))
    assert "gyro" not in log
    assert "no columns for 'gyro'" in log.notes[0]
    assert "'rate[1]'" in log.notes[0]


def test_part_of_a_quaternion_is_none_of_it(tmp_path):
    log = read(tmp_path, with_cells(4, c5=""))
    assert np.isnan(log["starTracker"]).sum(axis=1).tolist() == [0, 0, 4] + [0] * 27
    assert "line 4: 'starTracker' lacks an element" in log.notes[0]


def test_empty_columns_are_noted_once(tmp_path):
    header, *rows = cells()
    log = read(tmp_path, joined([header, *([*row[:9], "", ""] for row in rows)]))
    assert [note.endswith("no value at all in 'gyro[2]', 'gyro[3]'.") for note in log.notes] == [
        True
    ]


def test_long_gap_is_noted(tmp_path):
    assert "line 31: a gap of 97.2 s" in read(tmp_path, with_cells(31, c0="100")).notes[0]


@pytest.mark.parametrize("name", ["absent.csv", "."])
def test_unreadable_path(tmp_path, name):
    with pytest.raises(PostcaptureError, match="cannot be read"):
        read_log(tmp_path / name, CHANNELS)


def test_oversized_file_is_refused_by_its_size(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(PostcaptureError, match="limit of 1,000 MB"):
        read_log(path, CHANNELS)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time\n" + "x\n" * (limits.MOST_ROWS + 2000), "5,000,000 rows"),
        ("time" + ",x" * limits.MOST_COLUMNS, "10,000 columns"),
        (CLEAN + "1" * 2 * limits.MOST_LINE_LENGTH, "line 32: longer than the limit"),
    ],
    ids=["rows", "columns", "line"],
)
def test_limits(tmp_path, content, words):
    with pytest.raises(PostcaptureError, match=words):
        read(tmp_path, content)
