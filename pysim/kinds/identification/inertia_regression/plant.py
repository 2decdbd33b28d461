"""The closed loop of an inertia-regression scenario: plant, sensors and controller."""

import numpy as np

from estimators.model import Array
from fmus.export import export_fmu
from pysim.cosim.blocks import FmuBlock, Schedule
from pysim.cosim.master import Master
from pysim.cosim.sensors import star_tracker, white_noise_sensor
from pysim.kinds.camera import film
from pysim.kinds.estimation.sensors import sensor_seed
from pysim.kinds.identification.inertia_regression.controller import SlewController
from pysim.kinds.identification.inertia_regression.schema import RigidBody, SlewPlant, SlewSensors
from pysim.results.scene import SceneRecorder

MODEL = "PostCapture.Missions.SlewingStack"


def stack_properties(plant: SlewPlant, time: Array) -> Array:
    """Return the true inertia, mass centre and mass at each time, shape (times, 10)."""
    bodies: list[RigidBody] = [plant, *plant.captures]
    stages = np.array([_joined(bodies[: count + 1]) for count in range(len(bodies))])
    return stages[np.searchsorted([capture.time for capture in plant.captures], time, "right")]


def closed_loop(
    plant: SlewPlant,
    sensors: SlewSensors,
    controller: SlewController,
    time: Array,
    force: Array,
    *,
    step: float,
    backend: str,
    seed: int,
) -> tuple[Master, SceneRecorder]:
    """Wire the loop, with everything that a result needs set to be recorded."""
    accelerometer = sensors.accelerometer
    settings = {"accelerometer": accelerometer.position} if accelerometer else {}
    stack = FmuBlock(export_fmu(MODEL, backend=backend, settings=settings))
    inertia, centre, mass = np.hsplit(stack_properties(plant, time), [6, 9])
    schedule = {"force": force, "inertia": inertia, "cog": centre, "mass": mass[:, 0]}

    master = Master(step)
    master.add("plant", stack)
    master.add("schedule", Schedule(time, schedule))
    sigma = sensors.attitude.sigma
    master.add("tracker", star_tracker(sigma=sigma, seed=sensor_seed(seed, "tracker")))
    master.add("controller", controller)
    master.add(
        "wheels", white_noise_sensor(3, sigma=plant.torque_sigma, seed=sensor_seed(seed, "wheels"))
    )
    for name in schedule:
        master.connect(f"schedule.{name}", f"plant.{name}")
    master.connect("plant.q", "tracker.q")
    master.connect("tracker.measured", "controller.attitude")
    master.connect("schedule.force", "controller.force")
    master.connect("controller.torque", "wheels.signal")
    master.connect("wheels.measured", "plant.torque")
    if "rate" in controller.inputs:
        master.connect("plant.w", "controller.rate")
    if accelerometer is not None:
        noise_seed = sensor_seed(seed, "accelerometer")
        master.add(
            "accelerometer", white_noise_sensor(3, sigma=accelerometer.sigma, seed=noise_seed)
        )
        master.connect("plant.specificForce", "accelerometer.signal")
        master.record("accelerometer.measured")

    master.record("tracker.measured", "plant.q", "plant.w")
    master.record("schedule.force", *(f"controller.{name}" for name in controller.outputs))
    return master, film(master, "plant", stack.fmu, duration=time[-1])


def _joined(bodies: list[RigidBody]) -> Array:
    masses = np.array([body.mass for body in bodies])
    centres = np.array([body.centre for body in bodies])
    centre = masses @ centres / masses.sum()
    spread = (centres - centre).T @ (masses[:, None] * (centres - centre))
    shift = (np.trace(spread) * np.eye(3) - spread)[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    inertia = np.sum([body.inertia for body in bodies], axis=0) + shift
    return np.concatenate([inertia, centre, [masses.sum()]])
