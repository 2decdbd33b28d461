"""Keeps parameters inside their bounds, and inertia tensors physically possible."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from estimators.filters.uncertainty import CovarianceFactor
from estimators.model import Array
from estimators.problem import Problem
from postcapture.errors import PostcaptureError

# The second moments of mass, trace(I)/2 - I, as a linear map of xx, yy, zz, xy, xz, yz. A tensor
# is positive definite and obeys the triangle inequalities exactly if these are positive definite.
_SECOND_MOMENTS = np.zeros((3, 3, 6))
_SECOND_MOMENTS[range(3), range(3), :3] = 0.5 - np.eye(3)
_SECOND_MOMENTS[[0, 0, 1], [1, 2, 2], [3, 4, 5]] = -1
_SECOND_MOMENTS[[1, 2, 2], [0, 0, 1], [3, 4, 5]] = -1

_MARGIN = 1e-6  # of the trace; choice: far above rounding, and far below any inertia's sigma
# Choice: the part of the way to a bound that one step may go. A model may fail on it, as at zero
# mass; a smaller part takes more steps to come near.
_REACH = 0.8
_SATURATION = 20.0  # the sigmoid is then e^-20 = 2e-9 from its end, with 7 digits of that left
_STRAIGHT = 1e-4  # a step that the sigmoid would shorten by a smaller share is taken as it is
_MOST_CUTS = 50  # choice: it only bounds the time of a search that does not settle


def _thinnest_moment(inertia: Array) -> tuple[float, Array]:
    """Return the smallest second moment and its gradient."""
    moments, axes = np.linalg.eigh(_SECOND_MOMENTS @ inertia)
    return float(moments[0]), np.einsum("i,ijk,j->k", axes[:, 0], _SECOND_MOMENTS, axes[:, 0])


def is_physical_inertia(inertia: Sequence[float] | Array) -> bool:
    """Tell whether some body has the tensor entries xx, yy, zz, xy, xz, yz."""
    entries = np.asarray(inertia, dtype=float)
    trace = float(entries[:3].sum())
    return trace > 0 and _thinnest_moment(entries)[0] >= -1e-12 * trace


class FeasibleSet:
    """The parameter vectors that a problem allows. The set is convex.

    With `sigmoid`, a filter approaches the bounds of a parameter that has both as dual filters do.
    """

    def __init__(self, problem: Problem, *, sigmoid: bool = False) -> None:
        names = [parameter.name for parameter in problem.parameters]
        prior = np.array([parameter.value for parameter in problem.parameters], dtype=float)
        self.lower = np.array([parameter.lower for parameter in problem.parameters], dtype=float)
        self.upper = np.array([parameter.upper for parameter in problem.parameters], dtype=float)
        self._limits = [
            (index, parameter.lower, parameter.upper)
            for index, parameter in enumerate(problem.parameters)
            if math.isfinite(parameter.lower) or math.isfinite(parameter.upper)
        ]
        self._bounded = [
            (index, parameter.lower, parameter.upper - parameter.lower)
            for index, parameter in enumerate(problem.parameters)
            if sigmoid and math.isfinite(parameter.upper - parameter.lower)
        ]
        self._inertias = []
        for entries in problem.inertias:
            selection = np.array([[entry == name for name in names] for entry in entries], float)
            known = np.array([0.0 if isinstance(entry, str) else entry for entry in entries])
            guess = selection @ prior + known
            if not is_physical_inertia(guess):
                raise PostcaptureError(
                    f"No body has the inertia {guess.tolist()} (xx, yy, zz, xy, xz, yz): each"
                    " principal moment must be positive and at most the sum of the other two."
                )
            margin = min(_MARGIN * guess[:3].sum(), _thinnest_moment(guess)[0] / 2)
            self._inertias.append((selection, known, margin))

    def restricts(self, places: Iterable[int]) -> bool:
        """Tell whether the set depends on any of these parameters."""
        limited = {index for index, _, _ in self._limits}
        return any(
            place in limited or any(selection[:, place].any() for selection, _, _ in self._inertias)
            for place in places
        )

    def constrained(self, parameters: Array, correction: Array, error: CovarianceFactor) -> Array:
        """Return a filter's correction kept inside the set, and widen its error by the change."""
        count = len(parameters)
        correction = self._kept_inside(parameters, correction, error)
        if (excess := self._sigmoid_excess(parameters, correction[:count])) is None:
            return correction
        correction = correction + error.displace_parameters(excess)
        return self._kept_inside(parameters, correction, error) if self._inertias else correction

    def _kept_inside(self, parameters: Array, correction: Array, error: CovarianceFactor) -> Array:
        wanted = parameters + correction[: len(parameters)]
        if self.allows_step(parameters, wanted) or not np.isfinite(wanted).all():
            return correction
        shift = self.shortest_shift(parameters, wanted, error.factor[: len(parameters)])
        return correction + error.displace(shift)

    def clip(self, parameters: Array) -> None:
        """Remove, in place, the rounding error by which parameters lie outside their bounds."""
        if not self._is_within_limits(parameters):
            np.clip(parameters, self.lower, self.upper, out=parameters)

    def inertia_clearances(self, parameters: Array) -> list[tuple[float, Array]]:
        """Return how far each inertia is from being impossible, and that distance's gradient."""
        clearances = []
        for selection, known, margin in self._inertias:
            moment, gradient = _thinnest_moment(selection @ parameters + known)
            clearances.append((moment - margin, gradient @ selection))
        return clearances

    def contains(self, parameters: Array) -> bool:
        """Tell whether the parameters are allowed."""
        return self._is_within_limits(parameters) and (
            not self._inertias
            or all(clearance >= 0 for clearance, _ in self.inertia_clearances(parameters))
        )

    def _is_within_limits(self, parameters: Array) -> bool:
        values = parameters.tolist()
        for index, lower, upper in self._limits:
            if values[index] < lower or values[index] > upper:
                return False
        return True

    def allows_step(self, start: Array, end: Array) -> bool:
        """Tell whether one correction may lead from `start` to `end`."""
        olds, news = start.tolist(), end.tolist()
        for index, lower, upper in self._limits:
            old = olds[index]
            if not _REACH * (lower - old) <= news[index] - old <= _REACH * (upper - old):
                return False
        return not self._inertias or self.contains(end)

    def shortest_shift(self, start: Array, parameters: Array, factor: Array) -> Array:
        """Return the shortest z for which a step from `start` to parameters + factor z is allowed.

        This is the nearest allowed point in the metric of the covariance, so that parameters
        which the data tie together move together. An inertia's curved limit is replaced by
        tangent planes, one more each round.
        """
        identity = np.eye(len(parameters))
        normals = np.vstack((identity, -identity))
        lower, upper = (start + _REACH * (bound - start) for bound in (self.lower, self.upper))
        limits = np.concatenate((lower - parameters, parameters - upper))
        normals, limits = normals[np.isfinite(limits)], limits[np.isfinite(limits)]
        shift = np.zeros(factor.shape[1])
        for _ in range(_MOST_CUTS):
            if limits.size:
                shift = _least_distance(normals @ factor, limits)
            move = factor @ shift
            clearances = zip(
                self.inertia_clearances(parameters + move), self._inertias, strict=True
            )
            cuts = [(*cut, margin) for cut, (_, _, margin) in clearances if cut[0] < 0]
            if not cuts:
                break
            for clearance, gradient, margin in cuts:
                normals = np.vstack((normals, gradient))
                limits = np.append(limits, gradient @ move - clearance + margin)
        return shift

    def _sigmoid_excess(self, parameters: Array, step: Array) -> Array | None:
        """Return how a step changes, if at all, when bounded parameters are sigmoids of states s.

        With p = lower + width / (1 + exp(-s)), the filter's correction of s is step / (dp/ds).
        Two guards stop saturation: s stays within +-20, and where the flat end of the sigmoid
        would magnify a step back towards the middle, the step is taken as it is.
        """
        excess = None
        for index, lower, width in self._bounded:
            wanted, value = float(step[index]), float(parameters[index])
            fraction = min(max((value - lower) / width, 1e-9), 1 - 1e-9)
            free = math.log(fraction / (1 - fraction))
            free += wanted / (width * fraction * (1 - fraction))
            free = min(max(free, -_SATURATION), _SATURATION)
            change = lower + width / (1 + math.exp(-free)) - value
            if abs(change) < (1 - _STRAIGHT) * abs(wanted):
                excess = np.zeros(len(step)) if excess is None else excess
                excess[index] = change - wanted
        return excess


def _least_distance(normals: Array, limits: Array) -> Array:
    """Return the shortest z with normals z >= limits (Lawson and Hanson's reduction to NNLS)."""
    from scipy.optimize import nnls

    lengths = np.linalg.norm(normals, axis=1)
    movable = lengths > 0
    distances = limits[movable] / lengths[movable]
    farthest = distances.max(initial=0.0)
    if farthest == 0:
        return np.zeros(normals.shape[1])
    system = np.vstack((normals[movable].T / lengths[movable], distances / farthest))
    target = np.zeros(len(system))
    target[-1] = 1
    residual = system @ nnls(system, target, maxiter=100 * len(distances))[0] - target
    return np.asarray(-farthest * residual[:-1] / min(residual[-1], -1e-15))
