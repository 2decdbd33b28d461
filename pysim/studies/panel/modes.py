"""The modes of a clamped panel along its centre line, whatever they came from."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from estimators.model import Array

BENDING_MODES = 5


@dataclass(frozen=True, eq=False)
class PlateModes:
    """The reference that a chain is fitted to.

    Attributes:
        positions: Rising distances from the root in m, the root itself left out, shape (p,).
        bending_hz: Rising frequencies, shape (m,).
        shapes: Deflections at the positions, at any scale, shape (m, p).
        twist_hz: The first twist frequency.
    """

    positions: Array
    bending_hz: Array
    shapes: Array
    twist_hz: float

    def shapes_at(self, positions: Array) -> Array:
        return smooth_deflection(self.positions, self.shapes, positions)


@dataclass(frozen=True, eq=False)
class TipResponse:
    """A plate's linear response to a force F on its tip, as a sum of modes.

    deflection = sum of residues[i] z[i] + static F, where z'' + c w^2 z' + w^2 z = F.

    Attributes:
        positions: As in `PlateModes`, shape (p,).
        hz: Frequency of each mode, shape (m,).
        residues: Shape times tip deflection over modal mass, in 1/kg, shape (m, p).
        static: Compliance of the modes that are left out, in m/N, shape (p,).
    """

    positions: Array
    hz: Array
    residues: Array
    static: Array


def response_of_uniform_panel(modes: PlateModes, *, mass: float, length: float) -> TipResponse:
    """Scale shapes that came without modal masses, by spreading the mass evenly."""
    midpoints = (np.arange(1000) + 0.5) * length / 1000
    modal_masses = mass * np.mean(modes.shapes_at(midpoints) ** 2, axis=1, keepdims=True)
    residues = modes.shapes * modes.shapes_at(np.array([length])) / modal_masses
    return TipResponse(modes.positions, modes.bending_hz, residues, np.zeros_like(modes.positions))


def smooth_deflection(known: Array, deflections: Array, wanted: Array) -> Array:
    """Interpolate along the last axis by a spline that is held at the root and free at the tip."""
    from_root = np.insert(deflections, 0, 0.0, axis=-1)
    spline = CubicSpline(np.r_[0.0, known], from_root, axis=-1, bc_type=("not-a-knot", "natural"))
    return np.asarray(spline(wanted))


def unit_shapes(shapes: Array, *, like: Array | None = None) -> Array:
    """Scale each row to length one, with the sign that agrees with the same row of `like`."""
    unit: Array = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
    return unit if like is None else unit * np.copysign(1.0, np.sum(unit * like, axis=1))[:, None]


def mac(first: Array, second: Array) -> Array:
    """Return the modal assurance criterion of each pair of rows: 1 if alike, 0 if orthogonal."""
    cosines: Array = np.sum(unit_shapes(first) * unit_shapes(second), axis=1)
    return np.minimum(cosines**2, 1.0)


def over_tip(shapes: Array) -> Array:
    """Divide each row by its last entry."""
    return shapes / shapes[:, -1:]
