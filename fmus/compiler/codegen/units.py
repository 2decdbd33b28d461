"""Express Modelica unit strings in SI base units, as FMI's unit definitions want them."""

import math
import re
from collections import Counter

Exponents = dict[str, int]
ENERGY = {"kg": 1, "m": 2, "s": -2}
UNITS: dict[str, tuple[float, Exponents]] = {
    **{base: (1.0, {base: 1}) for base in ("m", "s", "A", "K", "mol", "cd", "rad")},
    "g": (1e-3, {"kg": 1}),
    "sr": (1.0, {"rad": 2}),
    "Hz": (1.0, {"s": -1}),
    "N": (1.0, ENERGY | {"m": 1}),
    "Pa": (1.0, ENERGY | {"m": -1}),
    "J": (1.0, ENERGY),
    "W": (1.0, ENERGY | {"s": -3}),
    "C": (1.0, {"A": 1, "s": 1}),
    "V": (1.0, ENERGY | {"s": -3, "A": -1}),
    "Ohm": (1.0, ENERGY | {"s": -3, "A": -2}),
    "S": (1.0, {"kg": -1, "m": -2, "s": 3, "A": 2}),
    "F": (1.0, {"kg": -1, "m": -2, "s": 4, "A": 2}),
    "H": (1.0, ENERGY | {"A": -2}),
    "Wb": (1.0, ENERGY | {"A": -1}),
    "T": (1.0, {"kg": 1, "s": -2, "A": -1}),
    "deg": (math.pi / 180, {"rad": 1}),
    "min": (60.0, {"s": 1}),
    "h": (3600.0, {"s": 1}),
    "bar": (1e5, ENERGY | {"m": -1}),
}
PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
FACTOR = re.compile(r"([A-Za-z]+)([+-]?\d+)?")


def base_unit(unit: str) -> dict[str, str] | None:
    """The attributes of FMI's BaseUnit element, or None for a unit that is not understood."""
    numerator, _, denominator = unit.partition("/")
    exponents: Counter[str] = Counter()
    scale = 1.0
    for side, sign in ((numerator, 1), (denominator, -1)):
        for text in side.removeprefix("(").removesuffix(")").split("."):
            if text in ("", "1"):
                continue
            match = FACTOR.fullmatch(text)
            if not match or not (known := _prefixed(match[1])):
                return None
            power = sign * int(match[2] or 1)
            scale *= known[0] ** power
            exponents.update({base: exponent * power for base, exponent in known[1].items()})
    attributes = {base: str(exponent) for base, exponent in exponents.items() if exponent}
    return attributes if math.isclose(scale, 1.0) else attributes | {"factor": repr(scale)}


def _prefixed(symbol: str) -> tuple[float, Exponents] | None:
    if symbol in UNITS:
        return UNITS[symbol]
    if symbol[0] in PREFIXES and symbol[1:] in UNITS:
        scale, exponents = UNITS[symbol[1:]]
        return PREFIXES[symbol[0]] * scale, exponents
    return None


def per_second(unit: str) -> str:
    """The unit of a time derivative."""
    if not unit:
        return ""
    numerator, _, denominator = unit.partition("/")
    factors = [f for f in denominator.removeprefix("(").removesuffix(")").split(".") if f]
    for index, factor in enumerate(factors):
        if match := re.fullmatch(r"s(\d*)", factor):
            factors[index] = f"s{int(match[1] or 1) + 1}"
            break
    else:
        factors.append("s")
    return (
        f"{numerator}/{factors[0]}" if len(factors) == 1 else f"{numerator}/({'.'.join(factors)})"
    )
