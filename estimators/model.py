"""What an estimator needs from a model."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Places = NDArray[np.intp]
Mask = NDArray[np.bool_]

TINY = 1e-300  # near the least double: it keeps a division finite, and changes no other sum


def as_run(places: Places) -> slice | Places:
    """Return neighbouring places as a slice, which indexes several times faster."""
    is_run = len(places) and (np.diff(places) == 1).all()
    return slice(int(places[0]), int(places[-1]) + 1) if is_run else places


class Model(Protocol):
    """A system dx/dt = f(t, x, u, p), y = h(t, x, u, p), held at one operating point.

    x are the n states, u the known inputs, p the k quantities to estimate and y the m outputs.
    Returned arrays belong to the caller. A model whose start values depend on p also has
    `start_state(parameters)`, which returns them and their derivatives by p, shape (n, k).
    One with state events has `event_transition()`, which returns d x / d[x, p, u] over the last
    step if that passed one, and else None. What a model remembers at a time, such as a relay's
    state, is what its latest step to that time left: `set_point` starts from there.

    For speed its class may have `propagation()`, which returns a new `Propagation`, or None.
    """

    @property
    def state_names(self) -> tuple[str, ...]: ...

    @property
    def input_names(self) -> tuple[str, ...]: ...

    @property
    def parameter_names(self) -> tuple[str, ...]: ...

    @property
    def output_names(self) -> tuple[str, ...]: ...

    def initial_state(self) -> Array:
        """Return the model's own start values, shape (n,)."""

    def initial_inputs(self) -> Array:
        """Return inputs at which the model can be evaluated, such as their start values."""

    def set_point(self, time: float, state: Array, inputs: Array, parameters: Array) -> None:
        """Move to an operating point. Time may go backwards."""

    def step(self, duration: float) -> Array:
        """Integrate with inputs and parameters held; move to the new state and return it."""

    def derivatives(self) -> Array:
        """Return f, shape (n,)."""

    def outputs(self) -> Array:
        """Return h, shape (m,)."""

    def state_jacobian(self) -> Array:
        """Return [df/dx, df/dp], shape (n, n + k)."""

    def output_jacobian(self) -> Array:
        """Return [dh/dx, dh/dp], shape (m, n + k)."""

    def input_jacobian(self) -> Array:
        """Return [df/du; dh/du], shape (n + m, number of inputs)."""


class Seeds(NamedTuple):
    """How r directions change a motion's causes. Each array has a last axis for them.

    start: [x, p] at the first node.
    inputs: u at each node, if any direction changes it.
    lateness: the time of the switch at each node, likewise.
    wants_states: whether x's derivatives are wanted at all nodes, and not only at the last.
    """

    start: Array
    inputs: Array | None
    lateness: Array | None
    wants_states: bool


class Propagated(NamedTuple):
    """x, f, h and dh/dx f, and the derivatives of x and h in some directions."""

    states: Array
    rates: Array
    outputs: Array
    output_rates: Array
    of_states: Array
    of_outputs: Array


class Propagation(Protocol):
    """Moves a model on from its point, and carries directions along as a `Discretiser` would.

    Where that fails, the model stays where it was and the result is None.
    """

    @property
    def dynamics(self) -> Array:
        """df/dx at the end of the last step."""

    @property
    def has_feedthrough(self) -> bool:
        """Whether h may depend on u."""

    def step(
        self, duration: float, seeds: Array, is_fresh: bool, is_fourth_order: bool
    ) -> Propagated | None:
        """Take one step. `seeds` has rows for [x, p] or [x, p, u]. The next call reuses the result.

        Unless it `is_fresh`, the step starts with the Jacobian that the last one ended with.
        """

    def follow(self, times: Array, inputs: Array, seeds: Seeds | None) -> Propagated | None:
        """Step to each time, and take its inputs. The results have a first axis for these nodes."""
