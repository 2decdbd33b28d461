"""Numbers written for people: no more digits than they deserve."""

import math
from numbers import Integral, Real

MINUS = "\N{MINUS SIGN}"
ABSENT = "\N{EN DASH}"


def plain(value: object, digits: int = 5) -> str:
    """Write a number to its significant `digits`, and anything else as it is."""
    if value is None:
        return ABSENT
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if isinstance(value, Integral):
        return _typeset(str(value))
    number = float(value)
    if math.isnan(number):
        return ABSENT
    whole = 10 ** (digits - 1) <= abs(number) < 1e7
    return _typeset(f"{number:.0f}" if whole else f"{number + 0.0:.{digits}g}")


def to_sigma(value: float, sigma: float | None) -> str:
    """Round `value` at the second significant digit of `sigma`."""
    if sigma is None or not 0 < sigma < math.inf or not math.isfinite(value):
        return plain(value, 4)
    place = math.floor(math.log10(float(f"{sigma:.1e}"))) - 1
    digits = math.floor(math.log10(abs(value))) - place if value else 0
    if digits > 15:
        return plain(value, 15)
    if -7 <= place <= 0 or (place > 0 and max(abs(value), sigma) < 1e7):
        return _typeset(f"{round(value, -place) + 0.0:.{max(0, -place)}f}")
    return _typeset(f"{value:.{max(digits, 0)}e}")


def _typeset(text: str) -> str:
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e").replace("-", MINUS)
