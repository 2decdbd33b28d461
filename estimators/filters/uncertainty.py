"""A Gaussian error e = L z, with z standard normal, and the Kalman update on its factor L.

The covariance L L' is positive semidefinite whatever the rounding, and may be singular: a model
without process noise confines the error to a few directions, and L then has only a few columns.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from estimators.model import TINY, Array, Mask, Places, as_run
from postcapture.errors import PostcaptureError

_SPARE_COLUMNS = 27  # choice, for speed: more make each step dearer, fewer need a QR more often
_PATTERNS = 64  # of missing channels; choice: sensors at a few rates make far fewer
_NEGLIGIBLE = 1e-9  # of a sigma; its square is below the rounding of a variance, 2e-16
JITTER = 1e-12  # on a correlation's diagonal; well clear of its rounding, about 1e-14


class DivergenceError(PostcaptureError):
    """The estimate is no longer a finite number."""


class Innovation(NamedTuple):
    """A measurement's residual = H L z + v. `sensitivity` is H L and `noise` v's covariance.

    The first `passive` columns of the sensitivity are no part of the covariance.
    """

    residual: Array
    sensitivity: Array
    noise: Array
    passive: int = 0

    @property
    def active(self) -> Array:
        """The columns of the sensitivity that belong to the covariance."""
        return self.sensitivity[:, self.passive :] if self.passive else self.sensitivity

    def rows(self, kept: slice | Places) -> "Innovation":
        """Return the innovation of some channels only."""
        noise = self.noise[kept][:, kept]
        return Innovation(self.residual[kept], self.sensitivity[kept], noise, self.passive)

    def covariance(self) -> Array:
        """Return the residual's covariance S."""
        active = self.active
        covariance: Array = active.dot(active.T) + self.noise
        return covariance

    def whitened(self, covariance: Array, unused: Mask) -> tuple["Innovation", Array, Array]:
        """Return the channels in use, the Cholesky factor of their S, and their residual by it."""
        used = self
        if (kept := _others(unused.tobytes())) is not None:
            used, covariance = self.rows(kept), covariance[kept][:, kept]
            if not covariance.size:
                return used, covariance, used.residual
        root = cholesky(covariance)
        return used, root, solve_lower(root, used.residual)

    def revealed_errors(self, covariance: Array, factor: Array) -> Array | None:
        """Return the one-sigma errors that channels more precise than the prediction reveal."""
        wholes, noises = covariance.diagonal(), self.noise.diagonal()
        channels = zip(wholes.tolist(), noises.tolist(), self.residual.tolist(), strict=True)
        precise = [whole > 2 * noise and not math.isnan(left) for whole, noise, left in channels]
        if True not in precise:
            return None
        return np.asarray(factor @ self.active[precise].T / np.sqrt((wholes - noises)[precise]))


@lru_cache(_PATTERNS)
def _others(mask: bytes) -> slice | Places | None:
    """Return the places that a mask leaves out, unless that is all."""
    return as_run(np.flatnonzero(~np.frombuffer(mask, bool))) if any(mask) else None


class Substitution(NamedTuple):
    """The change of variables z = shift + matrix z' + (a part that no later data can see)."""

    shift: Array
    matrix: Array
    drops_columns: bool = False


def cholesky(covariance: Array) -> Array:
    """Return the lower Cholesky factor."""
    root, failed = lapack.dpotrf(covariance, 1)
    if failed:
        raise DivergenceError("the covariance of the measurements is not positive definite")
    return root  # type: ignore[no-any-return]


def solve_lower(triangle: Array, right: Array) -> Array:
    """Return inv(triangle) right."""
    if right.ndim == 1:
        return blas.dtrsm(1.0, triangle, right, 0, 1)  # type: ignore[no-any-return]
    # BLAS works by columns, so the transposed problem spares it a rearrangement.
    return blas.dtrsm(1.0, triangle, right.T, 1, 1, 1).T  # type: ignore[no-any-return]


