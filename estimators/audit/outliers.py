"""Tells the outliers among a gate's rejections from the misfit of a wrong model."""

import numpy as np
from scipy.ndimage import median_filter

from estimators.history import History
from estimators.model import Array, Mask

_LONGEST_GAP = 5  # samples that pass within one run of rejections, as an error crosses zero
_SHORTEST_RUN = 10  # fewer scattered samples agree by chance too often
_AGREEMENT = 0.5  # as in the gate: the squared change is 2 for scatter, and 0 for an offset
_SPIKE = 5.0  # sigmas, about the gate's own limit


def without_outliers(history: History, measurements: Array) -> Array:
    """Blank the rejected samples, except long runs of them that agree with each other.

    Outliers would blame a sound model. But a gate also rejects the best evidence of a wrong one.
    """
    kept, entry = measurements.copy(), 0
    for sensor in history.problem.sensors:
        entries, entry = slice(entry, entry + len(sensor.outputs)), entry + len(sensor.outputs)
        if not set(sensor.channels) <= set(history.channels):
            continue
        places = [history.channels.index(channel) for channel in sensor.channels]
        rows = np.flatnonzero(~np.isnan(history.innovations[:, places]).all(axis=1))
        own = np.ix_(rows, np.array(places))
        ratios = np.nan_to_num(history.innovations[own] / history.innovation_sigmas[own])
        kept[rows[_outliers(ratios, np.asarray(history.rejected[own].any(axis=1)))], entries] = (
            np.nan
        )
    return kept


def _outliers(ratios: Array, rejected: Mask) -> Mask:
    outliers, places = rejected.copy(), np.flatnonzero(rejected)
    for run in np.split(places, np.flatnonzero(np.diff(places) > _LONGEST_GAP + 1) + 1):
        if len(run) < _SHORTEST_RUN:
            continue
        span = slice(run[0], run[-1] + 1)
        changes = np.median(np.sum(np.diff(ratios[span], axis=0) ** 2, axis=1))
        if changes < _AGREEMENT * np.median(np.sum(ratios[span] ** 2, axis=1)):
            trend = median_filter(ratios[span], size=(5, 1), mode="mirror")
            sizes = np.linalg.norm([ratios[span] - trend, trend], axis=2)
            outliers[span] &= sizes[0] > _SPIKE + sizes[1]
    return outliers
