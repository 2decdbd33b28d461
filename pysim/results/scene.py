"""The 3D playback's data: poses of boxes, read from the plant FMU while it runs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

FRAMES = 1000
BOX_VARIABLES = (
    *(f"boxPosition[{i}]" for i in (1, 2, 3)),
    *(f"boxRotation[{i},{j}]" for i in (1, 2, 3) for j in (1, 2, 3)),
    *(f"boxSize[{i}]" for i in (1, 2, 3)),
)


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
    """Finds the bodies among an FMU's `variables`, and samples their poses over `duration`.

    A body X is whatever publishes `X.boxPosition[3]`, `X.boxRotation[3,3]` and `X.boxSize[3]`.
    """

    def __init__(self, variables: Iterable[str], *, duration: float) -> None:
        available = dict.fromkeys(variables)
        marker = f".{BOX_VARIABLES[0]}"
        candidates = [name.removesuffix(marker) for name in available if name.endswith(marker)]
        self._bodies = [
            body
            for body in candidates
            if all(f"{body}.{variable}" in available for variable in BOX_VARIABLES)
        ]
        self.names = [f"{body}.{variable}" for body in self._bodies for variable in BOX_VARIABLES]
        # A shade short, so that rounding in the step times does not skip every other frame.
        self._interval = duration / FRAMES * (1 - 1e-6)
        self._frames: list[tuple[float, NDArray[np.float64]]] = []

    def record(self, time: float, read: Callable[[Sequence[str]], ArrayLike]) -> None:
        """Call at every step. `read(self.names)` is called only when a frame is due."""
        if self.names and (not self._frames or time > self._frames[-1][0] + self._interval):
            self._frames.append((time, np.array(read(self.names), dtype=float)))

    def scene(self) -> Scene | None:
        """What was recorded so far, or None if the FMU publishes no bodies."""
        if not self._frames:
            return None
        times, rows = zip(*self._frames, strict=True)
        values = np.reshape(rows, (len(rows), len(self._bodies), len(BOX_VARIABLES)))
        drawn = np.flatnonzero(values[0, :, 12:].any(axis=1))
        if not drawn.size:
            return None
        values = values[:, drawn]
        return Scene(
            names=[self._bodies[index] for index in drawn],
            time=np.array(times, dtype=float),
            sizes=values[0, :, 12:],
            positions=values[:, :, :3],
            rotations=values[:, :, 3:12].reshape(len(rows), -1, 3, 3),
        )
