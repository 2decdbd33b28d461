"""The refusals that the descriptions of a problem share."""

import math
from collections import Counter
from collections.abc import Iterable

from postcapture.errors import PostcaptureError


def require(condition: object, message: str) -> None:
    """Raise the message unless the condition holds."""
    if not condition:
        raise PostcaptureError(message)


def require_spread(value: float, what: str) -> None:
    """Refuse what cannot be a standard deviation."""
    require(0 <= value < math.inf, f"{what} must be finite and at least 0, not {value}.")


def require_unique(names: Iterable[str], what: str) -> None:
    """Refuse a name that is given twice."""
    for name, count in Counter(names).items():
        require(count == 1, f"The {what} '{name}' is given {count} times.")
