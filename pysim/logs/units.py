"""Factors between the units that telemetry comes in."""

import math
import re
import unicodedata
from collections import Counter

from pysim.logs.cells import MISSING

_LENGTH, _MASS, _TIME = {"m": 1}, {"kg": 1}, {"s": 1}
_FORCE = {"kg": 1, "m": 1, "s": -2}
_TORQUE = {"kg": 1, "m": 2, "s": -2}
_DEGREE = math.pi / 180
_STANDARD_GRAVITY = 9.80665
_POUND = 0.45359237
_DEFINITIONS: list[tuple[str, float, dict[str, int]]] = [
    ("1 rad radian radians", 1, {}),
    ("deg degree degrees °", _DEGREE, {}),
    ("arcmin", _DEGREE / 60, {}),
    ("arcsec", _DEGREE / 3600, {}),
    ("rev", math.tau, {}),
    ("rpm", math.tau / 60, {"s": -1}),
    ("dps", _DEGREE, {"s": -1}),
    ("s sec secs second seconds", 1, _TIME),
    ("milliseconds", 1e-3, _TIME),
    ("microseconds", 1e-6, _TIME),
    ("min minute minutes", 60, _TIME),
    ("h hr hour hours", 3600, _TIME),
    ("d day days", 86400, _TIME),
    ("m", 1, _LENGTH),
    ("in", 0.0254, _LENGTH),
    ("ft", 0.3048, _LENGTH),
    ("kg", 1, _MASS),
    ("g0", _STANDARD_GRAVITY, {"m": 1, "s": -2}),
    ("N", 1, _FORCE),
    ("lbf", _POUND * _STANDARD_GRAVITY, _FORCE),
    ("Nm J", 1, _TORQUE),
    ("Ns", 1, {**_FORCE, "s": -1}),
    ("Nms", 1, {**_TORQUE, "s": -1}),
    ("W", 1, {**_TORQUE, "s": -3}),
    ("Pa", 1, {"kg": 1, "m": -1, "s": -2}),
    ("bar", 1e5, {"kg": 1, "m": -1, "s": -2}),
    ("A", 1, {"A": 1}),
    ("V", 1, {**_TORQUE, "s": -3, "A": -1}),
]
_SYMBOLS = {name: (size, base) for names, size, base in _DEFINITIONS for name in names.split()}
_FOLDED_SYMBOLS = {name.casefold(): meaning for name, meaning in _SYMBOLS.items()}
_PREFIXES = {
    "k": 1e3,
    "c": 1e-2,
    "m": 1e-3,
    "u": 1e-6,
    "\N{GREEK SMALL LETTER MU}": 1e-6,
    "n": 1e-9,
}
_FACTOR = re.compile(r"(g0|[^\W\d_]+|°|1)\^?(-?\d)?")
_NO_UNIT = MISSING | {"unitless", "dimensionless"}


def states_unit(text: str) -> bool:
    """Tell a unit from the ways of writing that there is none."""
    return text.strip().casefold() not in _NO_UNIT


def conversion_factor(source: str, target: str) -> float:
    """What to multiply by. An empty `target` means SI. Raises ValueError with the cause."""
    if source.strip() == target:
        return 1.0
    size, base = _parse(source)
    if not target:
        return size
    target_size, target_base = _parse(target)
    if base != target_base:
        raise ValueError(f"'{source}' cannot be converted to {target}")
    return size / target_size


def _parse(unit: str) -> tuple[float, dict[str, int]]:
    # Windows users type the ordinal indicator for a degree sign; NFKC would make it an "o".
    text = unicodedata.normalize("NFKC", unit.replace("\N{MASCULINE ORDINAL INDICATOR}", "°"))
    text = text.replace("\N{MINUS SIGN}", "-").replace("**", "^")
    size = 1.0
    base: Counter[str] = Counter()
    for position, part in enumerate(text.split("/")):
        for word in re.split(r"[\s.*·⋅]+|-(?!\d)", part.strip(" ()")):
            factor = _FACTOR.fullmatch(word)
            meaning = _meaning(factor[1]) if factor else None
            if factor is None or meaning is None:
                raise ValueError(f"the unit '{unit}' is not known")
            power = int(factor[2] or 1) * (-1 if position else 1)
            size *= meaning[0] ** power
            base.update({name: power * exponent for name, exponent in meaning[1].items()})
    return size, {name: exponent for name, exponent in base.items() if exponent}


def _meaning(symbol: str) -> tuple[float, dict[str, int]] | None:
    if symbol in _SYMBOLS:
        return _SYMBOLS[symbol]
    if symbol[0] in _PREFIXES and symbol[1:] in _SYMBOLS and symbol != "nm":
        size, base = _SYMBOLS[symbol[1:]]
        return _PREFIXES[symbol[0]] * size, base
    # Any letter case will do, except in a prefix: "MS" is not taken for milliseconds.
    return _FOLDED_SYMBOLS.get(symbol.casefold())
