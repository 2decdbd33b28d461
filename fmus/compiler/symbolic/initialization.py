"""Find the states' start values, and the parameters that the initial equations determine."""

from dataclasses import dataclass

import casadi as ca

from fmus.compiler.symbolic.sampling import SamplePoints
from fmus.compiler.symbolic.solving import Loop, solve
from fmus.compiler.symbolic.sorting import Structure
from fmus.compiler.symbolic.system import Element, Equation, Role, System
from fmus.compiler.symbolic.terms import Term, column, symbol_ids, to_sx
from fmus.compiler.syntax import Refusal


@dataclass(frozen=True)
class Initialization:
    values: dict[Element, ca.SX]  # a state that is absent starts at a number the user may set
    loops: list[Loop]


def initialize(system: System, samples: SamplePoints) -> Initialization:
    states = system.having(Role.STATE)
    parameters = system.having(Role.SOLVED_PARAMETER)
    pinned = [_starts(element) for element in system.having(Role.ALGEBRAIC) if element.fixed]
    if not (system.initial_equations or parameters or pinned):
        return Initialization({s: to_sx(s.start) for s in states if isinstance(s.start, Term)}, [])

    equations = [*system.equations, *system.initial_equations, *pinned]
    others = [*parameters, *system.having(Role.DERIVATIVE, Role.ALGEBRAIC)]
    determined = _determined_states(equations, others, [s for s in states if not s.fixed])
    derived = [s for s in states if s not in determined and isinstance(s.start, Term)]
    calculated = [*determined, *derived]
    solution = solve([*equations, *map(_starts, derived)], calculated + others, samples)
    values = {element: solution.values[element] for element in calculated + parameters}
    return Initialization(values, _needed(solution.loops, list(values.values())))


def _starts(element: Element) -> Equation:
    return Equation(element.value - element.start, element.variable.span)


def _determined_states(
    equations: list[Equation], others: list[Element], loose: list[Element]
) -> list[Element]:
    """The states that the equations fix. As in other tools, the rest take their start value."""
    unknowns = others + loose
    structure = Structure(equations, [element.value.sx for element in unknowns])
    matching = structure.matching(spare_from=len(others))
    if -1 in matching:
        raise Refusal(
            "there are more initial conditions than states, or they contradict each other",
            equations[-1].span,
            invalid=True,
        )
    return [unknowns[index] for index in sorted(matching) if index >= len(others)]


def _needed(loops: list[Loop], results: list[ca.SX]) -> list[Loop]:
    used = set(symbol_ids(column(results)))
    needed = []
    for loop in reversed(loops):
        if any(element.value.sx.element_hash() in used for element in loop.unknowns):
            needed.append(loop)
            used |= symbol_ids(loop.residuals)
    return needed[::-1]
