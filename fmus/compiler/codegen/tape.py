"""Linearise expressions into a graph that the runtime sweeps in reverse mode.

Only the partial derivative of each single operation becomes code. So the code grows as the model
does, however many variables there are to differentiate by.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

import casadi as ca

from fmus.compiler.symbolic.terms import column


@dataclass
class Tape:
    """Its first nodes are the leaves. runtime/model.h describes the rest."""

    columns: list[int]
    rows: list[int]
    node_count: int
    edges: list[tuple[int, int, int]] = field(default_factory=list)
    weights: list[ca.SX] = field(default_factory=list)


def record(expressions: ca.SX, columns: Mapping[int, int]) -> Tape:
    """Record the derivatives by the symbols whose hashes `columns` maps to a column."""
    expressions = ca.cse(ca.densify(expressions))
    symbols = ca.symvar(expressions)
    active = [i for i, symbol in enumerate(symbols) if symbol.element_hash() in columns]
    leaves = {position: node for node, position in enumerate(active)}
    tape = Tape(
        [columns[symbols[i].element_hash()] for i in active],
        [-1] * expressions.numel(),
        len(active),
    )
    if not active:
        return tape
    function = ca.Function("tape", [column(symbols)], [expressions])
    results = iter(function.instructions_sx().nonzeros())
    nodes: dict[int, int] = {}  # by register; -1 if it depends on no leaf
    values: dict[int, ca.SX] = {}
    places: dict[int, int] = {}
    for index in range(function.n_instructions()):
        operation, value = function.instruction_id(index), next(results)
        sources, written = function.instruction_input(index), function.instruction_output(index)
        node = -1
        if operation == ca.OP_OUTPUT:
            tape.rows[written[1]] = nodes[sources[0]]
            continue
        if operation == ca.OP_INPUT:
            node, value = leaves.get(sources[1], -1), symbols[sources[1]]
        elif operation != ca.OP_CONST and any(nodes[source] >= 0 for source in sources):
            slopes = _slopes(operation, [values[source] for source in sources])
            for source, slope in zip(sources, slopes, strict=True):
                if nodes[source] >= 0 and not slope.is_zero():
                    node, place = (
                        tape.node_count,
                        places.setdefault(slope.element_hash(), len(places)),
                    )
                    tape.weights += [slope] * (place == len(tape.weights))
                    tape.edges.append((node, nodes[source], place))
            tape.node_count += node >= 0
        nodes[written[0]], values[written[0]] = node, value
    return tape


def _slopes(operation: int, operands: list[ca.SX]) -> list[ca.SX]:
    if operation == ca.OP_MUL:  # the commonest, for which a call is not worth its time
        return operands[::-1]
    return _constant_slopes(operation, len(operands)) or _rule(operation, len(operands)).call(
        operands
    )


@cache
def _constant_slopes(operation: int, count: int) -> list[ca.SX]:
    slopes = _rule(operation, count).call([ca.SX.sym("x") for _ in range(count)])
    return list(slopes) if all(slope.is_constant() for slope in slopes) else []


@cache
def _rule(operation: int, count: int) -> ca.Function:
    """An operation's derivative by each of its operands."""
    operands = [ca.SX.sym("x") for _ in range(count)]
    result = (ca.SX.unary if count == 1 else ca.SX.binary)(operation, *operands)
    slopes = [ca.densify(ca.jacobian(result, operand)) for operand in operands]
    if operation == ca.OP_POW:
        # By the exponent: the limit at a base of zero, and the real part below it.
        slopes[1] = ca.if_else(operands[0] == 0, 0, result * ca.log(ca.fabs(operands[0])))
    return ca.Function("rule", operands, slopes)
