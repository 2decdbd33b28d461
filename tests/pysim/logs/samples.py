"""The first rows of the reference telemetry, to be saved again in other ways."""

from pathlib import Path

import numpy as np

from pysim.logs import Channel, LogFormat, read_log

TELEMETRY = Path(__file__).parents[2] / "data" / "envisat_telemetry.csv"
CHANNELS = [
    Channel("torque", 3, unit="N.m"),
    Channel("starTracker", 4, quaternion=True, gaps=True),
    Channel("gyro", 3, unit="rad/s", gaps=True, required=False),
]
LINES = TELEMETRY.read_text().splitlines()[:31]
CLEAN = "\n".join(LINES) + "\n"
NAMES = LINES[0].split(",")
RAW = np.loadtxt(LINES[1:], delimiter=",")
EXPECTED = RAW.copy()
EXPECTED[:, 4:8] /= np.linalg.norm(RAW[:, 4:8], axis=1, keepdims=True)


def cells():
    return [line.split(",") for line in LINES]


def joined(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


IN_DEGREES = np.column_stack([RAW[:, :8], np.degrees(RAW[:, 8:])])
FOREIGN = joined(
    [
        ["MET", "M_1", "M_2", "M_3", "qw", "qx", "qy", "qz", "wx", "wy", "wz"],
        *(IN_DEGREES[:, [0, 1, 2, 3, 7, 4, 5, 6, 8, 9, 10]] * [1e3, *[1] * 10]).tolist(),
    ]
)


def with_cells(line, **by_column):
    """The clean text with cells of one line replaced: `c4="x"` is the fifth column."""
    rows = cells()
    for key, text in by_column.items():
        rows[line - 1][int(key[1:])] = text
    return joined(rows)


def with_times(times, name="time", separator=","):
    rows = zip([name, *times], cells(), strict=True)
    return joined(([time, *row[1:]] for time, row in rows), separator)


def read(folder, content, channels=CHANNELS, **layout):
    path = folder / "log.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_log(path, channels, layout=LogFormat(**layout))


def as_array(log):
    return np.column_stack([log.time, *log.channels.values()])


def assert_clean(log):
    np.testing.assert_allclose(as_array(log), EXPECTED, rtol=1e-14, atol=0)
    assert log.notes == ()
