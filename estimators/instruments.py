"""Sensors and actuators as they come, and the names of their errors.

Each error has a known value here. A `Parameter` of the error's name makes it uncertain instead.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from estimators.checks import require, require_spread
from estimators.model import Array

SensorKind = Literal["vector", "euler", "rotation"]
Numbers = float | Sequence[float]
Matrix = Sequence[Sequence[float]]

_ERROR_NAME = re.compile(r"(.+)\.([a-z]+)(?:\[(\d+(?:,\d+)?)\])?")


class ErrorEntry(NamedTuple):
    """One number among an instrument's errors: `known()[kind][index]`."""

    kind: str
    position: tuple[int, ...]


class _Instrument:
    """What sensors and actuators share. `channels` are what each scale or offset belongs to."""

    name: str

    @property
    def channels(self) -> tuple[str, ...]:
        raise NotImplementedError

    def ideal(self) -> dict[str, Array]:
        """Return the errors that this instrument can have, at the values of a perfect one."""
        raise NotImplementedError

    def known(self) -> dict[str, Array]:
        """Return the same at their known values."""
        errors = self.ideal()
        for kind, values in errors.items():
            if (given := getattr(self, kind, None)) is not None:
                values[...] = given
        return errors

    def errors(self) -> dict[str, float]:
        """Return the known value of every error by its name."""
        return {name: value for kind in self.by_kind().values() for name, value in kind.items()}

    def by_kind(self) -> dict[str, dict[str, float]]:
        """Return the same, grouped by the kind of error."""
        named = {}
        for kind, values in self.known().items():
            if kind in ("scale", "offset", "lag"):
                names = [f"{channel}.{kind.replace('lag', 'delay')}" for channel in self.channels]
            else:
                indices = (
                    ",".join(str(i + 1) for i in index) for index in np.ndindex(values.shape)
                )
                names = [f"{self.name}.{kind}[{index}]".removesuffix("[]") for index in indices]
            named[kind] = dict(zip(names, values.ravel().tolist(), strict=True))
        return named

    @property
    def is_ideal(self) -> bool:
        """Whether every known error is that of a perfect instrument."""
        known = self.known()
        return all(np.array_equal(known[kind], ideal) for kind, ideal in self.ideal().items())

    def error(self, name: str) -> ErrorEntry | None:
        """Find the error of a name such as "gyro.delay", "gyro.matrix[1,2]" or "gyro[3].scale"."""
        match = _ERROR_NAME.fullmatch(name)
        if match is None:
            return None
        owner, kind, index = match.groups()
        if owner == self.name and kind in ("delay", "matrix", "misalignment"):
            position = tuple(int(number) - 1 for number in index.split(",")) if index else ()
        elif owner in self.channels and not index and kind in ("delay", "scale", "offset"):
            kind, position = kind.replace("delay", "lag"), (self.channels.index(owner),)
        else:
            return None
        values = self.ideal().get(kind)
        if values is None or len(position) != values.ndim:
            return None
        fits = all(0 <= place < size for place, size in zip(position, values.shape, strict=True))
        return ErrorEntry(kind, position) if fits else None

    def _check_errors(self, label: str, kinds: Sequence[str]) -> None:
        ideal = self.ideal()
        for kind in kinds:
            if (given := getattr(self, kind)) is None:
                continue
            require(kind in ideal, f"{label}: with these channels there is no {kind}.")
            count = len(self.channels)
            if kind == "matrix":
                lengths = [np.size(row) for row in np.atleast_1d(np.array(given, object))]
                require(lengths == [count] * count, f"matrix must be {count} rows of {count}.")
            else:
                _require_each(given, kind, count, may_be_one=kind != "misalignment")
            require(np.isfinite(given).all(), f"{label}: {kind} must be finite.")


def _require_each(given: Numbers, key: str, count: int, *, may_be_one: bool = True) -> None:
    fits = np.shape(given) == (count,) or (may_be_one and np.ndim(given) == 0)
    require(fits, f"{key} has {np.size(given)} entries, for {count} channel(s).")


@dataclass(frozen=True, kw_only=True)
class Bias:
    """A Gauss-Markov offset on each channel of a sensor, constant if `time_constant` is inf."""

    sigma: float
    time_constant: float = math.inf

    def __post_init__(self) -> None:
        require_spread(self.sigma, "A bias's sigma")
        require(self.time_constant > 0, "A bias's time_constant must be above 0.")


