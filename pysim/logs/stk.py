"""STK attitude files (.a)."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from postcapture.errors import PostcaptureError
from pysim.logs import attitude, stamps
from pysim.logs.attitude import Record
from pysim.logs.cells import JOINER, CellError, quoted
from pysim.logs.table import Column, Table, Vector

_WIDTHS = {
    "Quaternions": 4,
    "QuatScalarFirst": 4,
    "QuatAngVels": 7,
    "AngVels": 3,
    "EulerAngles": 3,
    "EulerAnglesAndRates": 6,
    "YPRAngles": 3,
    "YPRAnglesAndRates": 6,
    "DCM": 9,
    "DCMAngVels": 12,
}
_SECONDS = {"epsec": 1, "epmin": 60, "ephr": 3600, "epday": 86400}
# The number of words in a date, and its time system.
_DATES = {
    "utcg": (4, "UTC"),
    "taig": (4, "TAI"),
    "gpsg": (4, "GPS"),
    "iso-ymd": (1, "UTC"),
    "iso-yd": (1, "UTC"),
}
MATRIX_TOLERANCE = 0.05  # as for a quaternion's length


def read_stk(path: Path, lines: Iterable[tuple[int, str]]) -> Table:
    """Read the keywords, and the rows after the one that names their form."""
    keywords, form, rows = _parse(path, lines)
    clock = keywords.get("timeformat", "EpSec")
    if clock.casefold() not in _SECONDS | _DATES:
        raise PostcaptureError(
            f"{path}: TimeFormat {quoted(clock)} cannot be read. Use EpSec, UTCG or ISO-YMD."
        )
    words, system = _DATES.get(clock.casefold(), (1, "UTC"))
    records = [(line, " ".join(cells[:words]).strip('"'), cells[words:]) for line, cells in rows]
    values = attitude.numbers(path, records, _WIDTHS[form], f"AttitudeTime{form}")
    time: Column
    epoch = None
    try:
        if clock.casefold() in _DATES:
            time = [JOINER.join(f"{text.removesuffix('Z')}Z" for _, text, _ in records)]
            seconds = stamps.seconds_since_first(time[0].split(JOINER))[0]
        else:
            counts = [(line, "", [text]) for line, text, _ in records]
            time = seconds = (
                attitude.numbers(path, counts, 1, "")[:, 0] * _SECONDS[clock.casefold()]
            )
    except CellError as error:
        raise PostcaptureError(f"{path}, line {records[error.row][0]}: {error}") from None
    if not isinstance(time, list) and "scenarioepoch" in keywords:
        try:
            epoch = stamps.seconds_since_first([keywords["scenarioepoch"]])[1]
        except CellError as error:
            raise PostcaptureError(f"{path}, ScenarioEpoch: {error}") from None
    quaternions, rates = _motion(path, form, keywords, records, seconds, values)
    frame = keywords.get("coordinateaxes", "Inertial")
    table = attitude.attitude_table(path, [r[0] for r in records], time, quaternions, rates, frame)
    table.units[0], table.time_system = "s", system
    table.epoch = None if epoch is None else stamps.unix_seconds(epoch)
    stated = keywords.get("numberofattitudepoints", "").partition(".")[0]
    if stated not in ("", str(len(records))):
        table.notes.append(
            f"{path}: NumberOfAttitudePoints is {quoted(stated)}; read all {len(records)} rows."
        )
    return table


def _parse(
    path: Path, lines: Iterable[tuple[int, str]]
) -> tuple[dict[str, str], str, list[tuple[int, list[str]]]]:
    keywords: dict[str, str] = {}
    forms = {f"attitudetime{name.casefold()}": name for name in _WIDTHS}
    form = ""
    rows: list[tuple[int, list[str]]] = []
    for number, line in lines:
        if not (cells := line.partition("#")[0].split()):
            continue
        key, value = cells[0].casefold(), " ".join(cells[1:])
        if key == "begin" and value.casefold() == "ephemeris":
            raise PostcaptureError(f"{path}: an STK ephemeris, which holds no attitude")
        if (key, value.casefold()) == ("end", "attitude"):
            if not rows:
                raise PostcaptureError(f"{path}: there are no rows of data")
            return keywords, form, rows
        if key.startswith("attitudetime"):
            if key not in forms or form:
                raise PostcaptureError(
                    f"{path}, line {number}: {quoted(cells[0])} cannot be read. A file needs one"
                    f" of AttitudeTime + {', '.join(_WIDTHS)}."
                )
            form = forms[key]
        elif form and (rows or not key[0].isalpha()):
            rows.append((number, cells))
        else:
            keywords[key] = value
    raise PostcaptureError(f"{path}: not an attitude file, or cut off: it has no END Attitude")


def _motion(
    path: Path,
    form: str,
    keywords: dict[str, str],
    records: list[Record],
    time: Vector,
    values: Vector,
) -> tuple[Vector, Vector]:
    rate = values[:, -3:] if form.endswith("AngVels") else np.full((len(values), 3), np.nan)
    if form == "AngVels":
        return np.full((len(values), 4), np.nan), rate
    if form.startswith("Quat"):
        quaternions = np.roll(values[:, :4], -1 if form == "QuatScalarFirst" else 0, axis=1)
        return attitude.from_quaternions(path, records, quaternions).as_quat(), rate
    if form.startswith("DCM"):
        matrices = values[:, :9].reshape(-1, 3, 3)
        error = np.abs(matrices @ matrices.mT - np.eye(3)).max(axis=(1, 2))
        for row in np.flatnonzero(~(error < MATRIX_TOLERANCE) | (np.linalg.det(matrices) < 0)):
            raise PostcaptureError(f"{path}, line {records[row][0]}: the matrix is no rotation")
        return Rotation.from_matrix(matrices.mT).as_quat(), rate
    is_ypr = form.startswith("YPR")
    axes = attitude.euler_axes(str(path), keywords.get("sequence", "321" if is_ypr else "313"))
    order, rate_orders = [0, 1, 2], {"angles": [0, 1, 2]}
    if is_ypr:
        if len(set(axes)) < 3:
            raise PostcaptureError(f"{path}: the Sequence of yaw, pitch and roll needs three axes")
        # These turn about the fixed axes, which is the reverse order about the moving ones.
        axes = axes[::-1]
        order = ["ZYX".index(axis) for axis in axes]
        rate_orders = {"angles": order, "sequence": [2, 1, 0]}
    angles = values[:, order]
    turn = Rotation.from_euler(axes, angles, degrees=True)
    if form.endswith("Rates"):
        readings = {
            name: attitude.euler_body_rate(axes, angles, values[:, 3:][:, columns])
            for name, columns in rate_orders.items()
        }
        rate = readings[attitude.likelier_rate(turn, time, readings)]
    return turn.as_quat(), rate
