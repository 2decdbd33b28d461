"""Whether a communication step is short enough for a controller whose commands are held."""

import math
from collections.abc import Mapping

from postcapture.errors import PostcaptureError

# Chosen margins: the limits hold for the linearised loop at its start, and move with the pose.
USABLE_FRACTION = 0.8
RINGING_FRACTION = 0.5  # from here on the held first-order pole, 1 - damping step, is negative


def longest_stable_step(damping: float, stiffness: float = 0.0) -> float:
    """Return the step beyond which x'' = -stiffness x - damping x', held, diverges (Jury's test).

    With no stiffness this is also the limit of x' = -damping x.
    """
    by_damping = 2 / damping if damping > 0 else math.inf
    return min(by_damping, 2 * damping / stiffness) if stiffness > 0 else by_damping


def check_step(step: float, limits: Mapping[str, float]) -> list[str]:
    """Refuse a step near the lowest stability limit; return a warning if the loop would ring.

    `limits` maps the scenario keys that set each loop's gains to its longest stable step.
    """
    gains = min(limits, key=limits.__getitem__)
    limit = limits[gains]
    if step <= RINGING_FRACTION * limit:
        return []
    advice = f"Use a step of at most {_rounded_down(RINGING_FRACTION * limit):g} s, or lower gains."
    if step >= USABLE_FRACTION * limit:
        raise PostcaptureError(
            f"step: {step:g} s is too long for {gains}: with commands held over a step, the loop "
            f"is unstable from {limit:.3g} s on. {advice}"
        )
    return [f"The step of {step:g} s is long for {gains}, so the commands may ring. {advice}"]


def _rounded_down(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / unit) * unit
