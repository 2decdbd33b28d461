"""A log after reading: SI units, scalar-last quaternions, increasing time."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Log:
    """Recorded signals. `log["gyro"]` has shape (rows, columns), with NaN where one is missing.

    `time` is in seconds: as written, or from the first row if it was a time stamp or counted
    from an epoch. `notes` say what the reader skipped or assumed; pass them on to the user.
    `filled` marks the values of each input that were not logged but filled in.
    """

    name: str
    time: NDArray[np.float64]
    channels: Mapping[str, NDArray[np.float64]]
    notes: tuple[str, ...] = ()
    filled: Mapping[str, NDArray[np.bool_]] = field(default_factory=dict)

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        return self.channels[name]

    def __contains__(self, name: str) -> bool:
        return name in self.channels
