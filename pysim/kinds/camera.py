"""Filming an FMU's bodies while the master runs, for the report's 3D playback."""

import math
from collections.abc import Mapping

from numpy.typing import ArrayLike

from estimators.model import Array
from fmus.description import Fmu
from pysim.cosim.blocks import Block, Port
from pysim.cosim.master import Master
from pysim.results.scene import FRAMES, SceneRecorder


def film(master: Master, block: str, fmu: Fmu, *, duration: float) -> SceneRecorder:
    """Sample the poses that `block` publishes; the recorder holds the scene after the run."""
    recorder = SceneRecorder(fmu.variables, duration=duration)
    if recorder.names:
        every = math.ceil(round(duration / master.step) / FRAMES)
        master.add("-camera", _Camera(recorder), step=every * master.step)
        master.connect([f"{block}.{name}" for name in recorder.names], "-camera.poses")
    return recorder


class _Camera(Block):
    def __init__(self, recorder: SceneRecorder) -> None:
        super().__init__(inputs={"poses": Port(len(recorder.names))})
        self._recorder = recorder

    def update(self, time: float, inputs: Mapping[str, Array]) -> Mapping[str, ArrayLike]:
        self._recorder.record(time, lambda _: inputs["poses"])
        return {}
