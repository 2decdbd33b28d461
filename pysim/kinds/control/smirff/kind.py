"""The SMIRFF kind of scenario: a dual-arm free-flyer under joint and attitude control."""

from pysim.cosim.master import Master
from pysim.kinds.control.robot_loop import run_loop
from pysim.kinds.control.robot_model import RobotModel
from pysim.kinds.control.smirff.attitude import AttitudeController
from pysim.kinds.control.smirff.joints import MEASURED, JointController
from pysim.kinds.control.smirff.result import smirff_result
from pysim.kinds.control.smirff.schema import SmirffScenario
from pysim.results.partial import Progress
from pysim.results.result import Result
from pysim.scenario.validation import blaming

SCHEMA = SmirffScenario


def simulate(scenario: SmirffScenario, *, seed: int, progress: Progress) -> Result:
    """Fly the manoeuvre. Nothing in it is random."""
    known, plant = scenario.prepare_model(), scenario.prepare_plant()
    master = Master(scenario.step)
    master.add("plant", plant)
    with blaming(scenario.origin), RobotModel(known, MEASURED) as model:
        attitude = AttitudeController(model, scenario.attitude) if scenario.attitude else None
        joints = JointController(model, scenario.joints, [attitude.actuator] if attitude else [])
        master.add("joints", joints)
        master.connect("joints.jointTorque", "plant.jointTorque")
        for name in MEASURED:
            master.connect(f"plant.{name}", f"joints.{name}")
        records = ["joints.jointCommand"]
        if attitude:
            master.add("attitude", attitude)
            for name in attitude.inputs:
                master.connect(f"plant.{name}", f"attitude.{name}")
            for block in ("plant", "joints"):
                master.connect(f"attitude.{attitude.actuator}", f"{block}.{attitude.actuator}")
            records += [
                f"attitude.{name}" for name in attitude.outputs if name != attitude.actuator
            ]
        run = run_loop(
            master, plant, records=records, duration=scenario.duration, progress=progress
        )
    warnings = joints.warnings + (attitude.warnings if attitude else [])
    return smirff_result(run, scenario.attitude, warnings)
