"""Modelica's array operators and functions, on NumPy object arrays of scalars."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmus.compiler.symbolic import terms
from fmus.compiler.symbolic.terms import Scalar, Term
from fmus.compiler.syntax import Refusal

# Every value is an array; a scalar has no dimensions, and a record is a dict held as a scalar.
Value = NDArray[np.object_]


def filled(item: Scalar, shape: Sequence[int] = ()) -> Value:
    value = np.empty(tuple(shape), dtype=object)
    value.fill(item)
    return value


def shaped(items: Sequence[Scalar], shape: Sequence[int]) -> Value:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(tuple(shape))


def scalars(value: Value) -> list[Scalar]:
    """List the scalars of a value in row-major order, opening records."""
    return [
        scalar
        for item in value.flat
        for scalar in (
            [s for member in item.values() for s in scalars(member)]
            if isinstance(item, dict)
            else [item]
        )
    ]


def whole(value: Value | Scalar) -> int:
    """Read a size or a subscript."""
    item = value.item() if isinstance(value, np.ndarray) else value
    if isinstance(item, Term):
        raise Refusal("a size, range or subscript changes at run time")
    return int(item)


def elementwise(function: Callable[..., Scalar], *operands: Value) -> Value:
    """Apply a scalar function; operands are scalars or arrays of one common shape."""
    shapes = {operand.shape for operand in operands if operand.ndim}
    if len(shapes) > 1:
        raise Refusal(f"array sizes {' and '.join(map(str, sorted(shapes)))} differ", invalid=True)
    shape = shapes.pop() if shapes else ()
    size = int(np.prod(shape)) if shape else 1
    columns = [list(op.flat) if op.ndim else [op.item()] * size for op in operands]
    return shaped([_by_member(function, items) for items in zip(*columns, strict=True)], shape)


def _by_member(function: Callable[..., Scalar], items: tuple[Scalar, ...]) -> Scalar:
    records = [item for item in items if isinstance(item, dict)]
    if not records:
        if function is not terms.select and any(item is None for item in items):
            raise Refusal("a variable is used before it is assigned", invalid=True)
        return function(*items)
    if function not in (terms.select, operator.sub):
        raise Refusal("arithmetic on records is not supported")
    return {
        name: elementwise(
            function,
            *(
                item.get(name, filled(None)) if isinstance(item, dict) else filled(item)
                for item in items
            ),
        )
        for name in dict.fromkeys(name for record in records for name in record)
    }


def multiply(left: Value, right: Value) -> Value:
    if not left.ndim or not right.ndim:
        return elementwise(operator.mul, left, right)
    if left.shape[-1] != right.shape[0]:
        raise Refusal(f"cannot multiply sizes {left.shape} and {right.shape}", invalid=True)
    product = (
        np.dot(left, right) if left.shape[-1] else filled(0.0, left.shape[:-1] + right.shape[1:])
    )
    return product if isinstance(product, np.ndarray) else filled(product)


def raise_to(base: Value, exponent: Value) -> Value:
    if not base.ndim:
        return elementwise(terms.power, base, exponent)
    return reduce(multiply, [base] * whole(exponent), identity(filled(len(base))))


def stack(items: Sequence[Value]) -> Value:
    if len({item.shape for item in items}) > 1:
        raise Refusal("the elements of an array differ in size", invalid=True)
    return np.stack(items) if items else filled(0.0, (0,))


def concatenate_matrices(items: Sequence[Value], axis: int) -> Value:
    """[a, b] and [a; b]: every part is first promoted to at least two dimensions."""
    rank = max(2, *(item.ndim for item in items))
    return np.concatenate([a.reshape(a.shape + (1,) * (rank - a.ndim)) for a in items], axis)


def positions(shape: tuple[int, ...], subscripts: Sequence[Value | None]) -> NDArray[np.intp]:
    """Turn one-based subscripts (None for a colon) into flat positions, shaped as the result."""
    if len(subscripts) > len(shape):
        raise Refusal("too many subscripts", invalid=True)
    chosen = np.arange(int(np.prod(shape)), dtype=np.intp).reshape(shape)
    for axis, subscript in reversed(list(enumerate(subscripts))):
        if subscript is None:
            continue
        indices = [whole(item) for item in subscript.flat]
        for index in indices:
            if not 1 <= index <= shape[axis]:
                raise Refusal(f"subscript {index} is outside 1:{shape[axis]}", invalid=True)
        zero_based = np.array(indices, dtype=np.intp).reshape(subscript.shape) - 1
        chosen = np.asarray(np.take(chosen, zero_based, axis=axis))
    return chosen


def subscripted(value: Value, subscripts: Sequence[Value | None]) -> Value:
    chosen = positions(value.shape, subscripts)
    return value.reshape(-1)[chosen.reshape(-1)].reshape(chosen.shape)


def number_range(start: Value, step: Value, stop: Value) -> Value:
    first, increment, last = start.item(), step.item(), stop.item()
    if any(isinstance(item, Term) for item in (first, increment, last)):
        raise Refusal("a size, range or subscript changes at run time")
    count = max(0, int(np.floor((last - first) / increment + 1e-12)) + 1)
    return shaped([first + index * increment for index in range(count)], (count,))


def identity(size: Value) -> Value:
    return np.eye(whole(size), dtype=int).astype(object)


def _diagonal(vector: Value) -> Value:
    matrix = filled(0, (len(vector), len(vector)))
    matrix.flat[:: len(vector) + 1] = vector
    return matrix


def _skew(vector: Value) -> Value:
    x, y, z = vector
    return shaped([0, -z, y, z, 0, -x, -y, x, 0], (3, 3))


def _cross(left: Value, right: Value) -> Value:
    pairs = ((1, 2), (2, 0), (0, 1))
    return shaped([left[i] * right[j] - left[j] * right[i] for i, j in pairs], (3,))


def _fill(item: Value, *sizes: Value) -> Value:
    return np.broadcast_to(item, tuple(map(whole, sizes)) + item.shape).copy()


def _linspace(start: Value, stop: Value, size: Value) -> Value:
    count, first, last = whole(size), start.item(), stop.item()
    return shaped([first + (last - first) * (i / (count - 1)) for i in range(count)], (count,))


def _size(value: Value, axis: Value | None = None) -> Value:
    sizes = shaped(value.shape, (value.ndim,))
    return sizes if axis is None else subscripted(sizes, [axis])


def _extreme(name: str, empty: float) -> Callable[..., Value]:
    function = terms.EVENTLESS_FUNCTIONS[name]

    def extreme(first: Value, second: Value | None = None) -> Value:
        if second is not None:
            return elementwise(function, first, second)
        return filled(reduce(function, first.flat) if first.size else empty)

    return extreme


def _semi_linear(x: Scalar, positive: Scalar, negative: Scalar) -> Scalar:
    return x * terms.select(terms.RELATIONS["Ge"](x, 0), positive, negative)


def _mapped(function: Callable[..., Scalar]) -> Callable[..., Value]:
    return lambda *operands: elementwise(function, *operands)


SCALAR_FUNCTIONS = terms.SMOOTH_FUNCTIONS | terms.EVENTLESS_FUNCTIONS | terms.STEP_FUNCTIONS
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _mapped(function) for name, function in SCALAR_FUNCTIONS.items()},
    "min": _extreme("min", np.inf),
    "max": _extreme("max", -np.inf),
    "sum": lambda value: filled(reduce(operator.add, value.flat, 0)),
    "product": lambda value: filled(reduce(operator.mul, value.flat, 1)),
    "semiLinear": _mapped(_semi_linear),
    "homotopy": lambda actual, simplified: actual,
    "ndims": lambda value: filled(value.ndim),
    "size": _size,
    "scalar": lambda value: value.reshape(()),
    "vector": lambda value: value.reshape(-1),
    "matrix": lambda value: value.reshape((*value.shape, 1, 1)[:2]),
    "identity": identity,
    "diagonal": _diagonal,
    "zeros": lambda *sizes: _fill(filled(0), *sizes),
    "ones": lambda *sizes: _fill(filled(1), *sizes),
    "fill": _fill,
    "linspace": _linspace,
    "transpose": lambda value: value.swapaxes(0, 1),
    "outerProduct": lambda left, right: np.dot(left[:, None], right[None, :]),
    "cross": _cross,
    "skew": _skew,
    "cat": lambda axis, *parts: np.concatenate(parts, whole(axis) - 1),
}
OPERATORS: dict[str, Callable[..., Value]] = {
    **{name: _mapped(function) for name, function in terms.RELATIONS.items()},
    **dict.fromkeys(("Add", "AddElem"), _mapped(operator.add)),
    **dict.fromkeys(("Sub", "SubElem"), _mapped(operator.sub)),
    **dict.fromkeys(("Div", "DivElem"), _mapped(terms.divide)),
    **dict.fromkeys(("Minus", "DotMinus"), _mapped(operator.neg)),
    **dict.fromkeys(("Plus", "DotPlus", "Empty"), np.asarray),
    "Mul": multiply,
    "MulElem": _mapped(operator.mul),
    "Exp": raise_to,
    "ExpElem": _mapped(terms.power),
    "And": _mapped(terms.logical_and),
    "Or": _mapped(terms.logical_or),
    "Not": _mapped(terms.logical_not),
}
