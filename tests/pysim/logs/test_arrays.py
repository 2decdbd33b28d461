"""MATLAB files, Modelica result files, DataFrames and dicts."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from postcapture.errors import PostcaptureError
from pysim.logs import Channel, read_log
from tests.pysim.logs.oven import (
    AIR,
    ARRAYS,
    CELSIUS,
    NAMES,
    POWER,
    RECORD,
    TIME,
    TRAY,
    assert_record,
    read,
)


def struct_array(*items):
    return np.array([tuple(item.values()) for item in items], [(key, object) for key in items[0]])


def saved(folder, variables, **options):
    savemat(folder / "log.mat", variables, **options)
    return folder / "log.mat"


LAYOUTS = {
    "variables": {**ARRAYS, "gain": 3.0, "tray0": [1.0, 2.0, 3.0], "note": "second run"},
    "time along the rows": {**ARRAYS, "tray": TRAY.T},
    "time along the third axis": {**ARRAYS, "tray": TRAY.T[:, None]},
    "whole numbers": {**ARRAYS, "power": POWER.astype(np.int16)},
    "struct": {"run": {"data": ARRAYS}},
    "struct below the time": {"time": TIME, "u": {"power": POWER}, "y": {"air": AIR, "tray": TRAY}},
    "struct for each signal": {
        "power": {"time": TIME[::4], "values": POWER[::4]},
        "air": {"time": TIME[::2], "data": CELSIUS[::2, 2], "unit": "degC"},
        "tray": {"time": TIME, "values": TRAY},
    },
    "time for each signal": {**ARRAYS, "air": AIR[::2], "t_air": TIME[::2]},
    "units in a struct": {**ARRAYS, "tray": CELSIUS[:, 3:], "units": {"tray": "degC"}},
    "matrix and names": {
        "data": CELSIUS,
        "colheaders": np.array(NAMES, object),
        "units": np.array(["s", "W", *["degC"] * 4], object),
    },
    "structure with time": {
        "out": {
            "time": TIME,
            "signals": struct_array(*({"values": ARRAYS[k], "label": k} for k in list(ARRAYS)[1:])),
        }
    },
    "record for each time": {
        "log": struct_array(*({key: ARRAYS[key][row] for key in ARRAYS} for row in range(9)))
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("vectors", ["row", "column"])
def test_matlab_layouts(tmp_path, layout, vectors):
    assert_record(read(saved(tmp_path, LAYOUTS[layout], oned_as=vectors, do_compression=True)))


def test_version_4_and_a_bare_matrix(tmp_path):
    assert_record(read(saved(tmp_path, ARRAYS, format="4")))
    columns = {"time": 1, "power": 2, "air": "log[3]", "tray": 4}
    assert_record(read(saved(tmp_path, {"Ts": 5.0, "log": RECORD}), columns=columns))


def result_file(folder, storage):
    """`power` is the negated alias of `heater.Q`, and an event at t = 20 s has two rows."""
    names = ["Time", "heater.Q", "power", "air", "tray[1]", "tray[2]", "tray[3]", "tray0", "w"]
    texts = ["Time in [s]", "[W]", "[W]", "Air [degC]", *["Tray [K|degC]"] * 4, "Bias [x]"]
    places = [(0, 1), (2, 2), (2, -2), (2, 3), (2, 4), (2, 5), (2, 6), (1, 2), (1, -2)]
    data = np.insert(RECORD, 4, RECORD[4] + [0, 300, 9, 9, 9, 9], axis=0) * [1, -1, 1, 1, 1, 1]
    data[:, 2] -= 273.15

    def characters(lines):
        return np.array([list(line.ljust(20)) for line in lines])

    matrices = {
        "name": characters(names),
        "description": characters(texts),
        "dataInfo": np.array([[*place, 0, -1] for place in places], np.int32),
        "data_1": np.array([[0.0, 7.0], [40.0, 7.0]]),
        "data_2": data,
    }
    stored = {
        k: np.ascontiguousarray(m.T if storage == "binTrans" else m) for k, m in matrices.items()
    }
    kind = characters(["Atrajectory", "1.1", "", storage])
    return saved(folder, {"Aclass": kind, **stored}, format="4")


@pytest.mark.parametrize("storage", ["binTrans", "binNormal"])
def test_modelica_result(tmp_path, storage):
    path = result_file(tmp_path, storage)
    assert_record(read(path))
    log = read_log(path, [Channel("sensor", gaps=True, variables=["w"])])
    assert log["sensor"].ravel().tolist() == [-7] * 9


def test_a_file_cut_anywhere_is_refused(tmp_path):
    for path in (lambda: result_file(tmp_path, "binTrans"), lambda: saved(tmp_path, ARRAYS)):
        whole = path().read_bytes()
        for length in range(1, len(whole), 37):
            (tmp_path / "cut.mat").write_bytes(whole[:length])
            with pytest.raises(PostcaptureError, match=r"cut\.mat"):
                read(tmp_path / "cut.mat")


def test_version_7_3_says_how_to_save(tmp_path):
    (tmp_path / "log.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with pytest.raises(PostcaptureError, match="'-v7'"):
        read(tmp_path / "log.mat")


FRAME = pd.DataFrame(RECORD, columns=NAMES)
ELAPSED = pd.to_timedelta(TIME, unit="s")
DATES = pd.Timestamp("2024-03-31 00:59:45") + ELAPSED
IN_MEMORY = {
    "dict": ARRAYS,
    "lists": {key: value.tolist() for key, value in ARRAYS.items()},
    "masked": {**ARRAYS, "air": np.ma.array(np.nan_to_num(AIR), mask=np.isnan(AIR))},
    "series": {key: FRAME.set_index("time")[key].dropna() for key in NAMES[1:]},
    "frame": FRAME,
    "nullable": FRAME.convert_dtypes(),
    "index": FRAME.set_index("time"),
    "durations": FRAME.drop(columns="time").set_index(ELAPSED),
    "dates": FRAME.assign(time=DATES),
    "summer time": FRAME.drop(columns="time").set_index(DATES.tz_localize("UTC").tz_convert("CET")),
    "row of units": pd.DataFrame(CELSIUS, columns=[NAMES, ["s", "W", *["degC"] * 4]]),
    "arrays in cells": FRAME[NAMES[:3]].assign(tray=list(TRAY)),
}


@pytest.mark.parametrize("name", IN_MEMORY)
def test_tables_in_memory(name):
    assert_record(read(IN_MEMORY[name]))


def test_the_callers_arrays_are_left_alone():
    power = np.where(TIME % 20, np.nan, POWER)
    assert_record(read({**ARRAYS, "power": power}))
    assert np.isnan(power).sum() == 6


@pytest.mark.parametrize(
    ("log", "pattern"),
    [
        ({**ARRAYS, "air": AIR[::2]}, "the dict: 'air' has 5 values, for 9 times"),
        ({**ARRAYS, "tray": TRAY[1:]}, "'tray' has 8 by 3 values"),
        ({**ARRAYS, "air": TIME * 1j}, "row 1, column 'air'"),
        ({**ARRAYS, "air": TIME + np.inf}, "infinite"),
        ({"a": {"time": TIME, "air": AIR}, "b": {**ARRAYS, "air": AIR + 1}}, "both hold 'air'"),
        (FRAME.drop(columns="time"), "the DataFrame: no column 'time'"),
        (FRAME[:0], "no rows"),
        ({}, "no rows"),
        ([], "empty"),
        (RECORD, "not a value of type ndarray"),
    ],
)
def test_fault_is_named(log, pattern):
    with pytest.raises(PostcaptureError, match=pattern):
        read(log)
