"""Numbers written for people: no more digits than they deserve."""

import math
from numbers import Integral, Real

MINUS = "\N{MINUS SIGN}"
ABSENT = "\N{EN DASH}"
DOUBLE_DIGITS = 15  # the decimal digits that a double always holds


def plain(value: object) -> str:
    """Write a number to five significant digits, and anything else as it is."""
    if value is None:
        return ABSENT
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if isinstance(value, Integral):
        return typeset(str(value))
    number = float(value)
    if math.isnan(number):
        return ABSENT
    whole = 1e4 <= abs(number) < 1e7
    return typeset(f"{number:.0f}" if whole else f"{number:.5g}")


def to_sigma(value: float, sigma: float | None) -> str:
    """Write `value` down to the second significant digit of `sigma`, or else to four or six."""
    if sigma is None or not 0 < sigma < math.inf or not math.isfinite(value):
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:.6g}"
    decimals = max(0, 1 - math.floor(math.log10(sigma)))
    ratio = min(max(abs(value), sigma) / sigma, 10.0**DOUBLE_DIGITS)
    digits = 1 + math.ceil(math.log10(ratio))
    if decimals > 6 or sigma > 1e7:  # too many zeros to count
        return f"{value:.{min(digits, DOUBLE_DIGITS)}e}"
    return f"{value:.{DOUBLE_DIGITS}g}" if digits > DOUBLE_DIGITS else f"{value:.{decimals}f}"


def typeset(text: str) -> str:
    """Give a number a true minus sign and a short exponent, and take the sign off a zero."""
    text = text.removeprefix("-") if float(text) == 0 else text
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e").replace("-", MINUS)
