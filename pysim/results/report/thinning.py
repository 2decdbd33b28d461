"""Fewer samples that draw the same picture, so that a long run makes a small page."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Indices = NDArray[np.intp]


def curve_indices(y: Vector, limit: int, *, log_x: bool = False) -> Indices:
    """Choose at most `limit` samples: both ends, and the extremes of each stretch between."""
    if y.size <= limit:
        return np.arange(y.size)
    starts = _stretch_starts(y.size, limit // 2 - 1, log_x)
    lowest, highest = (_extreme_indices(y, starts, pick) for pick in (np.minimum, np.maximum))
    return np.unique(np.concatenate([[0, y.size - 1], lowest, highest]))


def step_indices(y: Vector, limit: int) -> Indices:
    """Choose the samples of a held signal: where it changes, if that is few enough."""
    if y.size <= limit:
        return np.arange(y.size)
    changes = np.union1d(np.flatnonzero(np.diff(y)) + 1, [0, y.size - 1])
    if changes.size <= limit:
        return changes
    # Each extreme is followed by its successor, or a short pulse would be held for too long.
    extremes = curve_indices(y[changes], limit // 2)
    return np.take(changes, np.union1d(extremes, np.minimum(extremes + 1, changes.size - 1)))


def point_indices(y: Vector, limit: int) -> Indices:
    """Choose an even sample, which keeps a cloud's density, and a few extremes for outliers."""
    if y.size <= limit:
        return np.arange(y.size)
    extremes = curve_indices(y, limit // 10)
    even = np.linspace(0, y.size - 1, limit - extremes.size).astype(np.intp)
    return np.union1d(even, extremes)


def envelope(
    x: Vector, low: Vector, high: Vector, limit: int, *, log_x: bool = False
) -> tuple[Vector, Vector, Vector]:
    """Thin a band to at most `limit` samples, in such a way that it never gets narrower."""
    if x.size <= limit:
        return x, low, high
    starts = _stretch_starts(x.size, limit // 2, log_x)
    ends = np.append(starts[1:], x.size) - 1
    return (
        np.column_stack([x[starts], x[ends]]).ravel(),
        np.minimum.reduceat(low, starts).repeat(2),
        np.maximum.reduceat(high, starts).repeat(2),
    )


def _stretch_starts(size: int, count: int, log_x: bool) -> Indices:
    edges = np.geomspace(1, size + 1, count + 1) - 1 if log_x else np.linspace(0, size, count + 1)
    return np.unique(edges[:-1].astype(np.intp))


def _extreme_indices(y: Vector, starts: Indices, pick: np.ufunc) -> Indices:
    extremes = pick.reduceat(y, starts).repeat(np.diff(starts, append=y.size))
    hits = np.flatnonzero(y == extremes)
    return hits[np.searchsorted(hits, starts)]