@dataclass(frozen=True, kw_only=True)
class Sensor(_Instrument):
    """Measures model `outputs` with white noise of `sigma` per sample (one, or one a channel).

    Kind "vector" measures diag(scale) matrix R' y(t - delay) + offset + bias, or the integral of
    that over the last `integration_time` seconds. The other kinds measure q(t - delay) R, a
    scalar-last quaternion (four outputs, either sign), and have three channels, in rad: "euler"
    has noise on the roll, pitch and yaw of the Z-Y-X sequence, and "rotation" about the sensor's
    x, y and z axes.

    R is the attitude of a three-axis sensor on its body: the quaternion `mounting`, and then the
    rotation vector `misalignment`.
    """

    name: str
    outputs: Sequence[str]
    sigma: Numbers = math.nan
    kind: SensorKind = "vector"
    bias: Bias | None = None
    delay: float = 0.0
    mounting: Sequence[float] | None = None
    misalignment: Sequence[float] | None = None
    scale: Numbers | None = None
    matrix: Matrix | None = None
    offset: Numbers | None = None
    integration_time: float = 0.0

    def __post_init__(self) -> None:
        label = f"Sensor '{self.name}'"
        require(self.kind in ("vector", "euler", "rotation"), f"{label}: no kind '{self.kind}'.")
        require(
            len(self.outputs) > 0 and not isinstance(self.outputs, str),
            f"{label}: outputs must be a list of names.",
        )
        if self.kind != "vector":
            require(len(self.outputs) == 4, f"{label}: a quaternion has four outputs.")
            require(self.bias is None, f"{label}: only a vector sensor can have a bias.")
            require(not self.integration_time, f"{label}: only a vector sensor can integrate.")
        sigma = np.atleast_1d(self.sigma)
        count = len(self.channels)
        require(sigma.shape in ((1,), (count,)), f"{label}: give one sigma or {count}.")
        is_sound = np.all((sigma > 0) & np.isfinite(sigma)) or not self.has_sigma
        require(is_sound, f"{label}: sigma must be finite and above 0.")
        require_spread(self.delay, f"{label}: delay")
        require_spread(self.integration_time, f"{label}: integration_time")
        self._check_errors(label, ("misalignment", "scale", "matrix", "offset"))
        if self.mounting is not None:
            require(count == 3, "mounting needs a sensor of three channels.")
            require_quaternion(self.mounting, f"{label}: the mounting")

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of this sensor's innovations, such as "gyro[1]"."""
        count = len(self.outputs) if self.kind == "vector" else 3
        return tuple(f"{self.name}[{index + 1}]" for index in range(count))

    @property
    def has_sigma(self) -> bool:
        """Whether the noise is stated. Only the batch estimator can do without."""
        return not np.isnan(self.sigma).all()

    @property
    def bias_names(self) -> tuple[str, ...]:
        """The names under which the bias is estimated, such as "gyro.bias[1]"."""
        count = len(self.outputs) if self.bias else 0
        return tuple(f"{self.name}.bias[{index + 1}]" for index in range(count))

    def ideal(self) -> dict[str, Array]:
        count = len(self.channels)
        errors: dict[str, Array] = {"delay": np.zeros(())}
        if count == 3:
            errors["misalignment"] = np.zeros(3)
        if self.kind == "vector":
            errors |= {"scale": np.ones(count), "matrix": np.eye(count), "offset": np.zeros(count)}
        return errors


@dataclass(frozen=True, kw_only=True)
class Actuator(_Instrument):
    """Drives the model's `inputs` with diag(scale) matrix command(t - delay).

    With a `level`, a command is an on-time: the input is at that level, with the command's sign,
    for so many seconds. One input's further delay goes by a name such as "torque[1].delay".
    """

    name: str
    inputs: Sequence[str]
    delay: float = 0.0
    scale: Numbers | None = None
    matrix: Matrix | None = None
    level: Numbers | None = None

    def __post_init__(self) -> None:
        label = f"Actuator '{self.name}'"
        require(
            len(self.inputs) > 0 and not isinstance(self.inputs, str),
            f"{label}: inputs must be a list of names.",
        )
        require_spread(self.delay, f"{label}: delay")
        self._check_errors(label, ("scale", "matrix"))
        if self.level is not None:
            _require_each(self.level, "level", len(self.inputs))
            require(np.isfinite(self.level).all(), f"{label}: level must be finite.")

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(self.inputs)

    def ideal(self) -> dict[str, Array]:
        count = len(self.inputs)
        errors: dict[str, Array] = {"delay": np.zeros(()), "scale": np.ones(count)}
        lags = {} if self.channels == (self.name,) else {"lag": np.zeros(count)}
        return errors | {"matrix": np.eye(count)} | lags


def require_quaternion(value: Sequence[float], what: str) -> None:
    """Refuse what is not a unit quaternion to about one decimal, as people round them."""
    require(
        len(value) == 4 and abs(math.hypot(*value) - 1) < 0.05,
        f"{what} {list(value)} is not a unit quaternion.",
    )
