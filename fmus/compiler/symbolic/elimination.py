"""Solve a sparse linear system symbolically, with pivots chosen from sample values.

Pivoting for least fill (Markowitz) follows the structure of the model. On a tree of bodies it
arrives at a recursion like the articulated-body algorithm, whose cost is linear in the bodies.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]

CANCELLED = 1e-7


@dataclass(frozen=True)
class Elimination:
    solution: list[ca.SX]
    growth: ca.SX  # large where a pivot that was fine in the samples is not


@dataclass(slots=True)
class _Entry:
    sx: ca.SX
    values: Samples
    terms: Samples  # the size of what was summed; much more than `values` means cancellation
    constant: bool

    @property
    def sizes(self) -> Samples:
        return np.abs(self.values)


def eliminate(
    matrix: ca.SX, right: ca.SX, samples: Samples, threshold: float
) -> Elimination | None:
    """Solve matrix * x = right. `samples` has one row of values per nonzero of the matrix.

    In every sample a pivot is at least `threshold` times the rest of its row, or of its column.
    """
    work = _Work(matrix, right, samples, threshold)
    pivots = []
    growth = ca.SX(0)
    for _ in range(matrix.size1()):
        choice = work.next_pivot()
        if choice is None:
            return None
        row, column, rivals = choice
        pivot = work.rows[row][column]
        inverse = 1 / pivot.sx
        if not pivot.constant:
            growth += ca.fabs(inverse) * sum(ca.fabs(rival.sx) for rival in rivals)
        work.clear_column(row, column, inverse)
        pivots.append((row, column, inverse))

    solution = [ca.SX(0)] * matrix.size1()
    for row, column, inverse in reversed(pivots):
        total = work.right[row]
        for other, entry in work.rows[row].items():
            total = total - entry.sx * solution[other]
        solution[column] = total * inverse
    return Elimination(solution, growth)


class _Work:
    """The part of the matrix that is still to be eliminated."""

    def __init__(self, matrix: ca.SX, right: ca.SX, samples: Samples, threshold: float) -> None:
        size = matrix.size1()
        self.threshold = threshold
        self.right = ca.densify(right).nonzeros()
        self.rows: list[dict[int, _Entry]] = [{} for _ in range(size)]
        self.columns: list[set[int]] = [set() for _ in range(size)]
        triplets = zip(*matrix.sparsity().get_triplet(), matrix.nonzeros(), samples, strict=True)
        for row, column, sx, values in triplets:
            if not sx.is_zero():
                self.rows[row][column] = _Entry(sx, values, np.abs(values), sx.is_constant())
                self.columns[column].add(row)
        self.done = [False] * size
        self._queue_all()

    def _cost(self, row: int, column: int) -> float:
        fill = (len(self.rows[row]) - 1) * (len(self.columns[column]) - 1)
        return fill if self.rows[row][column].constant else fill + 0.5

    def _least_cost(self, row: int) -> float:
        return min((self._cost(row, column) for column in self.rows[row]), default=np.inf)

    def _rivals(self, row: int, column: int, one_signed: bool) -> Sequence[_Entry] | None:
        """The row or the column in which this entry is a safe pivot, without the entry."""
        pivot = self.rows[row][column]
        sizes = pivot.sizes
        if not (sizes > CANCELLED * pivot.terms).all():
            return None
        if one_signed and pivot.values.min() < 0 < pivot.values.max():
            return None
        in_row = [entry for entry in self.rows[row].values() if entry is not pivot]
        in_column = [self.rows[other][column] for other in self.columns[column] if other != row]
        for line in sorted((in_row, in_column), key=len):
            if not line or (sizes >= self.threshold * np.abs([e.values for e in line])).all():
                return line
        return None

    def next_pivot(self) -> tuple[int, int, Sequence[_Entry]] | None:
        """A pivot that changes sign passes through zero somewhere, so it is the last resort."""
        if choice := self._cheapest_pivot(one_signed=True):
            return choice
        self._queue_all()
        return self._cheapest_pivot(one_signed=False)

    def _queue_all(self) -> None:
        self.queue = [
            (self._least_cost(row), row) for row, done in enumerate(self.done) if not done
        ]
        heapq.heapify(self.queue)

    def _cheapest_pivot(self, one_signed: bool) -> tuple[int, int, Sequence[_Entry]] | None:
        """Queued costs may be stale, so each is checked when it is up."""
        while self.queue:
            queued, row = heapq.heappop(self.queue)
            if self.done[row]:
                continue
            for cost, column in sorted((self._cost(row, c), c) for c in self.rows[row]):
                if cost > queued:
                    heapq.heappush(self.queue, (cost, row))
                    break
                if (rivals := self._rivals(row, column, one_signed)) is not None:
                    return row, column, rivals
        return None

    def clear_column(self, row: int, column: int, inverse: ca.SX) -> None:
        source = self.rows[row]
        pivot = source.pop(column)
        self.done[row] = True
        for other in (column, *source):
            self.columns[other].remove(row)
        targets = sorted(self.columns[column])
        for target in targets:
            entries = self.rows[target]
            cleared = entries.pop(column)
            factor, ratios = cleared.sx * inverse, cleared.values / pivot.values
            self.right[target] = self.right[target] - factor * self.right[row]
            for other, entry in source.items():
                sx, values = factor * entry.sx, ratios * entry.values
                old = entries.get(other)
                if old is None:
                    entries[other] = _Entry(-sx, -values, np.abs(values), sx.is_constant())
                    self.columns[other].add(target)
                else:
                    old.sx, old.values = old.sx - sx, old.values - values
                    old.terms = np.maximum(old.terms, np.abs(values))
                    old.constant = old.sx.is_constant()
        for changed in set(targets).union(*(self.columns[other] for other in source)):
            heapq.heappush(self.queue, (self._least_cost(changed), changed))
