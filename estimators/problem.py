"""A plain description of an estimation problem: what is measured, unknown and assumed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from estimators.checks import require, require_spread, require_unique
from estimators.instruments import Actuator, Bias, ErrorEntry, Sensor, require_quaternion
from estimators.model import Array
from postcapture.errors import PostcaptureError, suggestion

__all__ = ["Actuator", "Attitude", "Bias", "Gate", "Parameter", "Problem", "Sensor"]

_LARGEST_EXPONENT = 300.0  # keeps a value and its square finite


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """An uncertain quantity, with its prior `value` and `sigma`.

    `name` is one of the model's parameters, or an error of a sensor or an actuator such as
    "gyro.delay". It is free if the parameter is a factor: on the model inputs that `scales` lists,
    or on the model parameters of `multiplies`, which gives their nominal values.
    A `logarithmic` parameter is log-normal, and sigma / value is the sigma of its logarithm.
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
    multiplies: Mapping[str, float] = field(default_factory=dict)
    logarithmic: bool = False

    def __post_init__(self) -> None:
        label = f"Parameter '{self.name}'"
        require(0 < self.sigma < math.inf, f"{label}: sigma must be finite and above 0.")
        require(
            self.lower < self.value < self.upper,
            f"{label}: the value {self.value} must lie strictly between the bounds"
            f" {self.lower} and {self.upper}.",
        )
        require_spread(self.random_walk, f"{label}: random_walk")
        require(self.value or not self.logarithmic, f"{label}: zero has no logarithm.")

    def standardised(self, values: ArrayLike, sigmas: ArrayLike) -> tuple[Array, Array]:
        """Return estimates and their sigmas on the scale on which the prior is N(0, 1)."""
        if not self.logarithmic:
            return np.subtract(values, self.value) / self.sigma, np.divide(sigmas, self.sigma)
        ratios = np.divide(values, self.value)
        return np.log(ratios) * self.value / self.sigma, np.divide(sigmas, ratios * self.sigma)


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
        require(len(self.states) == 4, "The attitude needs four states: x, y, z, w.")
        require(len(self.rate) in (0, 3), "The attitude's rate needs three outputs.")
        require_spread(self.sigma, "The attitude's sigma")
        if self.value is not None:  # Rounding four entries to two decimals errs by 0.01 at most.
            require_quaternion(self.value, "The attitude's value")


@dataclass(frozen=True, kw_only=True)
class Gate:
    """Rejects a sample that a healthy sensor would give with less than this `probability`.

    Once rejections that agree with each other lead acceptances by `patience`, the filter concludes
    that it is itself wrong, widens its covariance and follows the sensor again. That is reported.
    """

    probability: float = 1e-6  # at 10 Hz, one sound sample is lost in 28 hours
    patience: int = 50  # choice: more outlasts longer bursts, fewer ends a lock-out sooner

    def __post_init__(self) -> None:
        require(0 < self.probability < 1, "The gate's probability must lie between 0 and 1.")
        require(self.patience >= 1, "The gate's patience must be at least 1.")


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
    actuators: what lies between the commands and some of the inputs.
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
    actuators: Sequence[Actuator] = ()

    def __post_init__(self) -> None:
        require(self.sensors, "An estimator needs at least one sensor.")
        require_unique((sensor.name for sensor in self.sensors), "sensor")
        names = [parameter.name for parameter in self.parameters]
        require_unique(names, "parameter")
        require_unique(self.model_parameters, "model's parameter")
        require_unique((name for one in self.actuators for name in one.inputs), "actuated input")
        for table in ("state_sigmas", "process_noise", "input_noise"):
            for key, value in getattr(self, table).items():
                require_spread(value, f"{table} of '{key}'")
        for key, value in self.state_values.items():
            require(math.isfinite(value), f"state_values of '{key}' must be finite.")
        for inertia in self.inertias:
            require(len(inertia) == 6, "An inertia has six entries: xx, yy, zz, xy, xz, yz.")
            for entry in inertia:
                if isinstance(entry, str) and entry not in names:
                    raise PostcaptureError(
                        f"The inertia entry '{entry}' is not a parameter.{suggestion(entry, names)}"
                    )
        require(self.max_step is None or self.max_step > 0, "max_step must be above 0.")

    @property
    def instruments(self) -> list[Sensor | Actuator]:
        """The sensors, then the actuators."""
        return [*self.sensors, *self.actuators]

    @property
    def measured_outputs(self) -> tuple[str, ...]:
        """The layout of a measurement vector: each sensor's outputs, in the sensors' order."""
        return tuple(output for sensor in self.sensors for output in sensor.outputs)

    @property
    def model_parameters(self) -> tuple[str, ...]:
        """The parameters that the model must have, in this order."""
        return tuple(name for parameter in self.parameters for name in self.sets(parameter))

    def parameters_at(self, z: Array) -> Array:
        """Return the parameters that lie z sigmas of their priors from their first guesses."""
        return np.array(
            [
                one.value * math.exp(min(distance * one.sigma / one.value, _LARGEST_EXPONENT))
                if one.logarithmic
                else one.value + distance * one.sigma
                for one, distance in zip(self.parameters, z.tolist(), strict=True)
            ]
        )

    def sigmas_at(self, values: Array) -> Array:
        """Return the priors' sigmas at some values: a logarithmic one's grows with its value."""
        pairs = zip(self.parameters, values.tolist(), strict=True)
        return np.array([p.sigma * (value / p.value if p.logarithmic else 1) for p, value in pairs])

    def model_values(self, values: Mapping[str, float]) -> Array:
        """Return the model's parameters, given some of ours. The others are at their guesses."""
        found = ((values.get(one.name, one.value), self.sets(one)) for one in self.parameters)
        return np.array([value * ratio for value, ratios in found for ratio in ratios.values()])

    def sets(self, parameter: Parameter) -> Mapping[str, float]:
        """Return the model's parameters that follow this one, and their ratios to it."""
        is_own = not (parameter.scales or parameter.multiplies or self.error_of(parameter))
        return {parameter.name: 1.0} if is_own else parameter.multiplies

    def error_of(self, parameter: Parameter) -> tuple[Sensor | Actuator, ErrorEntry] | None:
        """Return the instrument and the error that a parameter stands for, if it does."""
        if parameter.scales or parameter.multiplies:
            return None
        if (name := parameter.name) not in self._errors:
            found = ((one, entry) for one in self.instruments if (entry := one.error(name)))
            self._errors[name] = next(found, None)
        return self._errors[name]

    @cached_property
    def _errors(self) -> dict[str, tuple[Sensor | Actuator, ErrorEntry] | None]:
        return {}
