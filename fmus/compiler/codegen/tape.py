"""Linearise expressions into a graph that the runtime sweeps in reverse mode.

Only the partial derivative of each single operation becomes code. So the code grows as the model
does, however many variables there are to differentiate by.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import casadi as ca

from fmus.compiler.symbolic.graph import fold
from fmus.compiler.symbolic.terms import ADD, MULTIPLY

Weight = Any  # a float, or an SX that is not constant
READS_NONE, READS_MIXED = -1, -2  # as in runtime/model.h


@dataclass
class Tape:
    """runtime/model.h describes it."""

    rows: list[int]
    place_count: int
    leaves: list[tuple[int, int]] = field(default_factory=list)
    edges: list[tuple[int, int, int]] = field(default_factory=list)
    weights: list[ca.SX] = field(default_factory=list)


@dataclass(eq=False, slots=True)
class _Node:
    value: ca.SX
    column: int | None = None  # of a leaf
    slopes: dict["_Node", Weight] = field(default_factory=dict)  # by its operands
    uses: int = 0

    @property
    def is_active(self) -> bool:
        return self.column is not None or bool(self.slopes)


def record(expressions: ca.SX, columns: Mapping[int, int]) -> Tape:
    """Record the derivatives by the symbols whose hashes `columns` maps to a column."""
    nodes: list[_Node] = []

    def visit(operation: int, value: ca.SX, operands: list[_Node]) -> _Node:
        node = _Node(value, columns.get(value.element_hash()))
        if any(operand.is_active for operand in operands):
            slopes = _slopes(operation, [operand.value for operand in operands])
            for operand, slope in zip(operands, slopes, strict=True):
                if operand.is_active:
                    _add_slope(node.slopes, operand, slope)
                    operand.uses += 1
        nodes.append(node)
        return node

    rows = fold(ca.cse(ca.densify(expressions)), visit)
    for row in rows:
        row.uses += 1
    for node in nodes:
        _bypass_operands(node)
    return _reverse_sweep(nodes, rows)


def _reverse_sweep(nodes: list[_Node], rows: list[_Node]) -> Tape:
    """List the edges from the rows back to the leaves.

    A node has a place for its adjoints only from when it is reached until it has handed them on.
    So few are in use at once, and those stay in the cache.
    """
    reads = [READS_MIXED if row.slopes else row.column for row in rows]
    tape = Tape([READS_NONE if one is None else one for one in reads], 1 + len(rows))
    spare: list[int] = []
    places: dict[_Node, int] = {}
    weights: dict[object, int] = {}

    def reach(source: int, node: _Node, slope: Weight) -> None:
        key = repr(slope) if _is_number(slope) else slope.element_hash()
        if key not in weights:
            weights[key] = len(tape.weights)
            tape.weights.append(ca.SX(slope))
        if is_new := node not in places:
            places[node] = spare.pop() if spare else tape.place_count
            tape.place_count = max(tape.place_count, places[node] + 1)
        tape.edges.append((source, -places[node] if is_new else places[node], weights[key]))

    for source, row in enumerate(rows, 1):
        if row.is_active and row in places:
            reach(source, row, 1.0)
        elif row.is_active:
            places[row] = source
    for node in reversed(nodes):
        if node.column is None and node in places:
            for operand, slope in node.slopes.items():
                reach(places[node], operand, slope)
            spare.append(places.pop(node))
    tape.leaves = [
        (place, node.column) for node, place in places.items() if node.column is not None
    ]
    return tape


def _bypass_operands(node: _Node) -> None:
    """Lead edges straight to the operands' own, where that leaves fewer, as in a sum of products.

    One of two weights that are joined must be a number. Else a branch that is not taken could give
    zero times NaN, which the runtime tells from NaN only on separate edges.
    """
    direct, node.slopes = node.slopes, {}
    for operand, slope in direct.items():
        own = operand.slopes
        is_worth_it = operand.column is None and (operand.uses == 1 or len(own) <= 1)
        if not (is_worth_it and (_is_number(slope) or all(map(_is_number, own.values())))):
            _add_slope(node.slopes, operand, slope)
        elif operand.uses == 1 and not node.slopes and _is_number(slope) and slope == 1:
            node.slopes = own  # a long sum is not copied again for each term
        else:
            for source, factor in own.items():
                _add_slope(node.slopes, source, _product(slope, factor))


def _is_number(weight: Weight) -> bool:
    return isinstance(weight, float)


def _product(a: Weight, b: Weight) -> Weight:
    if _is_number(a) and _is_number(b):
        return a * b
    return MULTIPLY(a, b)


def _add_slope(slopes: dict[_Node, Weight], operand: _Node, slope: Weight) -> None:
    if (old := slopes.pop(operand, None)) is not None:
        slope = old + slope if _is_number(old) and _is_number(slope) else ADD(old, slope)
    if isinstance(slope, ca.SX) and slope.is_constant():
        slope = float(slope)
    if not _is_number(slope) or slope != 0:
        slopes[operand] = slope


def _slopes(operation: int, operands: list[ca.SX]) -> list[Weight]:
    if operation == ca.OP_MUL:  # the commonest, for which a call is not worth its time
        return operands[::-1]
    return _constant_slopes(operation, len(operands)) or _rule(operation, len(operands)).call(
        operands
    )


@cache
def _constant_slopes(operation: int, count: int) -> list[Weight]:
    slopes = _rule(operation, count).call([ca.SX.sym("x") for _ in range(count)])
    return list(map(float, slopes)) if all(slope.is_constant() for slope in slopes) else []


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
