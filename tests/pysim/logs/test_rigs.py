"""Text files as rigs write them: units anywhere, no header, no time, arrays from zero."""

import numpy as np
import openpyxl
import pytest

from postcapture.errors import PostcaptureError
from pysim.logs import Channel, read_log
from tests.pysim.logs.oven import CELSIUS, NAMES, RECORD, assert_record, read, text, written

HEADER = ",".join(NAMES)
UNITS = "s,W,degC,degC,degC,degC"
POSITIONS = {"time": 1, "power": 2, "air": 3, "tray": [4, 5, 6]}
FAHRENHEIT = np.column_stack([RECORD[:, :2], CELSIUS[:, 2:] * 1.8 + 32])


def suffixed(suffix):
    return ",".join([*NAMES[:2], *(name + suffix for name in NAMES[2:])])


IN_CELSIUS = [
    *map(suffixed, [" (°C)", "[degC]", " [C]", "_degC", "_deg_C", " / °C", " in ℃", " {Celsius}"]),
    f"{HEADER}\n{UNITS}",
    f"{HEADER}\n(s),(W),[°C],[°C],[°C],[°C]",
    f"{HEADER}\nClock,Heater,Thermistor,Top,Middle,Bottom\n{UNITS}\nSmp,Smp,Avg,Avg,Avg,Avg",
    f"{HEADER}\n# {UNITS}",
    f"# Units: {UNITS.replace(',', ', ')}\n{HEADER}",
    f"{UNITS}\n{HEADER}",
    f"# air: degC\n# tray in °C\n{HEADER}",
    f"% time [s], power [W], air [degC], tray [degC]\n{HEADER}",
]


@pytest.mark.parametrize("header", IN_CELSIUS)
def test_celsius_wherever_the_header_says_so(tmp_path, header):
    assert_record(read(written(tmp_path, log=text(header, CELSIUS))))


@pytest.mark.parametrize(
    ("cell", "rows"), [("{} °C", CELSIUS), ("{}degC", CELSIUS), ("{:.12e}°F", FAHRENHEIT)]
)
def test_units_in_the_cells(tmp_path, cell, rows):
    content = text(HEADER, rows, cell=["{} s", "{}W", *[cell] * 4])
    assert_record(read(written(tmp_path, log=content)))
    assert_record(read(written(tmp_path, log=content.replace(",", ";").replace(".", ","))))


def test_each_cell_has_its_own_prefix(tmp_path):
    content = "time,v\n0 s,900 mV\n500 ms,1.1 V\n1 s,0\n"
    log = read_log(written(tmp_path, log=content), [Channel("v", unit="V")])
    np.testing.assert_allclose([log.time, log["v"][:, 0]], [[0, 0.5, 1], [0.9, 1.1, 0]])
    with pytest.raises(PostcaptureError, match=r"line 5, .* no unit, and the others have several"):
        read_log(written(tmp_path, log=f"{content}2 s,7\n"), [Channel("v", unit="V")])


@pytest.mark.parametrize(
    "content", ["time,air,air unit\n0,20,degC\n", "time,air,x\n,degC,\n0,20,1\n"]
)
def test_unit_in_a_column_of_its_own_or_alone_in_its_row(tmp_path, content):
    log = read_log(written(tmp_path, log=content), [Channel("air", unit="K")])
    assert (log["air"].item(), log.notes) == (293.15, ())


def test_unit_in_a_workbooks_number_format(tmp_path):
    book = openpyxl.Workbook()
    for row in [NAMES, *CELSIUS.tolist()]:
        book.active.append([value if value == value else None for value in row])
    for cell in (cell for row in book.active["C2:F10"] for cell in row):
        cell.number_format = '0.0\\ "°C"'
    book.save(tmp_path / "log.xlsx")
    assert_record(read(tmp_path / "log.xlsx"))


@pytest.mark.parametrize(
    ("header", "words"),
    [
        (f"All temperatures are Celsius\n{HEADER}", "another unit of temperature"),
        (f"{HEADER}\ns,W,degC,degC,,", "'tray[2]', 'tray[3]' has none"),
    ],
)
def test_a_unit_that_may_apply_is_noted(tmp_path, header, words):
    assert words in read(written(tmp_path, log=text(header, CELSIUS))).notes[-1]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("title", ["", "# Oven, second run", "Oven test"])
