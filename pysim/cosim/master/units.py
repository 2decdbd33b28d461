"""Telling whether two spellings mean the same unit."""

import re
from collections import Counter

_TOKEN = re.compile(r"([^\W\d]+|%|°\w?)(?:(?:\^|\*\*)?([+-]?\d+))?|[/()]|\d+(?:\.\d+)?")
_DERIVED = {
    "rad": {},
    "1": {},
    "N": {"kg": 1, "m": 1, "s": -2},
    "Nm": {"kg": 1, "m": 2, "s": -2},
    "J": {"kg": 1, "m": 2, "s": -2},
    "W": {"kg": 1, "m": 2, "s": -3},
    "Pa": {"kg": 1, "m": -1, "s": -2},
    "V": {"kg": 1, "m": 2, "s": -3, "A": -1},
}


def are_compatible(first: str | None, second: str | None) -> bool:
    """Tell whether a value can pass unconverted. A missing unit fits anything."""
    return not first or not second or _exponents(first) == _exponents(second)


def _exponents(unit: str) -> dict[str, int]:
    exponents: Counter[str] = Counter()
    signs = [1]  # one entry for each open bracket
    divides = False
    for token in _TOKEN.finditer(unit):
        if token[0] == "/":
            divides = True
            continue
        sign = -signs[-1] if divides else signs[-1]
        divides = False
        if token[0] == "(":
            signs.append(sign)
        elif token[0] == ")":
            signs = signs[:-1] or [1]
        else:
            symbol = token[1] or token[0]
            for base, power in _DERIVED.get(symbol, {symbol: 1}).items():
                exponents[base] += sign * power * int(token[2] or 1)
    return {base: power for base, power in exponents.items() if power}
