"""However a text log is saved, it reads as the clean one."""

import io
import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from postcapture.errors import PostcaptureError
from pysim.logs import Channel, rows
from tests.pysim.logs.samples import (
    CLEAN,
    EXPECTED,
    LINES,
    NAMES,
    RAW,
    as_array,
    assert_clean,
    cells,
    joined,
    read,
    with_cells,
    with_times,
)

HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
STAMPS = [datetime(2024, 2, 29, 23, 59, 59) + timedelta(seconds=time) for time in RAW[:, 0]]


def numpy_text(**options):
    text = io.StringIO()
    np.savetxt(text, RAW, header=options.get("delimiter", " ").join(NAMES), **options)
    return text.getvalue()


DIALECTS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned spaces": joined([cell.rjust(20) for cell in row] for row in cells()).replace(",", ""),
    "decimal commas": GERMAN,
    "quoted decimal commas": joined([f'"{c.replace(".", ",")}"' for c in row] for row in cells()),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": f"Données d'été à 20 °C\n{GERMAN}".encode("cp1252"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "capitals and spaces": f"{HEADER.upper().replace(',', ' , ')}\n{BODY.replace(',', ' , ')}",
    "names as words": CLEAN.replace("starTracker", "Star tracker")
    .replace("[", "_")
    .replace("]", ""),
    "column order": joined(row[::-1] for row in cells()),
    "title block": f'Pass 12, "night\nTime,12:00\n\nsep=,\n{CLEAN}',
    "comments": f'# "odd\n{HEADER}\n% a, b\n' + "\n// c\n  \n,,,\n".join(LINES[1:]) + "\n",
    "numpy": numpy_text(),
    "numpy with commas": numpy_text(delimiter=","),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "pandas index": joined([index or "", *row] for index, row in enumerate(cells())),
    "notes column": joined([*row, '"a, ""b""\n# c"'] for row in cells()),
    "joined files": "\n".join([*LINES[:9], f"\ufeff{HEADER}", *LINES[9:], ""]),
    "unit row": f"{HEADER}\n[s],Nm,N m,N·m,-,1,,,rad/s,rad/sec,rad s^-1\n{BODY}",
    "row of dashes": f"{HEADER}\n{','.join('-' * 11)}\n{BODY}",
    "unicode minus": re.sub(r"(?<=,)-", "\N{MINUS SIGN}", CLEAN),
    "fortran": HEADER + "\n" + BODY.replace("e-", "D-"),
    "iso": with_times(f"{stamp.isoformat()}Z" for stamp in STAMPS),
    "iso with a space": with_times((f"{stamp} UTC" for stamp in STAMPS), "Timestamp"),
    "iso with commas": with_times((str(s).replace(".", ",") for s in STAMPS), separator=";"),
    "changing zone": with_times(
        f"{(stamp + timedelta(hours=row % 2)).isoformat()}+0{row % 2}:00"
        for row, stamp in enumerate(STAMPS)
    ),
    "day of year": with_times(stamp.strftime("%Y-%jT%H:%M:%S.%f") for stamp in STAMPS),
    "time of day": with_times(f"9:30:{time:04.1f}" for time in RAW[:, 0]),
    "unix seconds": with_times(f"{1_709_251_199 + time:.1f}" for time in RAW[:, 0]),
    "milliseconds": with_times((round(1000 * time) for time in RAW[:, 0]), "time [ms]"),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialect_reads_as_the_clean_log(tmp_path, dialect):
    assert_clean(read(tmp_path, DIALECTS[dialect]))


@pytest.mark.parametrize("word", ["", " ", "NaN", "nan", "N/A", "#N/A", "null", "-"])
def test_missing_measurement_is_nan_and_costs_nothing_else(tmp_path, word):
    text = with_cells(5, c9=word)
    rotated = joined([*row[9:], *row[:9]] for row in (x.split(",") for x in text.splitlines()))
    expected = EXPECTED.copy()
    expected[3, 9] = np.nan
    for content in (text, rotated):
        np.testing.assert_allclose(as_array(read(tmp_path, content)), expected, rtol=1e-14)


def test_quaternion_signs_do_not_matter(tmp_path):
    flipped = RAW.copy()
    flipped[:, 4:8] *= np.where(np.arange(len(RAW)) % 3, 1, -1)[:, None]
    assert_clean(read(tmp_path, joined([NAMES, *flipped.tolist()])))


def test_quaternion_stays_continuous_through_a_full_turn(tmp_path):
    angle = np.linspace(0, 3 * np.pi, 40)
    turning = np.column_stack([0 * angle, 0 * angle, np.sin(angle / 2), np.cos(angle / 2)])
    stored = np.column_stack([angle, turning * np.sign(turning[:, 3:])])
    text = joined([["time", "q1", "q2", "q3", "q4"], *stored.tolist()])
    log = read(tmp_path, text, [Channel("q", 4, quaternion=True)])
    np.testing.assert_allclose(log["q"], turning, atol=1e-15)


@pytest.mark.parametrize("texts", ["0.5;1,234.5", "0,5;1.234,5", "0,5;1 234,5", "0.5;1'234.5"])
def test_thousands_separators_beside_a_decimal_mark(tmp_path, texts):
    text = joined([["time", "x"], *enumerate(texts.split(";"))], ";")
    log = read(tmp_path, text, [Channel("x")])
    assert log["x"].ravel().tolist() == [0.5, 1234.5]


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.234), (".", 1234)])
def test_a_stated_decimal_mark_settles_a_doubt(tmp_path, decimal, value):
    assert read(tmp_path, "time;x\n0;1,234\n", [Channel("x")], decimal=decimal)["x"] == value


def test_another_column_settles_a_doubt(tmp_path):
    assert read(tmp_path, "time;x\n0,5;1,234\n", [Channel("x")])["x"] == 1.234


def test_matrix_names_need_no_quotes(tmp_path):
    channel = Channel("R", columns=["R[1,12]", "R[11,2]"])
    log = read(tmp_path, "time,r[11,2],r[1,12]\n0,1,2\n", [channel])
    assert log["R"].tolist() == [[2, 1]]


def test_rows_keep_their_lines_across_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "CELLS_PER_CHUNK", 50)
    assert_clean(read(tmp_path, GERMAN))
    with pytest.raises(PostcaptureError, match=r"line 29, column 'gyro\[1\]'"):
        read(tmp_path, "# title\n\n" + with_cells(27, c8="x"))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    values=st.lists(st.floats(allow_infinity=False), min_size=1, max_size=20),
    separator=st.sampled_from(";\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_double_comes_back_exactly(tmp_path_factory, values, separator, decimal, encoding):
    times = np.cumsum(np.linspace(0.25, 1, len(values))).tolist()
    text = joined([["x", "time"], *zip(values, times, strict=True)], separator)
    content = text.replace(".", decimal).encode(encoding)
    log = read(tmp_path_factory.getbasetemp(), content, [Channel("x", gaps=True)])
    np.testing.assert_array_equal(log["x"].ravel(), values)
    assert log.time.tolist() == times


@settings(max_examples=150, deadline=None, derandomize=True)
@given(position=st.integers(0, len(CLEAN)), length=st.integers(0, 30), junk=st.binary(max_size=4))
def test_damage_gives_a_sound_log_or_a_message(tmp_path_factory, position, length, junk):
    content = CLEAN.encode()[:position] + junk + CLEAN.encode()[position + length :]
    try:
        log = read(tmp_path_factory.getbasetemp(), content)
    except PostcaptureError as error:
        assert "log.csv" in str(error)
    else:
        assert (np.diff(log.time) > 0).all()
        assert np.isfinite(log["torque"]).all()