class CovarianceFactor:
    """The error of a filter. Its first `parameters` rows belong to the parameters.

    Clones are further rows: other quantities that depend on the same z, and which an update
    corrects too. The first `passive` columns are no uncertainty. Each is the error that a fault of
    unit size would cause, and goes through the filter's own gains without affecting them.
    If `tape` is a list, every change of z is appended to it, for the smoother.
    """

    def __init__(self, columns: Array, parameters: int, passive: int = 0) -> None:
        self._matrix, self._size = np.array(columns, order="C"), len(columns)
        self.parameters, self.passive = parameters, passive
        self._room = np.empty((0, 0))
        self.tape: list[Substitution] | None = None
        self._column_limit = columns.shape[1] + _SPARE_COLUMNS

    @property
    def matrix(self) -> Array:
        """All rows and all columns."""
        return self._matrix

    @property
    def columns(self) -> Array:
        """All columns of the error state, the passive ones first."""
        matrix = self._matrix
        return matrix if len(matrix) == self._size else matrix[: self._size]

    @columns.setter
    def columns(self, columns: Array) -> None:
        is_all = len(self._matrix) == self._size
        self._matrix = columns if is_all else np.concatenate((columns, self.clones))

    @property
    def factor(self) -> Array:
        """L, the factor of the covariance."""
        return self._matrix[: self._size, self.passive :]

    @property
    def clones(self) -> Array:
        """The rows of the clones, with all columns."""
        return self._matrix[self._size :]

    @property
    def clone_count(self) -> int:
        """How many rows are clones."""
        return len(self._matrix) - self._size

    def clone(self, rows: Array) -> None:
        """Append clones."""
        old, new = len(self._matrix), len(self._matrix) + len(rows)
        # Clones come and go at every step, so there is room for them below the matrix.
        if self._matrix.base is not self._room or new > len(self._room):
            self._room = np.empty((2 * new - self._size, rows.shape[1]))
            self._room[:old] = self._matrix
        self._room[old:new] = rows
        self._matrix = self._room[:new]

    def drop_clones(self, clones: slice) -> None:
        """Remove a run of clones."""
        start, stop, _ = clones.indices(self.clone_count)
        after, first = self._matrix[self._size + stop :], self._size + start
        self._matrix = self._matrix[: first + len(after)]
        self._matrix[first:] = after

    def add_noise(self, columns: Array) -> None:
        """Add an independent error of the error state, with this factor."""
        if clones := self.clone_count:
            columns = np.concatenate((columns, np.zeros((clones, columns.shape[1]))))
        self._matrix = np.concatenate((self._matrix, columns), axis=1)
        if self._matrix.shape[1] > self._column_limit:
            self.compress()

    def compress(self, tolerance: float = _NEGLIGIBLE) -> None:
        """Keep only as many columns as the covariance's rank."""
        factor = self._matrix[:, self.passive :]
        scale = np.sqrt(np.einsum("ij,ij->i", factor, factor))
        if not np.isfinite(scale).all():
            raise DivergenceError("the covariance is no longer finite")
        uncertain = scale > 0 if scale.any() else scale == 0
        packed, _, reflectors, _, _ = lapack.dgeqp3((factor / (scale + TINY)[:, None])[uncertain].T)
        rank = max(int(np.count_nonzero(np.abs(packed.diagonal()) > tolerance)), 1)
        basis = lapack.dorgqr(packed[:, :rank], reflectors[:rank])[0]
        self._matrix = np.concatenate((self._matrix[:, : self.passive], factor.dot(basis)), axis=1)
        self._column_limit = self.passive + rank + _SPARE_COLUMNS
        if self.tape is not None:
            self.tape.append(Substitution(np.zeros(len(basis)), basis, drops_columns=True))

    def update(self, innovation: Innovation, root: Array, whitened: Array) -> Array:
        """Condition on a measurement and return the correction, of the clones too.

        `root` is the Cholesky factor of S, and `whitened` the residual divided by it.
        """
        # Andrews' update: z has the gain left' inv(root), and the factor I - left' right.
        active = innovation.active
        left = solve_lower(root, active)
        right = solve_lower(root + cholesky(innovation.noise), active)
        gain = (self._matrix[:, self.passive :] if self.passive else self._matrix).dot(left.T)
        if self.tape is not None:
            self.tape.append(Substitution(whitened @ left, np.eye(left.shape[1]) - left.T @ right))
        if self.passive:
            faults = solve_lower(root, innovation.sensitivity[:, : self.passive])
            right = np.concatenate((faults, right), axis=1)
        self._subtract(gain, right)
        correction: Array = gain.dot(whitened)
        return correction

    def _subtract(self, left: Array, right: Array) -> None:
        """Take a product off the matrix, in place if that is contiguous."""
        self._matrix = blas.dgemm(-1.0, right.T, left.T, 1.0, self._matrix.T, 0, 0, 1).T

    def displace(self, shift: Array) -> Array:
        """Return the correction L shift, and count it as a further error of the estimate.

        A constraint moves the estimate away from where the data put it. Without the added error,
        a filter held back by a bound would grow ever more certain of the wrong value.
        """
        correction = self._matrix[:, self.passive :].dot(shift)
        weight = 1 / (1 + math.sqrt(1 + shift.dot(shift)))
        self._matrix[:, self.passive :] += np.outer(correction, weight * shift)
        if self.tape is not None:
            self.tape.append(
                Substitution(shift, np.eye(len(shift)) + weight * np.outer(shift, shift))
            )
        return np.asarray(correction)

    def displace_parameters(self, change: Array) -> Array:
        """Like `displace`, for a given change of the parameters. The states follow them."""
        own = self.factor[: self.parameters]
        covariance = own.dot(own.T) * (1 + JITTER * np.eye(len(own)))
        return self.displace(lapack.dposv(covariance, change)[1].dot(own))
