"""Parquet and xlsx."""

import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from postcapture.errors import PostcaptureError
from pysim.logs import LogFormat, limits, read_log
from tests.pysim.logs.samples import CHANNELS, NAMES, RAW, assert_clean

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("pyarrow")

ELAPSED = pd.to_timedelta((1000 * RAW[:, 0]).round(), unit="ms")
TIMES = {
    "seconds": RAW[:, 0],
    "stamps": pd.Timestamp("2024-03-01 23:59:59") + ELAPSED,
    "durations": ELAPSED,
    "text": [f"2024-03-01T10:00:{time:04.1f}Z" for time in RAW[:, 0]],
}


def frame():
    return pd.DataFrame(RAW, columns=NAMES)


def saved(table, folder, kind):
    path = folder / f"log.{kind}"
    table.to_parquet(path) if kind == "parquet" else table.to_excel(path, startrow=2, startcol=1)
    return path


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Report of pass 12", "by", "ops"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "log.xlsx")
    return folder / "log.xlsx"


@pytest.mark.parametrize("time", TIMES)
def test_parquet_reads_as_the_clean_log(tmp_path, time):
    table = frame().assign(time=TIMES[time], extra=[[1, 2]] * len(RAW)).set_index("time")
    assert_clean(read_log(saved(table, tmp_path, "parquet"), CHANNELS))


@pytest.mark.parametrize("time", TIMES)
def test_xlsx_reads_as_the_clean_log(tmp_path, time):
    rows = frame().assign(time=TIMES[time]).astype(object).to_numpy().tolist()
    path = workbook(tmp_path, data=[["Title"], [], [None, *NAMES], *([None, *r] for r in rows)])
    assert_clean(read_log(path, CHANNELS))


def test_numbers_in_a_workbook_have_no_decimal_mark(tmp_path):
    path = workbook(tmp_path, data=[NAMES, *RAW.tolist()])
    assert_clean(read_log(path, CHANNELS, layout=LogFormat(decimal=",")))


@pytest.mark.parametrize(("kind", "place"), [("parquet", "row 5"), ("xlsx", "'Sheet1', row 8")])
def test_gaps_and_faults(tmp_path, kind, place):
    table = frame()
    table.loc[4, "gyro[2]"] = None
    log = read_log(saved(table, tmp_path, kind), CHANNELS)
    assert np.argwhere(np.isnan(log["gyro"])).tolist() == [[4, 1]]
    table.loc[4, "time"] = None
    with pytest.raises(PostcaptureError, match=rf"{place}, column 'time': .* missing"):
        read_log(saved(table, tmp_path, kind), CHANNELS)


def test_two_fitting_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path, first=[NAMES, *RAW[:3].tolist()], second=[NAMES, *RAW.tolist()])
    with pytest.raises(PostcaptureError, match="sheets 'first' and 'second' both"):
        read_log(path, CHANNELS)
    with pytest.raises(PostcaptureError, match="Did you mean 'second'"):
        read_log(path, CHANNELS, layout=LogFormat(sheet="secnd"))
    assert_clean(read_log(path, CHANNELS, layout=LogFormat(sheet="Second")))


def test_formula_needs_its_saved_result(tmp_path):
    rows = RAW.tolist()
    rows[2][8] = "=1+1"
    path = workbook(tmp_path, data=[NAMES, *rows])
    with pytest.raises(PostcaptureError, match=r"row 4, .*uncalculated formula"):
        read_log(path, CHANNELS)
    calculated = tmp_path / "calculated.xlsx"
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(calculated, "w") as target:
        for name in source.namelist():
            start, formula, rest = source.read(name).partition(b"<f>1+1</f>")
            if formula:
                rest = f"<v>{RAW[2, 8]}</v>".encode() + rest[rest.index(b"</c>") :]
            target.writestr(name, start + formula + rest)
    assert_clean(read_log(calculated, CHANNELS))


@pytest.mark.parametrize("kind", ["parquet", "xlsx"])
def test_cut_off_file(tmp_path, kind):
    path = saved(frame(), tmp_path, kind)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(PostcaptureError, match="damaged or cut off"):
        read_log(path, CHANNELS)


def test_limits_apply_to_what_is_packed(tmp_path, monkeypatch):
    book, parquet = (saved(frame(), tmp_path, kind) for kind in ("xlsx", "parquet"))
    monkeypatch.setattr(limits, "MOST_ROWS", 10)
    with pytest.raises(PostcaptureError, match="limit of 10 rows"):
        read_log(parquet, CHANNELS)
    monkeypatch.setattr(limits, "MOST_BYTES", book.stat().st_size)
    with pytest.raises(PostcaptureError, match="unpacked, it is larger"):
        read_log(book, CHANNELS)


@pytest.mark.parametrize(("kind", "package"), [("parquet", "pyarrow"), ("xlsx", "openpyxl")])
def test_missing_extra_is_named(tmp_path, monkeypatch, kind, package):
    path = saved(frame(), tmp_path, kind)
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(PostcaptureError, match=rf"'{package}', from the extra 'tables'"):
        read_log(path, CHANNELS)
