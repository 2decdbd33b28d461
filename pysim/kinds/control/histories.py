"""Small measures and plots of time histories."""

from collections.abc import Sequence

import numpy as np

from estimators.model import Array
from pysim.results.plots import Axes, Guide, Series, Style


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


def components(
    ylabel: str,
    time: Array,
    rows: Array,
    labels: Sequence[str] = "xyz",
    *,
    style: Style = "line",
    guides: Sequence[Guide] = (),
) -> Axes:
    """Plot each column of `rows`."""
    curves = zip(labels, rows.T, strict=True)
    return Axes(ylabel, [Series(name, time, y, style=style) for name, y in curves], guides=guides)


def numbered(word: str, rows: Array) -> list[str]:
    """Return one label for each column: "joint 1", "joint 2"..."""
    return [f"{word} {number}" for number in range(1, rows.shape[1] + 1)]
