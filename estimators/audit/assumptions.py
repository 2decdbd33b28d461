"""Lists all that a problem takes as exact, and frees any one of it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

from estimators.model import Array, Model
from estimators.problem import Parameter, Problem

# Where the data fit several suspects alike, one with this handicap must explain that much more
# chi-square to come first: 2 stands for odds of e to 1. The sizes are choices.
TIE, UNUSUAL = 0.05, 2.0


@dataclass(frozen=True)
class Assumption:
    """A constant of the model, a start value, or an error of an instrument.

    With `members`, it is a factor on several assumptions of that kind, whose values these are.
    """

    name: str
    value: float
    kind: Literal["constant", "start", "error"]
    handicap: float = 0.0
    members: Mapping[str, float] = field(default_factory=dict)


class AuditedModel(Model, Protocol):
    """A model whose Jacobians have a further column for each of its first `acting` constants.

    The other `constants` change only the start, whose derivatives by all are `start_derivatives`.
    """

    constants: list[Assumption]
    acting: int
    start_derivatives: Array


def instrument_errors(problem: Problem) -> list[Assumption]:
    """Return the errors of the actuators and sensors that are not estimated."""
    unknown, found = {parameter.name for parameter in problem.parameters}, []
    for handicap, instruments in ((TIE, problem.actuators), (2 * TIE, problem.sensors)):
        for instrument in instruments:
            kinds, count = instrument.by_kind(), len(instrument.channels)
            if count != 3 and instrument.matrix is None:
                kinds.pop("matrix", None)  # only the axes of a vector couple by nature
            for kind, errors in kinds.items():
                unusual = UNUSUAL * {"matrix": 1, "misalignment": 0.5, "lag": 0.5}.get(kind, 0)
                found += [
                    Assumption(name, value, "error", handicap + unusual)
                    for place, (name, value) in enumerate(errors.items())
                    # The diagonal of a matrix is the scale once more.
                    if name not in unknown and (kind != "matrix" or place % (count + 1))
                ]
    return found


def common_factors(problem: Problem, singles: list[Assumption]) -> Iterator[Assumption]:
    """Yield a factor on each array of the model, and on the scales of each instrument."""
    owners = {
        name: one.name for one in problem.instruments for name in one.by_kind().get("scale", ())
    }
    groups: dict[str, list[Assumption]] = {}
    for one in singles:
        array = one.name.rpartition("[")[0] if one.name.endswith("]") else None
        owner = array if one.kind == "constant" else owners.get(one.name)
        if owner and one.value:
            groups.setdefault(f"{owner}.scale", []).append(one)
    taken = {one.name for one in singles} | {parameter.name for parameter in problem.parameters}
    for name, group in groups.items():
        if len(group) > 1 and name not in taken:
            members = {one.name: one.value for one in group}
            yield Assumption(name, 1.0, group[0].kind, group[0].handicap + UNUSUAL / 2, members)


def freed(problem: Problem, one: Assumption, guess: float, sigma: float) -> Problem:
    """Return the problem with an assumption as further unknowns, after its own parameters."""
    if one.kind == "start":
        return replace(
            problem,
            state_values={**problem.state_values, one.name: guess},
            state_sigmas={**problem.state_sigmas, one.name: sigma},
        )
    if one.kind == "constant":
        added = [Parameter(name=one.name, value=guess, sigma=sigma, multiplies=one.members)]
    else:
        added = [
            Parameter(name=name, value=guess * size, sigma=sigma * abs(size))
            for name, size in (one.members or {one.name: 1.0}).items()
        ]
    return replace(problem, parameters=[*problem.parameters, *added])
