"""Judge a linear loop at sample points, and find its closed form."""

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from fmus.compiler.symbolic.elimination import Elimination, eliminate
from fmus.compiler.symbolic.sampling import SamplePoints
from fmus.compiler.symbolic.sorting import Block, Tearing

SINGULAR_PIVOT = 1e-13
ACCURACY = 1e-8
PIVOT_THRESHOLDS = (1e-3, 1e-2, 1e-1)  # a lax one gives less code, a strict one more digits
CHEAP_NODES = 4000  # choice: about two microseconds, of which strict pivots add a third
MAX_CLOSED_FORM_NODES = 400_000


class LinearSystem:
    """matrix * unknowns = right, with the unknowns of a whole block."""

    def __init__(self, matrix: ca.SX, right: ca.SX, points: SamplePoints) -> None:
        self.matrix, self.right, self.points = matrix, right, points
        self.samples = points.values(matrix)
        finite = np.flatnonzero(np.isfinite(self.samples).all(axis=0)).tolist()
        self.regular = [point for point in finite if _is_regular(self._numeric(point))]
        self.is_singular = len(finite) > 1 and not self.regular

    def _numeric(self, point: int) -> csc_array:
        pattern = self.matrix.sparsity()
        data = np.ascontiguousarray(self.samples[:, point])
        return csc_array((data, pattern.row(), pattern.colind()), shape=self.matrix.shape)

    def tears_accurately(self, block: Block, tearing: Tearing) -> bool:
        """Along a chain such as a resistor ladder, tearing amplifies rounding exponentially."""
        if not tearing.steps:
            return True
        row = {equation: index for index, equation in enumerate(block.equations)}
        column = {unknown: index for index, unknown in enumerate(block.unknowns)}
        rows = [row[e] for e in [*(e for e, _ in tearing.steps), *tearing.residuals]]
        columns = [column[u] for u in [*(u for _, u in tearing.steps), *tearing.torn]]
        count = len(tearing.steps)
        for point in self.regular:
            matrix = self._numeric(point)[rows][:, columns].tocsc()
            expected = np.random.default_rng(0).uniform(1, 2, len(rows))
            right = matrix @ expected
            chain = splu(matrix[:count, :count], permc_spec="NATURAL", diag_pivot_thresh=0)
            free = chain.solve(right[:count])
            slopes = chain.solve(matrix[:count, count:].toarray())
            closing = matrix[count:, :count]
            reduced = matrix[count:, count:].toarray() - closing @ slopes
            try:
                torn = np.linalg.solve(reduced, right[count:] - closing @ free)
            except np.linalg.LinAlgError:
                return False
            error = _error(np.concatenate([free - slopes @ torn, torn]), expected)
            if not error <= max(ACCURACY, 1e3 * _error(splu(matrix).solve(right), expected)):
                return False
        return True

    def closed_form(self, block: Block, tearing: Tearing) -> Elimination | None:
        """The torn unknowns as expressions, if they prove accurate at the sample points."""
        position = {unknown: index for index, unknown in enumerate(block.unknowns)}
        wanted = [position[unknown] for unknown in tearing.torn]
        if not self.regular:
            return None
        *laxer, strictest = PIVOT_THRESHOLDS
        found = next(filter(None, (self._verified(wanted, one) for one in laxer)), None)
        if found is not None and ca.n_nodes(ca.vertcat(*found.solution)) > CHEAP_NODES:
            return found
        # Between the samples a lax pivot can lose half the digits, as on an arm that swings widely.
        return self._verified(wanted, strictest) or found

    def _verified(self, wanted: list[int], threshold: float) -> Elimination | None:
        samples = self.samples[:, self.regular]
        result = eliminate(self.matrix, self.right, wanted, samples, threshold)
        if result is None:
            return None
        solution = result.solution
        if ca.n_nodes(ca.vertcat(*solution)) > MAX_CLOSED_FORM_NODES:
            return None
        found = self.points.values(ca.vertcat(*solution))
        rights = self.points.values(ca.densify(self.right))
        for point in self.regular:
            if np.isfinite(rights[:, point]).all():
                expected = splu(self._numeric(point)).solve(rights[:, point])[wanted]
                if not _error(found[:, point], expected) <= ACCURACY:
                    return None
        usual = self.points.values(ca.densify(result.growth))[0, self.regular].max()
        return Elimination(solution, result.growth / max(usual, 1.0))


def _error(found: NDArray[np.float64], expected: NDArray[np.float64]) -> float:
    return float(np.abs(found - expected).max() / max(np.abs(expected).max(), 1e-300))


def _is_regular(matrix: csc_array) -> bool:
    for axis in (1, 0):  # units must not decide, so scale rows and columns first
        largest = abs(matrix).max(axis=axis).toarray().ravel()
        if not largest.all():
            return False
        scale = diags_array(1 / largest)
        matrix = scale @ matrix if axis else matrix @ scale
    try:
        return bool(np.abs(splu(matrix.tocsc()).U.diagonal()).min() > SINGULAR_PIVOT)
    except RuntimeError:
        return False
