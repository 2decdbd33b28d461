"""Which variables of an FMU play which part in a model."""

import os
from collections import Counter
from collections.abc import Sequence
from typing import Literal

from fmus.description import Fmu, FmuError, read_fmu
from fmus.instance.instance import Names
from fmus.steppers.base import public_state_names, state_aliases
from fmus.values import require_settable

# How a parameter is changed: written like an input, written as a state, or by a restart.
Route = Literal["write", "state", "restart"]


class Layout:
    """The scalars behind x, p, u and y. A state that is estimated as a parameter is not in x."""

    def __init__(self, fmu: Fmu, inputs: Names, outputs: Names, parameters: Names) -> None:
        self.fmu = fmu
        self.inputs, self.outputs = fmu.expand(inputs), fmu.expand(outputs)
        self.parameters = fmu.expand(parameters)
        self.aliases = state_aliases(fmu)
        self._check_roles()
        self.routes = [self._route(name) for name in self.parameters]
        self.constant_states = [
            self.aliases[name] for name in self.parameters if name in self.aliases
        ]
        self.moving_states = [i for i in range(len(fmu.states)) if i not in self.constant_states]
        public_names = public_state_names(fmu)
        self.state_names = tuple(public_names[index] for index in self.moving_states)
        self.derivatives = tuple(fmu.derivatives[index] for index in self.moving_states)
        # The rows and columns of the whole Jacobian, under the FMU's own names.
        self.unknowns = self.derivatives + self.outputs
        self.knowns = (
            *(fmu.states[index] for index in self.moving_states),
            *(self.own_name(name) for name in self.parameters),
            *self.inputs,
        )

    def own_name(self, name: str) -> str:
        """Return the state that a name stands for, or else the name itself."""
        return self.fmu.states[self.aliases[name]] if name in self.aliases else name

    def parameters_by(self, route: Route) -> list[int]:
        """Return the positions of the parameters that are changed in one way."""
        return [index for index, own in enumerate(self.routes) if own == route]

    def _check_roles(self) -> None:
        for variable in self.fmu.lookup(self.inputs):
            if variable.causality != "input":
                raise FmuError(
                    f"{self.fmu.label}: '{variable.name}' is not an input. "
                    f"The inputs are: {listed(self.fmu.inputs)}."
                )
        for name, count in Counter(map(self.own_name, self.inputs + self.parameters)).items():
            if count > 1:
                raise FmuError(
                    f"{self.fmu.label}: '{name}' is named twice among the inputs and parameters."
                )

    def _route(self, name: str) -> Route:
        variable = self.fmu.variables[name]
        if name in self.aliases:
            return "state"
        require_settable(self.fmu, variable)
        if not variable.is_real and variable.type != "Float32":
            raise FmuError(
                f"{self.fmu.label}: '{name}' is of type {variable.type}, and cannot be estimated."
            )
        if variable.causality not in ("input", "parameter"):
            raise FmuError(
                f"{self.fmu.label}: '{name}' cannot be estimated: it is neither a parameter, "
                "an input nor a constant state."
            )
        # OpenModelica accepts any write to a parameter, but leaves its dependants stale.
        is_tunable = variable.variability == "tunable" and not self.fmu.from_openmodelica
        return "write" if variable.causality == "input" or is_tunable else "restart"


def settable_quantities(fmu: Fmu | str | os.PathLike[str]) -> tuple[str, ...]:
    """Return the real parameters and inputs that an FMU lets one set, one name for each value."""
    names: dict[tuple[str, int, int], str] = {}
    for variable in read_fmu(fmu).variables.values():
        is_real = variable.is_real or variable.type == "Float32"
        if is_real and variable.causality in ("parameter", "input"):
            names.setdefault(variable.storage, variable.name)
    return tuple(names.values())


def listed(names: Sequence[str], limit: int = 12) -> str:
    """Join names for a message, shortening a long list."""
    return ", ".join(names[:limit]) + (", ..." if len(names) > limit else "") or "none"
