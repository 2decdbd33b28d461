"""Give a state that has no start value the one of a variable that is its alias."""

from collections import defaultdict

import casadi as ca

from fmus.compiler.symbolic.system import Role, System
from fmus.compiler.symbolic.terms import Term, symbol_ids, to_sx


def share_start_values(system: System) -> None:
    """With U = C*T and der(U), users give T the start value, and other tools honour it.

    An alias is tied to the state by linear equations in two variables each.
    """
    algebraic = system.having(Role.ALGEBRAIC)
    reached = [element for element in algebraic if "start" in element.variable.attributes]
    bare = {
        state
        for state in system.having(Role.STATE)
        if not state.fixed and "start" not in state.variable.attributes
    }
    if not (reached and bare):
        return
    varying = {
        element.value.sx.element_hash(): element
        for element in system.having(Role.ALGEBRAIC, Role.STATE, Role.DERIVATIVE, Role.INPUT)
    }
    links = defaultdict(list)
    for equation in system.equations:
        residual = equation.residual
        symbols = symbol_ids(residual.sx)
        pair = [varying[key] for key in sorted(symbols) if key in varying]
        if len(pair) != 2 or system.time.sx.element_hash() in symbols:
            continue
        both = ca.vertcat(*(element.value.sx for element in pair))
        if residual.switches.isdisjoint(varying) and ca.is_linear(residual.sx, both):
            links[pair[0]].append((pair[1], residual.sx))
            links[pair[1]].append((pair[0], residual.sx))

    starts = {element: to_sx(element.start) for element in reached}
    for element in reached:
        for other, link in links[element]:
            if other in starts or not (other in bare or other.role is Role.ALGEBRAIC):
                continue
            line = ca.substitute(link, element.value.sx, starts[element])
            slope = ca.jacobian(line, other.value.sx)
            # A parameter can be zero, so U = C*T is solved for U, but never for T.
            if not slope.is_constant() or slope.is_zero():
                continue
            starts[other] = start = -ca.substitute(line, other.value.sx, ca.SX(0)) / slope
            if other in bare:
                other.start = float(start) + 0.0 if start.is_constant() else Term(start, False)
            else:
                reached.append(other)