def test_columns_by_position(tmp_path, separator, title):
    log = written(tmp_path, log=text(title, RECORD, separator))
    assert_record(read(log, columns=POSITIONS))
    assert_record(read(log, columns={**POSITIONS, "tray": 4}))


def test_positions_pass_over_a_header_and_heed_its_units(tmp_path):
    assert_record(read(written(tmp_path, log=text("a,b,c,d,e,f", RECORD)), columns=POSITIONS))
    assert_record(read(written(tmp_path, log=text(UNITS, CELSIUS)), columns=POSITIONS))


def test_rows_are_counted_with_a_period_and_so_are_empty_ones(tmp_path):
    log = written(tmp_path, log=text(HEADER[5:], RECORD[:, 1:]))
    assert_record(read(log, period=5))
    log = written(
        tmp_path, log=text(HEADER[5:], np.where(RECORD[:, :1] == 5, np.nan, RECORD[:, 1:]))
    )
    assert read(log, period=5).time.tolist() == [0, *range(10, 45, 5)]


@pytest.mark.parametrize("name", ["", "Zeit [s]"])
def test_first_column_is_the_time_whatever_its_name(tmp_path, name):
    log = written(tmp_path, log=text(HEADER.replace("time", name), RECORD))
    assert_record(read(log), "for the time")


def test_a_repeated_time_merges_the_sensors_and_the_later_input_holds(tmp_path):
    early, late = RECORD.copy(), RECORD.copy()
    early[:, 1], early[:, 2], late[:, 3:] = 7, np.nan, np.nan
    rows = np.stack([early, late, late], axis=1).reshape(-1, 6)
    assert_record(read(written(tmp_path, log=text(HEADER, rows))))


def test_two_measurements_at_one_time_are_noted(tmp_path):
    rows = np.vstack([RECORD[0] + [0, 0, 1, 0, 0, 0], RECORD])
    assert_record(read(written(tmp_path, log=text(HEADER, rows))), "line 3, column 'air': a second")


@pytest.mark.parametrize("form", ["tray[{}]", "tray_{}", "Tray{}", "tray[{}] (K)"])
def test_an_array_counted_from_zero(tmp_path, form):
    header = ",".join([*NAMES[:3], *map(form.format, range(3))])
    assert_record(read(written(tmp_path, log=text(header, RECORD))), "counted from zero")


def test_one_element_of_an_array_counted_from_zero_is_not_guessed(tmp_path):
    log = written(tmp_path, log="time,u[0],u[1],u[2]\n0,10,11,12\n")
    with pytest.raises(PostcaptureError, match="from zero or from one"):
        read_log(log, [Channel("u[2]")])


FAULTS = {
    "no header": (text("", RECORD), {}, r"position under \[log.columns\]"),
    "no time": (text(HEADER[5:], RECORD[:, 1:]), {}, "period = "),
    "row numbers": (text(HEADER[4:], RECORD / [5, 1, 1, 1, 1, 1]), {}, "no column 'time'"),
    "past the end": (text("", RECORD[:, :5]), {"columns": POSITIONS}, "no column 6 for 'tray'"),
    "one position twice": (text("", RECORD), {"columns": {**POSITIONS, "air": 2}}, "read twice"),
    "time as a signal": (text("", RECORD), {"columns": {**POSITIONS, "air": 1}}, "read twice"),
    "coarse clock": (text(HEADER, RECORD // [20, 1, 1, 1, 1, 1]), {}, "clock is too coarse"),
    "no input": (text(HEADER, RECORD * [1, np.nan, 1, 1, 1, 1]), {}, "missing in every row"),
    "wrong unit in a cell": (text(HEADER, RECORD, cell="{} s"), {}, "cannot be converted to W"),
    "cells against the scenario": (
        text(HEADER, CELSIUS, cell=["{}", "{}", *["{} °C"] * 4]),
        {"units": {"air": "K"}},
        r"says °C, but \[log.units\] says K",
    ),
    "part of an array from zero": (
        text("time,power,air,tray[0],tray[1]", RECORD[:, :5]),
        {},
        r"no column 'tray\[2\]'\. The columns",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_fault_is_named(tmp_path, fault):
    content, layout, pattern = FAULTS[fault]
    with pytest.raises(PostcaptureError, match=rf"log\.csv, line .*{pattern}"):
        read(written(tmp_path, log=content), **layout)
