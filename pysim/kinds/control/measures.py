"""Small measures of time histories."""

import numpy as np

from estimators.model import Array


def lengths(vectors: Array) -> Array:
    """Return the norm of each row."""
    norms: Array = np.linalg.norm(vectors, axis=1)
    return norms


def held_integral(time: Array, rows: Array) -> Array:
    """Integrate a signal whose rows each hold until the next."""
    return np.diff(time) @ rows[:-1]


def settling_time(time: Array, values: Array, limit: float) -> float | None:
    """Return the time from which the values stay under the limit, or None if they end above it."""
    above = np.flatnonzero(values >= limit)
    first = above[-1] + 1 if above.size else 0
    return float(time[first]) if first < len(time) else None
