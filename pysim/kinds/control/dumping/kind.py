"""The momentum-dumping kind of scenario."""

import numpy as np

from pysim.cosim.blocks import Schedule
from pysim.cosim.master import Master
from pysim.cosim.sensors import white_noise_sensor
from pysim.kinds.control.dumping.controller import COMMANDS, DumpingController
from pysim.kinds.control.dumping.result import dumping_result
from pysim.kinds.control.dumping.schema import Contact, DumpingScenario
from pysim.kinds.control.robot_loop import run_loop
from pysim.kinds.control.robot_model import POSE, VELOCITY, RobotModel
from pysim.kinds.estimation.manoeuvre import Pulse
from pysim.results.partial import Progress
from pysim.results.result import Result
from pysim.scenario.validation import blaming

SCHEMA = DumpingScenario


def simulate(scenario: DumpingScenario, *, seed: int, progress: Progress) -> Result:
    """Push the end effector, and let the controller answer."""
    known, plant = scenario.prepare_model(), scenario.prepare_plant()
    with blaming(scenario.origin), RobotModel(known) as model:
        controller = DumpingController(model, scenario.controller, scenario.goal, scenario.noise)
        master = Master(scenario.step)
        master.add("plant", plant)
        master.add("controller", controller)
        master.add("contact", _contact_schedule(scenario.contact, scenario.duration, scenario.step))
        master.connect("contact.wrench", ["plant.contactForce", "plant.contactTorque"])
        for name in POSE:
            master.connect(f"plant.{name}", f"controller.{name}")
        for name in COMMANDS:
            master.connect(f"controller.{name}", f"plant.{name}")
        velocities = [f"plant.{name}" for name in VELOCITY]
        if controller.noise.any():
            sigmas = controller.noise.tolist()
            sensor = white_noise_sensor(len(sigmas), sigma=sigmas, period=scenario.step, seed=seed)
            master.add("sensor", sensor)
            master.connect(velocities, "sensor.signal")
            velocities = ["sensor.measured"]
        master.connect(velocities, [f"controller.{name}" for name in VELOCITY])
        run = run_loop(
            master,
            plant,
            records=["controller.smallestSingularValue"],
            duration=scenario.duration,
            progress=progress,
        )
    return dumping_result(run, controller, scenario.controller, scenario.goal.tolerance)


def _contact_schedule(pushes: list[Contact], duration: float, step: float) -> Schedule:
    time = np.linspace(0.0, duration, round(duration / step) + 1)
    wrench = np.zeros((len(time), 6))
    for push in pushes:
        pulse = Pulse(start=push.start, width=push.width, value=[*push.force, *push.torque])
        wrench += pulse.sample("contact", 6, time, step)
    return Schedule(time, {"wrench": wrench})
