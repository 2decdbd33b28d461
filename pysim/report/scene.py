"""The 3D playback's data: poses of boxes, read from the plant FMU while it runs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, eq=False)
class Scene:
    """Boxes in motion, in inertial axes.

    Shapes: `time` (frames,), `sizes` (bodies, 3), `positions` of the boxes' centres
    (frames, bodies, 3), `rotations` from body to inertial axes (frames, bodies, 3, 3).
    """

    names: Sequence[str]
    time: NDArray[np.float64]
    sizes: NDArray[np.float64]
    positions: NDArray[np.float64]
    rotations: NDArray[np.float64]


class SceneRecorder:
    """Finds the bodies among an FMU's `variables`, and samples their poses over `duration`."""

    def __init__(self, variables: Iterable[str], *, duration: float) -> None:
        self.names: list[str] = []

    def record(self, time: float, read: Callable[[Sequence[str]], ArrayLike]) -> None:
        """Call at every step. `read(self.names)` is called only when a frame is due."""

    def scene(self) -> Scene | None:
        """What was recorded so far, or None if the FMU publishes no bodies."""
        return None
