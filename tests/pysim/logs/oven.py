"""A small record with an input, a slow sensor and an array."""

import numpy as np

from pysim.logs import Channel, LogFormat, read_log

CHANNELS = [
    Channel("power", unit="W"),
    Channel("air", unit="K", gaps=True),
    Channel("tray", 3, unit="K", gaps=True),
]
TIME = 5.0 * np.arange(9)
POWER = np.repeat([400.0, 100.0, 300.0], 4)[:9]
AIR = np.where(np.arange(9) % 2, np.nan, 293.25 + TIME)
TRAY = 293.5 + np.outer(TIME, [3, 2, 1]) + [0.5, 0.25, 0]
RECORD = np.column_stack([TIME, POWER, AIR, TRAY])
NAMES = ["time", "power", "air", "tray[1]", "tray[2]", "tray[3]"]
ARRAYS = {"time": TIME, "power": POWER, "air": AIR, "tray": TRAY}
CELSIUS = RECORD - [0, 0, *[273.15] * 4]


def text(header, rows, separator=",", cell="{}"):
    """Lines of a file. `cell` is one pattern for all columns, or a list."""
    patterns = [cell] * len(rows[0]) if isinstance(cell, str) else cell
    lines = [
        separator.join("" if v != v else p.format(v) for p, v in zip(patterns, row, strict=True))
        for row in rows
    ]
    return "".join(f"{line}\n" for line in ([header] if header else []) + lines)


def written(folder, **contents):
    for name, content in contents.items():
        (folder / f"{name}.csv").write_text(content, encoding="utf-8")
    return [folder / f"{name}.csv" for name in contents]


def read(log, **layout):
    return read_log(log, CHANNELS, layout=LogFormat(**layout))


def assert_record(log, *notes):
    found = np.column_stack([log.time, *log.channels.values()])
    np.testing.assert_allclose(found, RECORD, rtol=1e-13)
    assert len(log.notes) == len(notes), log.notes
    assert all(words in note for words, note in zip(notes, log.notes, strict=True)), log.notes
