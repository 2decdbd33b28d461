"""Logs in which a sensor repeats its last value until it has a new one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from estimators.model import Array
from pysim.kinds.estimation.sensors import SensorSpec
from pysim.logs import Log

# Choice: noise almost never repeats a value, and a few stale rows do a filter no harm.
SUSPICIOUS_SHARE, SUSPICIOUS_COUNT = 0.1, 3


def with_repeats(column: Array) -> Array:
    """Fill each gap with the sample before it."""
    return column[np.maximum.accumulate(np.where(np.isnan(column), 0, np.arange(len(column))))]


def without_repeats(log: Log, sensors: Mapping[str, SensorSpec]) -> Log:
    """Turn repeats into gaps, and note any sensor that seems to repeat without saying so."""
    channels, notes = dict(log.channels), list(log.notes)
    for name, spec in sensors.items():
        rows = np.flatnonzero(np.isfinite(log[name]).any(axis=1))
        later, earlier = log[name][rows[1:]], log[name][rows[:-1]]
        is_repeat = ((later == earlier) | np.isnan(later)).all(axis=1)
        stale, fresh = rows[1:][is_repeat], rows[1:][~is_repeat]
        if spec.repeats:
            channels[name] = log[name].copy()
            channels[name][stale] = np.nan
            # A log that begins between two samples begins with a repeat.
            if spec.period and len(fresh) and len(stale) and rows[0] == 0:
                half_row = (log.time[1] - log.time[0]) / 2
                if log.time[fresh[0]] - log.time[0] < spec.period - half_row:
                    channels[name][0] = np.nan
        elif len(stale) >= max(SUSPICIOUS_COUNT, SUSPICIOUS_SHARE * len(rows)):
            notes.append(
                f"{len(stale)} of the log's {len(rows)} samples of '{name}' repeat the one before "
                "exactly, and each is counted as new. If the sensor holds its last value, set "
                f"sensors.{name}.repeats = true."
            )
    return replace(log, channels=channels, notes=tuple(notes))
