"""A plain description of an estimation problem: what is measured, unknown and assumed."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from postcapture.errors import PostcaptureError, suggestion

SensorKind = Literal["vector", "euler", "rotation"]


def _require(condition: object, message: str) -> None:
    if not condition:
        raise PostcaptureError(message)


def _require_spread(value: float, what: str) -> None:
    _require(0 <= value < math.inf, f"{what} must be finite and at least 0, not {value}.")


def _require_unique(names: Iterable[str], what: str) -> None:
    for name, count in Counter(names).items():
        _require(count == 1, f"The {what} '{name}' is given {count} times.")


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """An uncertain quantity, with its prior `value` and `sigma`.

    `name` is one of the model's parameters, unless `scales` lists model inputs: then it is a
    factor on those inputs (a thruster's scale error) and the name is free.
    A `consider` parameter keeps its prior value, and its uncertainty widens every other sigma.
    `random_walk` lets the parameter drift, in its unit per square root of a second.
    """

    name: str
    value: float
    sigma: float
    lower: float = -math.inf
    upper: float = math.inf
    consider: bool = False
    random_walk: float = 0.0
    scales: Sequence[str] = ()

    def __post_init__(self) -> None:
        label = f"Parameter '{self.name}'"
        _require(0 < self.sigma < math.inf, f"{label}: sigma must be finite and above 0.")
        _require(
            self.lower < self.value < self.upper,
            f"{label}: the value {self.value} must lie strictly between the bounds"
            f" {self.lower} and {self.upper}.",
        )
        _require_spread(self.random_walk, f"{label}: random_walk")


@dataclass(frozen=True, kw_only=True)
class Bias:
    """A Gauss-Markov offset on each channel of a sensor, constant if `time_constant` is inf."""

    sigma: float
    time_constant: float = math.inf

    def __post_init__(self) -> None:
        _require_spread(self.sigma, "A bias's sigma")
        _require(self.time_constant > 0, "A bias's time_constant must be above 0.")


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """Measures model `outputs` with white noise of `sigma` per sample (one, or one a channel).

    Kind "vector" adds the noise to each output. The other kinds measure a scalar-last quaternion
    (four outputs, either sign) and have three channels, in rad: "euler" has noise on the roll,
    pitch and yaw of the Z-Y-X sequence, and "rotation" about the body's x, y and z axes.
    """

    name: str
    outputs: Sequence[str]
    sigma: float | Sequence[float]
    kind: SensorKind = "vector"
    bias: Bias | None = None

    def __post_init__(self) -> None:
        label = f"Sensor '{self.name}'"
        _require(self.kind in ("vector", "euler", "rotation"), f"{label}: no kind '{self.kind}'.")
        _require(
            len(self.outputs) > 0 and not isinstance(self.outputs, str),
            f"{label}: outputs must be a list of names.",
        )
        if self.kind != "vector":
            _require(len(self.outputs) == 4, f"{label}: a quaternion has four outputs.")
            _require(self.bias is None, f"{label}: only a vector sensor can have a bias.")
        sigma = np.atleast_1d(self.sigma)
        count = len(self.channels)
        _require(sigma.shape in ((1,), (count,)), f"{label}: give one sigma or {count}.")
        _require(
            np.all((sigma > 0) & np.isfinite(sigma)), f"{label}: sigma must be finite and above 0."
        )

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of this sensor's innovations, such as "gyro[1]"."""
        count = len(self.outputs) if self.kind == "vector" else 3
        return tuple(f"{self.name}[{index + 1}]" for index in range(count))

    @property
    def bias_names(self) -> tuple[str, ...]:
        """The names under which the bias is estimated, such as "gyro.bias[1]"."""
        count = len(self.outputs) if self.bias else 0
        return tuple(f"{self.name}.bias[{index + 1}]" for index in range(count))


@dataclass(frozen=True, kw_only=True)
class Attitude:
    """The four `states` that form a scalar-last unit quaternion, or outputs that equal them.

    `value` is the first guess and `sigma` its error about each axis, in rad. Without a value the
    guess is the first measurement of an attitude sensor. `rate` names the three outputs that are
    the body rate; `gyro-mekf` and the baselines find the gyro among the sensors by it.
    """

    states: Sequence[str]
    sigma: float
    value: Sequence[float] | None = None
    rate: Sequence[str] = ()

    def __post_init__(self) -> None:
        _require(len(self.states) == 4, "The attitude needs four states: x, y, z, w.")
        _require(len(self.rate) in (0, 3), "The attitude's rate needs three outputs.")
        _require_spread(self.sigma, "The attitude's sigma")
        if self.value is not None:  # Rounding four entries to two decimals errs by 0.01 at most.
            _require(
                len(self.value) == 4 and abs(math.hypot(*self.value) - 1) < 0.05,
                f"The attitude's value {list(self.value)} is not a unit quaternion.",
            )


@dataclass(frozen=True, kw_only=True)
class Gate:
    """Rejects a sample that a healthy sensor would give with less than this `probability`.

    Once rejections that agree with each other lead acceptances by `patience`, the filter concludes
    that it is itself wrong, widens its covariance and follows the sensor again. That is reported.
    """

    probability: float = 1e-6  # at 10 Hz, one sound sample is lost in 28 hours
    patience: int = 50  # choice: more outlasts longer bursts, fewer ends a lock-out sooner

    def __post_init__(self) -> None:
        _require(0 < self.probability < 1, "The gate's probability must lie between 0 and 1.")
        _require(self.patience >= 1, "The gate's patience must be at least 1.")


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Everything an estimator is told. It holds no truth.

    The keys of the four mappings are names of scalars, names of whole arrays ("w" for "w[1]"...)
    or patterns with "*"; later keys win. A state may go by an output that equals it.

    state_values: first guesses; other states start at the model's start values.
    state_sigmas: errors of the first guesses; other states are known exactly.
    process_noise: white noise on a state's derivative, in its unit per square root of a second.
    input_noise: white noise on an input, in its unit times the square root of a second.
    inertias: tensors to keep physically possible, each as xx, yy, zz, xy, xz, yz, where an entry
        is a parameter's name or a known number.
    max_step: the longest time between two linearisations, in s; by default it follows from the
        model's eigenvalues.
    """

    sensors: Sequence[Sensor]
    parameters: Sequence[Parameter] = ()
    attitude: Attitude | None = None
    state_values: Mapping[str, float] = field(default_factory=dict)
    state_sigmas: Mapping[str, float] = field(default_factory=dict)
    process_noise: Mapping[str, float] = field(default_factory=dict)
    input_noise: Mapping[str, float] = field(default_factory=dict)
    inertias: Sequence[Sequence[str | float]] = ()
    gate: Gate | None = Gate()
    max_step: float | None = None

    def __post_init__(self) -> None:
        _require(self.sensors, "An estimator needs at least one sensor.")
        _require_unique((sensor.name for sensor in self.sensors), "sensor")
        names = [parameter.name for parameter in self.parameters]
        _require_unique(names, "parameter")
        for table in ("state_sigmas", "process_noise", "input_noise"):
            for key, value in getattr(self, table).items():
                _require_spread(value, f"{table} of '{key}'")
        for key, value in self.state_values.items():
            _require(math.isfinite(value), f"state_values of '{key}' must be finite.")
        for inertia in self.inertias:
            _require(len(inertia) == 6, "An inertia has six entries: xx, yy, zz, xy, xz, yz.")
            for entry in inertia:
                if isinstance(entry, str) and entry not in names:
                    raise PostcaptureError(
                        f"The inertia entry '{entry}' is not a parameter.{suggestion(entry, names)}"
                    )
        _require(self.max_step is None or self.max_step > 0, "max_step must be above 0.")

    @property
    def measured_outputs(self) -> tuple[str, ...]:
        """The layout of a measurement vector: each sensor's outputs, in the sensors' order."""
        return tuple(output for sensor in self.sensors for output in sensor.outputs)

    @property
    def model_parameters(self) -> tuple[str, ...]:
        """The parameters that the model must have, in this order."""
        return tuple(parameter.name for parameter in self.parameters if not parameter.scales)
