"""What attitude files have in common. They become the columns `attitude` and `rate`.

The formats state the turn from the reference axes to the body's. Its quaternion has the same
four numbers as ours, which takes a vector from body axes to reference axes.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from postcapture.errors import PostcaptureError
from pysim.logs import limits
from pysim.logs.cells import JOINER, CellError, parse_numbers, quoted
from pysim.logs.quaternions import TOLERANCE
from pysim.logs.table import Column, Table, Vector

# A line's number, its time and its other cells.
Record = tuple[int, str, list[str]]
_INERTIAL = re.compile(
    r"EME|[GI]CR[FS]|J2000|B1950|MCI|ECI|Inertial|TEME|[MT]OD|.*Of(Date|Epoch)", re.I
)


def numbers(path: Path, records: Sequence[Record], width: int, form: str) -> Vector:
    """The cells after each record's time, of which this `form` has `width`."""
    limits.check_rows(path, len(records))
    for line, _, cells in records:
        if len(cells) != width:
            raise PostcaptureError(
                f"{path}, line {line}: {len(cells)} values after the time, where {form} has {width}"
            )
    try:
        chunks = (JOINER.join(cells) for _, _, cells in records)
        values = parse_numbers(chunks, ".", stated=False).reshape(-1, width)
        if np.isnan(values).any():
            raise CellError(int(np.isnan(values).argmax()), "a value is missing")
    except CellError as error:
        raise PostcaptureError(f"{path}, line {records[error.row // width][0]}: {error}") from None
    return values


def from_quaternions(path: Path, records: Sequence[Record], scalar_last: Vector) -> Rotation:
    """Check the lengths, which a rotation would hide."""
    with np.errstate(over="ignore"):
        lengths = np.linalg.norm(scalar_last, axis=1)
    for row in np.flatnonzero(np.abs(lengths - 1) > TOLERANCE).tolist():
        raise PostcaptureError(
            f"{path}, line {records[row][0]}: the quaternion has length {lengths[row]:.4g},"
            " far from unit length"
        )
    return Rotation.from_quat(scalar_last)


def euler_axes(place: str, sequence: str) -> str:
    """Spell a sequence such as 312 or ZXY as SciPy does for turns about the moving axes."""
    axes = sequence.upper().translate(str.maketrans("123", "XYZ", "- "))
    if not re.fullmatch(r"([XYZ])(?!\1)([XYZ])(?!\2)[XYZ]", axes):
        raise PostcaptureError(f"{place}: {quoted(sequence)} is no sequence of axes, such as 321")
    return axes


def euler_body_rate(axes: str, degrees: Vector, derivatives: Vector) -> Vector:
    """The angular velocity in body axes, from the derivatives of Euler angles."""
    rate = np.zeros_like(degrees)
    for turn, axis in enumerate(axes):
        direction = np.eye(3)["XYZ".index(axis)]
        rotation = Rotation.from_rotvec(np.outer(degrees[:, turn], direction), degrees=True)
        rate = rotation.apply(rate, inverse=True) + np.outer(derivatives[:, turn], direction)
    return rate


def likelier_rate(attitude: Rotation, time: Vector, readings: Mapping[str, Vector]) -> str:
    """Of rates that writers mean in several ways, the reading that follows the attitude best."""
    if len(time) < 2:
        return next(iter(readings))
    turns = (attitude[:-1].inv() * attitude[1:]).as_rotvec(degrees=True)
    steps = np.diff(time)[:, None]
    misfits = {
        name: np.square(turns - (rate[1:] + rate[:-1]) / 2 * steps).sum()
        for name, rate in readings.items()
    }
    return min(misfits, key=misfits.__getitem__)


def attitude_table(
    path: Path, lines: list[int], time: Column, quaternions: Vector, rates: Vector, frame: str
) -> Table:
    """Rates are in deg/s and body axes. What a file lacks is NaN, and gets no columns."""
    columns: dict[str, Column] = {"time": time}
    for name, values in (("attitude", quaternions), ("rate", rates)):
        if not np.isnan(values).all():
            columns |= {f"{name}[{n}]": column for n, column in enumerate(values.T, 1)}
    units = ["deg/s" if "rate" in name else "" for name in columns]
    cells = list(columns.values())
    table = Table(
        path,
        list(columns),
        units,
        lines,
        cells.__getitem__,
        str(path),
        is_text=False,
        kind="attitude",
    )
    if not _INERTIAL.match(frame):
        table.notes.append(
            f"{path}: the attitude and rates are relative to {quoted(frame)}, which is not known to"
            " be inertial. They are used as they are."
        )
    return table
