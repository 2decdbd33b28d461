"""Several files as one log, and inputs between their samples."""

import numpy as np
import pytest
from pydantic import ValidationError

from postcapture.errors import PostcaptureError
from pysim.logs import Channel, LogFormat, read_log
from tests.pysim.logs.oven import ARRAYS, NAMES, RECORD, assert_record, read, text, written

PARTS = {"power": RECORD[::4, :2], "air": RECORD[::2, [0, 2]], "tray": RECORD[:, [0, 3, 4, 5]]}
HEADERS = {"power": "time,power", "air": "time,air", "tray": "time,tray1,tray2,tray3"}


def files(folder, headers=HEADERS, **stamps):
    contents = {}
    for name, rows in PARTS.items():
        cell = [stamps.get(name, "{}"), *["{}"] * (rows.shape[1] - 1)]
        contents[name] = text(headers[name], rows, cell=cell)
    return written(folder, **contents)


def test_a_file_for_each_sensor_in_any_order_or_as_a_folder(tmp_path):
    paths = files(tmp_path)
    for log in (
        paths,
        paths[::-1],
        tmp_path,
        [paths[0], {k: ARRAYS[k] for k in ("time", "air", "tray")}],
    ):
        assert_record(read(log))


def test_dates_in_any_spelling_share_one_origin(tmp_path):
    stamps = {
        "power": "2024-03-01T12:00:{:02.0f}Z",
        "air": "2024-03-01T13:00:{:02.0f}+01:00",
        "tray": "17092944{:02.0f}",
    }
    assert_record(read(files(tmp_path, **stamps)))


def test_a_file_that_starts_later_stays_later():
    first = {"time": ["2024-03-01T23:59:59.9", "2024-03-02T00:00:01"], "a": [1, 2]}
    second = {"time": ["2024-03-02T00:00:00.3", "2024-03-02T00:00:01"], "b": [3, 4]}
    log = read_log([second, first], [Channel("a", gaps=True), Channel("b", gaps=True)])
    assert log.time.tolist() == [0, 0.4, 1.1]
    np.testing.assert_array_equal(log["b"].ravel(), [np.nan, 3, 4])


def test_times_that_differ_by_rounding_are_one():
    parts = [
        {"time": np.arange(50) * 0.1, "a": np.ones(50)},
        {"time": np.arange(50) / 10, "b": np.ones(50)},
    ]
    assert len(read_log(parts, [Channel("a"), Channel("b")]).time) == 50


@pytest.mark.parametrize("stamp", ["{}", "12:00:{:02.0f}"])
def test_dates_do_not_join_other_times(tmp_path, stamp):
    dated = dict.fromkeys(["power", "air"], "2024-03-01T12:00:{:02.0f}")
    with pytest.raises(PostcaptureError, match=r"tray\.csv has .* the same kind of time"):
        read(files(tmp_path, tray=stamp, **dated))


def test_pieces_of_one_record_follow_each_other(tmp_path):
    header = ",".join(NAMES)
    assert_record(read(written(tmp_path, b=text(header, RECORD[4:]), a=text(header, RECORD[:6]))))


def test_the_same_names_in_every_file_need_the_files_named(tmp_path):
    paths = files(tmp_path, {"power": "time,X", "air": "time,X", "tray": "time,X,Y,Z"})
    columns = {"power": "X", "air": "X", "tray": ["X", "Y", "Z"]}
    with pytest.raises(PostcaptureError):
        read(paths, columns=columns)
    assert_record(
        read(paths, columns=columns, files={"power": "P*", "air": "air.csv", "tray": "t*"})
    )
    with pytest.raises(PostcaptureError, match="matches none of"):
        read(paths, columns=columns, files={"power": "heater*"})
    assert_record(read(paths), "'X' as 'power'", "'X' as 'air'", "'X', 'Y', 'Z' as 'tray'")


@pytest.mark.parametrize("shift", [0, 1])
def test_two_records_of_one_signal_are_not_mixed(shift):
    other = {**ARRAYS, "time": ARRAYS["time"] + shift, "power": ARRAYS["power"] + 1}
    with pytest.raises(PostcaptureError, match="dict 1 and dict 2 both hold 'power'"):
        read([ARRAYS, other])


def test_an_unused_file_is_noted(tmp_path):
    extra = written(tmp_path, weather="time,wind\n1,2\n")
    assert_record(read([*files(tmp_path), *extra]), "weather.csv: no column of this file is used")


@pytest.mark.parametrize(("rule", "degree"), [("hold", 0), ("linear", 1), ("cubic", 3)])
def test_each_rule_is_exact_for_its_polynomials(rule, degree):
    time = np.arange(13.0) ** 1.2
    exact = np.polyval([0.1, -2, 3, 1][: degree + 1], time) if degree else np.arange(13.0) // 3
    parts = [{"time": time[::3], "u": exact[::3]}, {"time": time, "y": time}]
    layout = LogFormat(interpolation={"u": rule})
    log = read_log(parts, [Channel("u"), Channel("y", gaps=True)], layout=layout)
    np.testing.assert_allclose(log["u"].ravel(), exact, atol=1e-11)


def test_an_input_is_unknown_before_its_first_sample_and_holds_after_its_last():
    record = {"time": range(7), "u": [None, 1, None, 3, None, None, None], "y": range(7)}
    channels = [Channel("u"), Channel("y", gaps=True)]
    log = read_log(record, channels, layout=LogFormat(interpolation={"u": "linear"}))
    assert (log.time[0], log["u"].ravel().tolist()) == (1, [1, 2, 3, 3, 3, 3])
    assert "1 row(s) before that are left out" in log.notes[-1]
    with pytest.raises(PostcaptureError, match="after the last measurement"):
        read_log([{"time": [8, 9], "u": [1, 1]}, {"time": [0, 1], "y": [1, 1]}], channels)


def test_a_lost_sample_of_an_input_is_noted():
    record = {**ARRAYS, "power": np.where(ARRAYS["time"] == 10, np.nan, ARRAYS["power"])}
    assert_record(read(record), "'power' has no sample between t = 5 s and 15 s")


def test_a_pulse_is_not_fired_again():
    record = {"time": range(4), "valve": [None, 0.3, None, 0.1]}
    assert read_log(record, [Channel("valve", on_time=True)])["valve"].ravel().tolist() == [
        0,
        0.3,
        0,
        0.1,
    ]


def test_a_rule_needs_an_input_and_a_known_name():
    with pytest.raises(PostcaptureError, match="'air', which is no input"):
        read(ARRAYS, interpolation={"air": "linear"})
    with pytest.raises(ValidationError, match="'hold', 'linear' or 'cubic'"):
        LogFormat(interpolation={"power": "spline"})
