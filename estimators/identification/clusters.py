"""The angular momentum of a free-floating arm, as a linear function of inertial clusters.

In base axes and about the system's mass centre,

    H = sum_i R_i I_i R_i' w_i + sum_uv G_uv u x dv/dt

where u and v are the directions along which the bodies' mass centres lie from each other, and G
is the mass-weighted covariance of their coordinates. Some of these terms cannot be told apart by
any motion. A cluster is a combination that can.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from estimators.identification.least_squares import ROUNDING
from estimators.model import Array

AXES = "xyz"
Direction = tuple[int, int]  # a body, and one of its axes


@dataclass(frozen=True, eq=False)
class MassProperties:
    """The base (row 0) and n links. Lengths lie along each link's own axis.

    Shapes: `masses` (n + 1,); principal `inertias` about the mass centres (n + 1, 3); `mount`,
    from the base's mass centre to joint 1 (3,); `to_centre`, from a link's joint to its mass
    centre, and `to_next`, from there to the next joint or the tip (n,).
    """

    masses: Array
    inertias: Array
    mount: Array
    to_centre: Array
    to_next: Array


@dataclass(frozen=True)
class _Term:
    """One entry of an inertia tensor or of G."""

    name: str
    first: Direction
    second: Direction
    orbital: bool


class ArmClusters:
    """The clusters of a base and a serial arm with R_i = R_(i-1) Rx(twist_i) Rz(q_i).

    `link_axes` names, for each link, the axis of its own frame on which its joint, its mass
    centre and the next joint lie. Velocities are the base's body rate, then the joint rates.
    """

    def __init__(self, twists: ArrayLike, link_axes: Sequence[str]) -> None:
        angles = np.asarray(twists, dtype=float)
        self.joints = len(angles)
        self._twists = Rotation.from_rotvec(np.outer(angles, [1, 0, 0])).as_matrix()
        self._link_axes = [AXES.index(axis) for axis in link_axes]
        self._directions, self._link_coordinates = self._distinct_directions()
        self._terms = self._all_terms()
        self._kept, self._grouping = self._group_terms()
        self.formulas = tuple(_formula(row, self._terms) for row in self._grouping)

    def regressor(self, angles: Array, velocities: Array) -> Array:
        """Return W with H = W clusters: (..., n) and (..., 3 + n) give (..., 3, clusters)."""
        return self._columns(self._kept, angles, velocities)

    def unit_regressors(self, angles: Array) -> Array:
        """Return W for each unit velocity: (samples, n) gives (samples, 3 + n, 3, clusters)."""
        return self.regressor(angles[:, None], np.eye(3 + self.joints))

    def base_rate(self, clusters: Array, angles: Array, rates: Array, momentum: ArrayLike) -> Array:
        """Return the base's rate at which the total momentum, in base axes, is `momentum`."""
        return balancing_rate(self.unit_regressors(angles) @ clusters, rates, momentum)

    def values(self, bodies: MassProperties) -> Array:
        """Return the clusters of a robot whose mass properties are known."""
        coordinates = np.zeros((self.joints + 1, len(self._directions)))
        joint = np.append(bodies.mount, np.zeros(len(self._directions) - 3))
        for link, along in enumerate(self._link_coordinates):
            coordinates[link + 1] = joint + bodies.to_centre[link] * along
            joint = coordinates[link + 1] + bodies.to_next[link] * along
        coordinates -= np.average(coordinates, axis=0, weights=bodies.masses)
        spread = coordinates.T @ (bodies.masses[:, None] * coordinates)
        index = self._directions.index
        terms = [
            spread[index(term.first), index(term.second)]
            if term.orbital
            else bodies.inertias[term.first] * (term.first == term.second)
            for term in self._terms
        ]
        return np.asarray(self._grouping @ np.array(terms))

    def load_clusters(self, inertia: ArrayLike) -> dict[int, float]:
        """Return, by index, the clusters that the last link's principal inertias alone fix."""
        own = [
            position
            for position, term in enumerate(self._terms)
            if not term.orbital and term.first[0] == self.joints
        ]
        own.sort(key=lambda position: self._terms[position].first)
        return {
            index: float(row[own] @ np.asarray(inertia))
            for index, row in enumerate(self._grouping)
            if not np.delete(row, own).any()
        }

    def always_positive(self) -> list[int]:
        """Return the indices of the clusters that are sums of moments of inertia."""
        moment = np.array([term.first == term.second for term in self._terms])
        return [
            index
            for index, row in enumerate(self._grouping)
            if (row >= 0).all() and not row[~moment].any()
        ]

    def tip(self, bodies: MassProperties, angles: Array) -> Array:
        """Return the last link's mass centre, from the base's and in its axes, (..., 3)."""
        lengths = bodies.to_centre + np.append(bodies.to_next[:-1], 0.0)
        links = zip(self._rotations(angles)[1:], self._link_axes, lengths, strict=True)
        return np.asarray(bodies.mount + sum(size * turn[..., axis] for turn, axis, size in links))

    def _rotations(self, angles: Array) -> list[Array]:
        rotations = [np.broadcast_to(np.eye(3), (*angles.shape[:-1], 3, 3))]
        for twist, angle in zip(self._twists, np.moveaxis(angles, -1, 0), strict=True):
            x, y, z = np.moveaxis(rotations[-1] @ twist, -1, 0)
            cos, sin = np.cos(angle)[..., None], np.sin(angle)[..., None]
            rotations.append(np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=-1))
        return rotations

    def _columns(self, terms: Sequence[_Term], angles: Array, velocities: Array) -> Array:
        # Components come first here, which keeps the many small vector products fast.
        shape = np.broadcast_shapes(angles.shape[:-1], velocities.shape[:-1])
        angles = angles.reshape((1,) * (len(shape) + 1 - angles.ndim) + angles.shape)
        axes = [np.moveaxis(turn, (-1, -2), (0, 1)).copy() for turn in self._rotations(angles)]
        speeds = np.moveaxis(np.broadcast_to(velocities, (*shape, 3 + self.joints)), -1, 0)
        rates = [speeds[:3]]
        for link in range(1, self.joints + 1):
            rates.append(rates[-1] + axes[link][2] * speeds[2 + link])
        turning = {(b, a): _cross(rates[b], axes[b][a]) for b, a in self._directions}
        columns = np.empty((len(terms), 3, *shape))
        for column, term in zip(columns, terms, strict=True):
            pairs = {(term.first, term.second), (term.second, term.first)}
            column[:] = sum(
                _cross(axes[body][axis], turning[other])
                if term.orbital
                else axes[body][axis] * np.sum(axes[body][other[1]] * rates[body], axis=0)
                for (body, axis), other in pairs
            )
        return np.moveaxis(columns, (0, 1), (-1, -2))

    def _distinct_directions(self) -> tuple[list[Direction], Array]:
        """Return the directions, and each link's axis in terms of them.

        A link that lies along its own joint's axis is fixed in its parent, and may add none.
        """
        directions: list[Direction] = [(0, 0), (0, 1), (0, 2)]
        coordinates = np.zeros((self.joints, 3 + self.joints))
        for link, axis in enumerate(self._link_axes):
            in_parent = self._twists[link][:, 2]
            overlap = in_parent[self._link_axes[link - 1]]
            if axis == 2 and link == 0:
                coordinates[link, :3] = in_parent
            elif axis == 2 and abs(overlap) > 1 - 1e-12:
                coordinates[link] = np.sign(overlap) * coordinates[link - 1]
            else:
                coordinates[link, len(directions)] = 1.0
                directions.append((link + 1, axis))
        return directions, coordinates[:, : len(directions)]

    def _all_terms(self) -> list[_Term]:
        """List the terms. Of several that cannot be told apart, the first leads the cluster."""

        def inertia(body: int, row: int, column: int) -> _Term:
            name = AXES[row].upper() + (AXES[column].upper() if column != row else "")
            return _Term(f"{name}{body}", (body, row), (body, column), orbital=False)

        def orbital(first: Direction, second: Direction) -> _Term:
            labels = (str(body) if body else AXES[axis] for body, axis in (first, second))
            return _Term("G" + "".join(labels), first, second, orbital=True)

        base, arm = self._directions[:3], self._directions[3:]
        links = range(1, self.joints + 1)
        return [
            *(inertia(0, row, column) for row in range(3) for column in range(row, 3)),
            *(inertia(link, axis, axis) for link in links for axis in (0, 2)),
            *(orbital((0, axis), direction) for direction in arm for axis in (1, 2, 0)),
            *(orbital(*pair) for pair in combinations(arm, 2)),
            *(inertia(link, 1, 1) for link in links),
            *(orbital(direction, direction) for direction in self._directions),
            *(orbital(*pair) for pair in combinations(base, 2)),
        ]

    def _group_terms(self) -> tuple[list[_Term], Array]:
        """Find the independent terms on random motion, and how the others fold into them."""
        random = np.random.default_rng(0)
        count = len(self._terms)
        angles = random.uniform(-np.pi, np.pi, (count, self.joints))
        velocities = random.normal(size=(count, 3 + self.joints))
        columns = self._columns(self._terms, angles, velocities).reshape(-1, count)
        kept: list[int] = []
        for index in range(count):
            last = np.diag(np.linalg.qr(columns[:, [*kept, index]], mode="r"))[-1]
            if abs(last) > ROUNDING * np.linalg.norm(columns):
                kept.append(index)
        grouping, *_ = np.linalg.lstsq(columns[:, kept], columns)
        whole = np.round(grouping)
        grouping = np.where(abs(grouping - whole) < ROUNDING, whole, grouping)
        return [self._terms[index] for index in kept], grouping.astype(float)


def balancing_rate(unit_momenta: Array, rates: Array, momentum: ArrayLike) -> Array:
    """Solve for the base's rate, given the momentum of each unit velocity (samples, 3 + n, 3)."""
    rest = np.asarray(momentum) - np.einsum("nka,nk->na", unit_momenta[:, 3:], rates)
    inertia = np.swapaxes(unit_momenta[:, :3], 1, 2)
    return np.linalg.solve(inertia, rest[..., None])[..., 0].astype(float)


def _cross(a: Array, b: Array) -> Array:
    x, y, z = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
    return np.array([x, y, z])


def _formula(weights: Array, terms: Sequence[_Term]) -> str:
    parts = [
        ("- " if weight < 0 else "+ ") + (f"{abs(weight):.4g} " * (abs(weight) != 1)) + term.name
        for weight, term in zip(weights.tolist(), terms, strict=True)
        if weight
    ]
    return " ".join(parts).removeprefix("+ ")
