"""Fitting a chain's springs to a plate's modes by least squares."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from estimators.model import Array
from pysim.studies.panel.chain import Chain, ChainModes
from pysim.studies.panel.definition import Springs
from pysim.studies.panel.modes import BENDING_MODES, PlateModes, over_tip, unit_shapes

# Our own acceptance limits for a mode's frequency and shape.
FREQUENCY_TOLERANCE = 0.02
MAC_TOLERANCE = 0.95
# Springs stay within this factor of the uniform chain's: beyond it a hinge is locked or free.
RANGE = 1e4
# The cost has a minimum with a soft root hinge and one with a stiff one: start near each.
ROOT_STARTS = (1.0, 8.0)
# A spring is loose if a change by the factor e moves the residuals less than this, relatively.
LOOSE = 1e-6


@dataclass(frozen=True)
class Fit:
    """The springs found, the final sum of squares, and any reason to doubt them."""

    springs: Springs
    cost: float
    warnings: list[str]


def resolved_modes(segments: int) -> int:
    """Return how many bending modes a chain can follow: it needs about two hinges for each."""
    return min(math.ceil(segments / 2), BENDING_MODES)


def fit_springs(chain: Chain, plate: PlateModes, count: int, weight: float | None) -> Fit:
    """Fit the first `count` bending modes and the twist.

    Without a `weight` the cost is relative, each error in units of its tolerance:

        sum of (ln(f / f_plate) / 0.02)^2 + |u - u_plate|^2 / 0.05

    where u is the shape at the plate's positions, of length one, so |u - u_plate|^2 ~ 1 - MAC.
    With one it is Degavi's, with frequencies in Hz and shapes s at the nodes over the tip's:

        sum of weight (f - f_plate)^2 + |s - s_plate|^2
    """
    # Frequencies grow as the root of the stiffness: that settles the twist, and gives a start.
    probe = chain.modes(Springs(bending=[1.0] * chain.segments, twist=1.0))
    twist = (plate.twist_hz / probe.twist_hz) ** 2
    uniform = (plate.bending_hz[0] / probe.bending_hz[0]) ** 2

    def springs(logarithms: Array) -> Springs:
        return Springs(bending=(uniform * np.exp(logarithms)).tolist(), twist=twist)

    def residuals(logarithms: Array, weight: float | None) -> Array:
        modes = chain.modes(springs(logarithms))
        if weight is None:
            return _relative_errors(chain, modes, plate, count)
        return _weighted_errors(chain, modes, plate, count, weight)

    options = {"bounds": (-math.log(RANGE), math.log(RANGE)), "gtol": 1e-12}
    starts = np.outer(np.log(ROOT_STARTS), np.eye(chain.segments)[0])
    solutions = [least_squares(residuals, start, args=(None,), **options) for start in starts]
    solution = min(solutions, key=lambda each: each.cost)
    if weight is not None:
        # Division by the tip gives this cost poles, so it starts from the relative fit.
        solution = least_squares(residuals, solution.x, args=(weight,), **options)
    warnings = [] if solution.success else ["The fit ran out of iterations before it settled."]
    return Fit(springs(solution.x), 2 * solution.cost, warnings + _loose_springs(solution.jac))


def _relative_errors(chain: Chain, modes: ChainModes, plate: PlateModes, count: int) -> Array:
    wanted = unit_shapes(plate.shapes[:count])
    shapes = unit_shapes(chain.deflection_at(modes.shapes[:count], plate.positions), like=wanted)
    frequencies = np.log(modes.bending_hz[:count] / plate.bending_hz[:count])
    return np.append(
        frequencies / FREQUENCY_TOLERANCE, (shapes - wanted) / (1 - MAC_TOLERANCE) ** 0.5
    )


def _weighted_errors(
    chain: Chain, modes: ChainModes, plate: PlateModes, count: int, weight: float
) -> Array:
    shapes = over_tip(modes.shapes[:count]) - over_tip(plate.shapes_at(chain.nodes)[:count])
    return np.append(weight**0.5 * (modes.bending_hz[:count] - plate.bending_hz[:count]), shapes)


def _loose_springs(jacobian: Array) -> list[str]:
    _, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
    weak = directions[strengths < LOOSE * strengths[0]]
    loose = [f"k{i + 1}" for i in np.flatnonzero(np.linalg.norm(weak, axis=0) > 0.1)]
    if not loose:
        return []
    return [
        f"The modes do not determine {', '.join(loose)}: other values would fit as well. "
        "Give more modes or positions, or take fewer segments."
    ]
