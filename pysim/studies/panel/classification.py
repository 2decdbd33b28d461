"""Telling a plate's bending and twist modes from its other modes."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, linear_sum_assignment

from estimators.model import Array
from pysim.studies.panel.modes import BENDING_MODES
from pysim.studies.panel.plate import PlateMesh, W

KINDS = ("bending", "twist", "chordwise", "in-plane")


@dataclass(frozen=True, eq=False)
class Classification:
    """What each mode of a plate does.

    Attributes:
        shares: Each mode's kinetic energy split over `KINDS`, shape (modes, 4).
        bending: Indices of the first bending modes.
        twist: Index of the first twist mode.
        complete: Whether no higher mode could take the place of one of these.
    """

    shares: Array
    bending: list[int]
    twist: int
    complete: bool

    @property
    def kinds(self) -> list[str]:
        return [KINDS[index] for index in self.shares.argmax(axis=1)]


def classify(mesh: PlateMesh, fields: Array) -> Classification:
    """Pick the modes that most resemble a beam's bending modes and a uniform twist.

    Counting modes by kind would slip wherever two modes of nearly one frequency mix.
    """
    deflection = fields[..., W]
    energy = mesh.mean(np.sum(fields[..., : W + 1] ** 2, axis=-1))[:, None]
    span = mesh.x / mesh.x[-1]
    patterns = [np.outer(_beam_mode(n, span), np.ones_like(mesh.y)) for n in range(BENDING_MODES)]
    patterns.append(np.outer(span, mesh.y))
    overlaps = [mesh.mean(deflection * shape) ** 2 / mesh.mean(shape**2) for shape in patterns]
    resemblance = np.column_stack(overlaps) / energy
    _, chosen = linear_sum_assignment(resemblance.T, maximize=True)
    # Over all the plate's modes, each pattern's resemblances sum to one.
    missing = 1 - resemblance.sum(axis=0)
    complete = bool(np.all(resemblance[chosen, range(len(patterns))] > missing))
    shares = _energies(mesh, deflection, energy[:, 0]) / energy
    return Classification(shares, sorted(chosen[:-1].tolist()), int(chosen[-1]), complete)


def _energies(mesh: PlateMesh, deflection: Array, total: Array) -> Array:
    """Split each section's motion into a shift, a turn, its own bending and motion in plane."""
    bending = (deflection @ mesh.y_weights) ** 2 @ mesh.x_weights
    lever = mesh.y * mesh.y_weights
    twist = (deflection @ lever) ** 2 @ mesh.x_weights / (lever @ mesh.y)
    normal = mesh.mean(deflection**2)
    return np.column_stack([bending, twist, normal - bending - twist, total - normal])


def _beam_mode(index: int, span: Array) -> Array:
    """Return a mode of the Euler-Bernoulli cantilever."""
    root = brentq(lambda b: np.cos(b) * np.cosh(b) + 1, index * np.pi, (index + 1) * np.pi)
    ratio = (np.cosh(root) + np.cos(root)) / (np.sinh(root) + np.sin(root))
    phase = root * span
    return np.asarray(np.cosh(phase) - np.cos(phase) - ratio * (np.sinh(phase) - np.sin(phase)))
