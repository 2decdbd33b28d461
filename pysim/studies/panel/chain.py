"""The chain of hinged segments: the library's panel in its clamped rig, run as an FMU."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from estimators.model import Array
from fmus.export import export_fmu
from pysim.cosim.adapter import FmuModel
from pysim.results.partial import Progress
from pysim.studies.panel.definition import Panel, Springs
from pysim.studies.panel.sweep import Sweep

RIG = "PostCapture.Rigs.ClampedPanel"
NO_INPUT = np.zeros(1)


@dataclass(frozen=True, eq=False)
class ChainModes:
    """Undamped modes; `shapes` are deflections at the segments' tips, shape (N, N)."""

    bending_hz: Array
    shapes: Array
    twist_hz: float


class Chain:
    """A panel of N segments whose springs can be changed without another build."""

    def __init__(self, panel: Panel, segments: int) -> None:
        self.panel, self.segments = panel, segments
        self.nodes: Array = np.linspace(0, panel.length, segments + 1)[1:]
        size = panel.model_dump(include={"mass", "length", "width", "thickness"})
        self._fmu = export_fmu(RIG, settings={"segments": segments, **size})
        self._model = self._open()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._model.close()

    def modes(self, springs: Springs) -> ChainModes:
        """Linearise at rest, through the FMU's directional derivatives."""
        model = self._model
        states = len(model.state_names)
        model.set_point(0.0, np.zeros(states), NO_INPUT, _values(springs))
        system, outputs = model.state_jacobian()[:, :states], model.output_jacobian()[:, :states]
        # Only angles move the outputs, and their block of A^2 is -inv(M) K whatever the damping.
        restoring = -system @ system
        bending = np.flatnonzero(outputs[:-1].any(axis=0))
        (twist,) = np.flatnonzero(outputs[-1])
        # The inverse has the low modes as its large eigenvalues, which keeps them accurate.
        flexibilities, vectors = np.linalg.eig(np.linalg.inv(restoring[np.ix_(bending, bending)]))
        order = np.argsort(-flexibilities.real)
        return ChainModes(
            np.abs(flexibilities[order]) ** -0.5 / (2 * np.pi),
            (outputs[:-1, bending] @ vectors[:, order].real).T,
            float(np.sqrt(restoring[twist, twist]) / (2 * np.pi)),
        )

    def swept(self, springs: Springs, sweep: Sweep, progress: Progress) -> Array:
        """Simulate the nonlinear chain from rest; return the deflections, shape (times, N)."""
        deflections = np.zeros((len(sweep.time), self.segments))
        with self._open(sweepRate=sweep.rate) as model:
            state = model.initial_state()
            model.set_point(0.0, state, NO_INPUT, _values(springs, sweep.amplitude))
            for row in range(1, len(deflections)):
                if row == sweep.samples:
                    model.set_point(sweep.time[row - 1], state, NO_INPUT, _values(springs))
                state = model.step(sweep.sample_period)
                deflections[row] = model.outputs()[:-1]
                progress(row / (len(deflections) - 1))
        return deflections

    def deflection_at(self, at_nodes: Array, positions: Array) -> Array:
        """Interpolate rows of nodal deflections linearly, which is exact for rigid segments."""
        hinges = np.r_[0.0, self.nodes]
        weights = [np.interp(positions, hinges, unit) for unit in np.eye(len(hinges))[1:]]
        return np.asarray(at_nodes @ np.array(weights))

    def _open(self, **values: float) -> FmuModel:
        return FmuModel(
            self._fmu,
            inputs=["tipForce"],
            outputs=["deflection", "twist"],
            parameters=["bendingStiffness", "twistStiffness", "sweepAmplitude"],
            values={"dampingTime": self.panel.damping_time, **values},
        )


def _values(springs: Springs, amplitude: float = 0.0) -> Array:
    return np.array([*springs.bending, springs.twist, amplitude])
