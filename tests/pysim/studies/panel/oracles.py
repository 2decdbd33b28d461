"""Closed forms, and panel files, that the panel tests share."""

import numpy as np
import tomlkit
from scipy.linalg import eigh

ENVISAT = {"mass": 380.0, "length": 15.0, "width": 4.97, "thickness": 0.012}
BEAM_ROOTS = np.array([1.87510407, 4.69409113, 7.85475744, 10.99554073, 14.13716839])


def chain_matrices(segments, *, mass, length, thickness, **_):
    """Mass matrix in the hinges' relative angles, and each node's deflection per angle."""
    step = length / segments
    hinges = step * np.arange(segments)
    centres = np.maximum(hinges[:, None] + step / 2 - hinges, 0)
    turns = np.tril(np.ones((segments, segments)))
    inertia = centres.T @ centres + (step**2 + thickness**2) / 12 * turns.T @ turns
    return mass / segments * inertia, np.maximum(hinges[:, None] + step - hinges, 0)


def chain_modes(bending, twist, **size):
    """Bending frequencies, nodal shapes (a row each) and twist frequency of a linear chain."""
    inertia, levers = chain_matrices(len(bending), **size)
    squares, angles = eigh(np.diag(np.asarray(bending, float)), inertia)
    polar = size["mass"] * (size["width"] ** 2 + size["thickness"] ** 2) / 12
    return np.sqrt(squares) / (2 * np.pi), (levers @ angles).T, np.sqrt(twist / polar) / (2 * np.pi)


def beam_shapes(span):
    """The first five modes of an Euler-Bernoulli cantilever, with a tip deflection of one."""
    root = BEAM_ROOTS[:, None]
    ratio = (np.sinh(root) - np.sin(root)) / (np.cosh(root) + np.cos(root))

    def shape(x):
        return np.cosh(root * x) - np.cos(root * x) - ratio * (np.sinh(root * x) - np.sin(root * x))

    return shape(span) / shape(1.0)


def table_text(positions, bending_hz, shapes, twist_hz):
    rows = [["kind", "frequency_hz", *(f"x={x:.12g}" for x in positions)]]
    rows += [["bending", hz, *shape] for hz, shape in zip(bending_hz, shapes, strict=True)]
    rows.append(["twist", twist_hz, *[""] * len(positions)])
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def beam_table(count=5, points=15, first_hz=0.08):
    """A table of a beam's modes, as long as Envisat's panel."""
    span = np.arange(1, points + 1) / points
    hz = first_hz * (BEAM_ROOTS / BEAM_ROOTS[0]) ** 2
    return table_text(15 * span, hz[:count], beam_shapes(span)[:count], 2 * first_hz)


def write_panel(folder, **keys):
    path = folder / "panel.toml"
    path.write_text(tomlkit.dumps(keys))
    return path
