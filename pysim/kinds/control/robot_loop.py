"""What the scenarios of a controlled robot share: their tables, the run, and the columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator
from scipy.spatial.transform import Rotation

from estimators.model import Array
from pysim.cosim.blocks import FmuBlock
from pysim.cosim.master import Master
from pysim.kinds.camera import film
from pysim.kinds.control.histories import components, numbered
from pysim.results.partial import Progress, reason_of
from pysim.results.plots import Plot
from pysim.results.result import Columns
from pysim.results.scene import Scene
from pysim.scenario.models import ModelSpec, PreparedModel, prepare_model
from pysim.scenario.schema import Positive, Scenario

MAX_STEPS = 2_000_000


class RobotScenario(Scenario):
    """The controller knows `[model]`. `[plant]` is the truth, as far as it differs."""

    duration: Positive
    step: Positive
    model: ModelSpec
    plant: ModelSpec = ModelSpec()

    @model_validator(mode="after")
    def _on_the_grid(self) -> Self:
        steps = self.duration / self.step
        if steps > MAX_STEPS:
            raise ValueError(f"duration: must be at most {MAX_STEPS:,} steps of {self.step} s")
        if steps < 0.5 or abs(steps - round(steps)) > 1e-6:
            raise ValueError(f"duration: must be a multiple of the step, {self.step}")
        return self

    def prepare_model(self) -> PreparedModel:
        """Export the controller's model."""
        return prepare_model(self.model, backend=self.backend, place=f"{self.origin}: model")

    def prepare_plant(self) -> FmuBlock:
        """Export the plant."""
        spec = self.model.overridden(self.plant)
        plant = prepare_model(spec, backend=self.backend, place=f"{self.origin}: plant")
        return FmuBlock(plant.fmu, values=plant.values, tolerance=plant.tolerance)


@dataclass(frozen=True)
class Run:
    """A finished run: the plant's inputs and outputs and the controller's records, by name."""

    columns: Columns
    units: dict[str, str]
    scene: Scene | None
    partial: str | None
    notes: Sequence[str]

    @property
    def time(self) -> Array:
        """The times of the rows."""
        return self.columns["time"]

    def __getitem__(self, name: str) -> Array:
        """Return a column, or an array's columns side by side."""
        if name in self.columns:
            return self.columns[name]
        return np.column_stack([v for k, v in self.columns.items() if k.startswith(f"{name}[")])


def run_loop(
    master: Master, plant: FmuBlock, *, records: Sequence[str], duration: float, progress: Progress
) -> Run:
    """Run a master with the block "plant". `records` names outputs of the controllers."""
    names = [*plant.fmu.inputs, *plant.fmu.outputs]
    master.record(*(f"plant.{name}" for name in names), *records)
    camera = film(master, "plant", plant.fmu, duration=duration)
    recording = master.run(duration, progress=progress, keep_partial=True)
    columns = {name.partition(".")[2]: column for name, column in recording.columns().items()}
    return Run(
        columns={"time": recording.time, **columns},
        units={"time": "s"} | {n: u for n in names if (u := plant.fmu.variables[n].unit)},
        scene=camera.scene(),
        partial=reason_of(recording.error),
        notes=recording.notes,
    )


def motion_plot(run: Run) -> Plot:
    """Plot the base's pose, and the joints' angles and torques."""
    turn = Rotation.from_quat(run["q"]).as_rotvec(degrees=True)
    joints = numbered("joint", run["jointAngle"])
    return Plot(
        "motion",
        "Base and joints",
        [
            components("base position (mm)", run.time, 1e3 * run["r"]),
            components("base rotation vector (deg)", run.time, turn),
            components("joint angle (deg)", run.time, np.degrees(run["jointAngle"]), joints),
            components("joint torque (N m)", run.time, run["jointTorque"], joints),
        ],
        columns=2,
    )
