"""The free-floating arm's FMU, and the sensors on it."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from estimators.model import Array
from fmus.description import read_fmu
from fmus.devices.gyro import measured_rate
from fmus.export import export_fmu
from fmus.instance import Instance
from pysim.cosim.blocks import FmuBlock
from pysim.cosim.master import Master, Recording
from pysim.kinds.identification.known_load.schema import Arm, ArmPlant, ArmSensors

MODEL = "PostCapture.Missions.IdentificationArm"
# The regressor amplifies the plant's integration error by up to 1e6 in the smallest clusters.
TOLERANCE = 1e-13
SAMPLES_PER_WAVE = 500


@dataclass(frozen=True, eq=False)
class JointMotion:
    """The factors of the model's series, and when it starts."""

    sine: Array
    cosine: Array
    powers: Array
    period: float
    start: float = 0.0


@dataclass(frozen=True, eq=False)
class ArmLog:
    """What the sensors report, with NaN in the rows where one has no sample."""

    time: Array
    gyro: Array
    angles: Array
    rates: Array | None


class ArmSimulator:
    """One robot, to be run on any motion with this many harmonics."""

    def __init__(self, arm: Arm, plant: ArmPlant, harmonics: int, backend: str) -> None:
        self._plant = plant
        settings = {"harmonics": harmonics, **_geometry(arm, plant)}
        self.fmu = read_fmu(export_fmu(MODEL, backend=backend, settings=settings))

    def master(self, motion: JointMotion, step: float) -> Master:
        """Set up a run, from the base rate that gives the plant's total momentum."""
        values: dict[str, Any] = {
            "sine": motion.sine,
            "cosine": motion.cosine,
            "powers": motion.powers,
            "period": motion.period,
            "startTime": motion.start,
            "wheelMomentum": self._plant.wheel_momentum,
        }
        values["wStart"] = self._starting_rate(values)
        master = Master(step)
        master.add("plant", FmuBlock(self.fmu, values=values, tolerance=TOLERANCE))
        master.record("plant.q", "plant.w", "plant.angle", "plant.rate")
        return master

    def _starting_rate(self, values: dict[str, Any]) -> Array:
        """Momentum is linear in the base's rate, so four readings of the model determine it."""
        momenta = []
        for rate in np.vstack([np.zeros(3), np.eye(3)]):
            with Instance(self.fmu, "model_exchange") as model:
                model.initialize(values={**values, "wStart": rate})
                momenta.append(model.get(["angularMomentum"]))
        wanted = np.subtract(self._plant.momentum, self._plant.wheel_momentum)
        inertia = (np.array(momenta[1:]) - momenta[0]).T
        return np.asarray(np.linalg.solve(inertia, wanted - momenta[0]))


def plant_step(sensors: ArmSensors, shortest_wave: float) -> float:
    """Choose a step that falls on the samples, or is short enough to interpolate between."""
    period, finest = 1 / sensors.encoders.rate, shortest_wave / SAMPLES_PER_WAVE
    if period < finest:
        return finest
    together = sensors.gyro.rate == sensors.encoders.rate and sensors.gyro.clock_offset == 0
    return period if together else period / ceil(period / finest)


def measure(motion: Recording, sensors: ArmSensors, duration: float, seed: int) -> ArmLog:
    """Sample the motion, each sensor at its own rate and by its own clock."""
    gyro, encoders = sensors.gyro, sensors.encoders
    gyro_noise, encoder_noise = np.random.default_rng(seed).spawn(2)
    end = min(duration, motion.time[-1]) + 1e-9

    def stamps(rate: float) -> Array:
        return np.round(np.arange(int(end * rate) + 1) / rate, 12)

    def truth(name: str, time: Array) -> Array:
        values = motion[f"plant.{name}"].reshape(len(motion.time), -1)
        return np.asarray(make_interp_spline(motion.time, values, k=min(5, len(values) - 1))(time))

    gyro_time, encoder_time = stamps(gyro.rate), stamps(encoders.rate)
    gyro_time = gyro_time[(gyro_time >= gyro.clock_offset) & (gyro_time <= end + gyro.clock_offset)]
    base_rate = truth("w", gyro_time - gyro.clock_offset)
    white, walk = gyro_noise.normal(size=(2, *base_rate.shape))
    bias = gyro.bias + gyro.bias_walk / np.sqrt(gyro.rate) * np.cumsum(walk, axis=0)
    axes = [list(table.T) for table in (base_rate, bias, gyro.sigma * white)]
    readings = np.column_stack(measured_rate(gyro.model.sensor_matrix, *axes))

    angles = truth("angle", encoder_time)
    error = encoders.sigma * encoder_noise.normal(size=angles.shape)
    time = np.union1d(gyro_time, encoder_time)

    def spread(own_time: Array, values: Array) -> Array:
        rows = np.full((len(time), values.shape[1]), np.nan)
        rows[np.searchsorted(time, own_time)] = values
        return rows

    rates = None
    if encoders.report_rates and len(encoder_time) > 1:
        differenced = np.gradient(error, 1 / encoders.rate, axis=0)
        rates = spread(encoder_time, truth("rate", encoder_time) + differenced)
    return ArmLog(time, spread(gyro_time, readings), spread(encoder_time, angles + error), rates)


def _geometry(arm: Arm, plant: ArmPlant) -> dict[str, Any]:
    bodies = plant.bodies
    along = np.eye(3)[["xyz".index(axis) for axis in arm.link_axes]]
    centres = bodies.to_centre[:, None] * along
    spans = centres + bodies.to_next[:, None] * along
    inertias = np.pad(bodies.inertias, ((0, 0), (0, 3)))
    # Only for drawing: the uniform boxes with these inertias, and links as bars between joints.
    squares = 6 * (bodies.inertias.sum(axis=1, keepdims=True) - 2 * bodies.inertias)
    boxes = np.sqrt(np.maximum(squares / bodies.masses[:, None], 1e-3))
    bars = np.maximum(abs(spans), 0.06 * abs(spans).max())
    geometry = {
        "baseMass": bodies.masses[0],
        "baseInertia": inertias[0],
        "baseSize": boxes[0].round(3),
        "jointPosition": np.vstack([bodies.mount, spans[:-1]]),
        "twist": np.array(arm.exact_twists),
        "linkMass": bodies.masses[1:],
        "linkCog": centres,
        "linkInertia": inertias[1:],
        "linkSize": np.vstack([bars[:-1], boxes[-1]]).round(3),
        "linkBoxOffset": np.vstack([spans[:-1] / 2, centres[-1]]),
    }
    return {"n": len(along), **{name: (value + 0.0).tolist() for name, value in geometry.items()}}
