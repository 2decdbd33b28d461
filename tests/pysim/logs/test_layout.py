"""Other names, units and quaternion orders."""

import numpy as np
import pytest
from pydantic import ValidationError

from postcapture.errors import PostcaptureError
from pysim.logs import Channel, LogFormat
from tests.pysim.logs.samples import CLEAN, FOREIGN, IN_DEGREES, NAMES, assert_clean, joined, read

MAPPING = {
    "columns": {
        "time": "met",
        "torque": "M",
        "starTracker": ["qw", "qx", "qy", "qz"],
        "gyro[1]": "wx",
        "gyro[2]": "wy",
        "gyro[3]": "wz",
    },
    "units": {"time": "ms", "gyro": "deg/s"},
    "quaternion_order": "scalar-first",
}


def test_mapped_log_reads_as_the_clean_one(tmp_path):
    assert_clean(read(tmp_path, FOREIGN, **MAPPING))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_unit_in_the_header_is_applied_once(tmp_path, encoding):
    names = [f"{name} (°/s)" if "gyro" in name else name for name in NAMES]
    content = joined([names, *IN_DEGREES.tolist()]).encode(encoding)
    assert_clean(read(tmp_path, content))
    assert_clean(read(tmp_path, content, units={"gyro": "deg/s"}))
    with pytest.raises(PostcaptureError, match=r"the file says °/s, but \[log.units\] says rad/s"):
        read(tmp_path, content, units={"gyro": "rad/s"})


def test_names_in_another_code_page(tmp_path):
    content = CLEAN.replace("time", "время").encode("cp1251")
    with pytest.raises(PostcaptureError, match="set encoding"):
        read(tmp_path, content, columns={"time": "время"})
    assert_clean(read(tmp_path, content, columns={"time": "время"}, encoding="cp1251"))


@pytest.mark.parametrize(
    ("change", "pattern"),
    [
        ({"quaternion_order": "scalar-last"}, 'Set quaternion_order = "scalar-first"'),
        ({"units": {"gyros": "deg/s"}}, "Did you mean 'gyro'"),
        ({"units": {"gyro": "deg"}}, "'deg' cannot be converted to rad/s"),
        ({"columns": {"gyro": ["wx", "wy"]}}, "2 columns for 'gyro', which has 3"),
        ({"columns": {**MAPPING["columns"], "gyro[2]": "wx"}}, "'wx' would be read twice"),
    ],
)
def test_wrong_mapping_is_refused(tmp_path, change, pattern):
    with pytest.raises(PostcaptureError, match=pattern):
        read(tmp_path, FOREIGN, **{**MAPPING, **change})


def test_mapped_optional_channel_must_exist(tmp_path):
    with pytest.raises(PostcaptureError, match=r"no column 'rate\[1\]'"):
        read(tmp_path, CLEAN, columns={"gyro": "rate"})


def test_names_that_differ_only_in_case_stay_apart(tmp_path):
    channels = [Channel("v"), Channel("V")]
    log = read(tmp_path, "time,V,v\n0,1,2\n", channels)
    assert (log["V"], log["v"]) == (1, 2)
    with pytest.raises(PostcaptureError, match="read twice"):
        read(tmp_path, "time,V\n0,1\n", channels)


@pytest.mark.parametrize("name", ["klingon", "base64"])
def test_unknown_encoding_is_refused(name):
    with pytest.raises(ValidationError, match="text encoding"):
        LogFormat(encoding=name)


def test_a_temperature_is_read_with_its_offset(tmp_path):
    log = read(tmp_path, "time,oven (°F)\n0,32\n1,212\n", [Channel("oven", unit="K")])
    np.testing.assert_allclose(log["oven"].ravel(), [273.15, 373.15], rtol=1e-14)
