"""The scenario kind "inertia-regression": a rigid body's inertia and mass centre from slews."""

from dataclasses import replace

import numpy as np

from estimators.identification.inertia import track_inertia
from estimators.identification.slews import Slew, desired_motion
from estimators.identification.smoothing import SlewLog, smooth
from pysim.kinds.estimation.manoeuvre import sample_manoeuvre
from pysim.kinds.identification.fits import blamed_on
from pysim.kinds.identification.inertia_regression.baselines import with_baselines
from pysim.kinds.identification.inertia_regression.controller import SlewController
from pysim.kinds.identification.inertia_regression.plant import closed_loop, stack_properties
from pysim.kinds.identification.inertia_regression.result import log_columns, regression_result
from pysim.kinds.identification.inertia_regression.schema import InertiaRegressionScenario
from pysim.kinds.identification.inertia_regression.tracking import with_control
from pysim.logs import Channel, LogLike, read_log
from pysim.results.partial import Progress, reason_of
from pysim.results.result import Result
from pysim.results.verdict import Verdict
from pysim.scenario.validation import ScenarioError, blaming

SCHEMA = InertiaRegressionScenario

CHANNELS = (
    Channel("torque", 3, unit="N.m"),
    Channel("starTracker", 4, quaternion=True, gaps=True),
    Channel("force", 3, unit="N", required=False),
    Channel("accelerometer", 3, unit="m/s2", gaps=True, required=False),
)


def simulate(scenario: InertiaRegressionScenario, *, seed: int, progress: Progress) -> Result:
    """Fly the slews in closed loop, then regress on what the sensors saw."""
    plant, accelerometer = scenario.plant, scenario.sensors.accelerometer
    if plant is None:
        raise ScenarioError(
            f"{scenario.origin}: without [plant] this scenario can only estimate from a log"
        )
    goal = desired_motion((Slew(**dict(slew)) for slew in scenario.manoeuvre.slews), scenario.time)
    spec, method, time, step = scenario.estimator, scenario.method, scenario.time, scenario.step
    with blaming(scenario.origin):
        shapes = {"force": scenario.manoeuvre.force}
        force = sample_manoeuvre(shapes, {"force": 3}, time, step)["force"]
    controller = SlewController(scenario.controller, np.array(spec.inertia), method, goal, step)
    parts = plant, scenario.sensors, controller
    master, camera = closed_loop(
        *parts, time, force, step=step, backend=scenario.backend, seed=seed
    )
    recording = master.run(time[-1], progress=progress, keep_partial=True)
    rows = len(recording.time)
    log = SlewLog(
        time[:rows],
        recording["tracker.measured"],
        recording["controller.torque"],
        recording["schedule.force"] if scenario.manoeuvre.force else None,
        recording["accelerometer.measured"] + accelerometer.bias if accelerometer else None,
    )
    with blamed_on(scenario.origin, recording.error):
        stretches = track_inertia(method, log)
    run = Verdict(warnings=list(recording.notes), partial=reason_of(recording.error))
    result = regression_result(spec, log, stretches, stack_properties(plant, log.time), run)
    has_observer = scenario.controller.observer != "none"
    observed = recording["controller.observedTorque"] if has_observer else None
    signals = goal.rate[:rows], goal.acceleration[:rows], log.torque, observed
    result = with_baselines(result, spec, stretches[-1][-1], log.time, *signals)
    result = with_control(result, scenario.controller, step, goal, recording)
    return replace(result, scene=camera.scene(), log=log_columns(log))


def estimate(scenario: InertiaRegressionScenario, log: LogLike, *, progress: Progress) -> Result:
    """Regress on a recorded log of torque and attitude, with force and accelerometer if any."""
    data = read_log(log, CHANNELS, layout=scenario.log)
    spec, run = scenario.estimator, Verdict(warnings=list(data.notes))
    specific_force = data.channels.get("accelerometer")
    if specific_force is not None and scenario.sensors.accelerometer is None:
        specific_force = None
        run.warn(
            "The log's accelerometer is not used: give its position in [sensors.accelerometer]."
        )
    force = data.channels.get("force")
    signals = SlewLog(data.time, data["starTracker"], data["torque"], force, specific_force)
    with blamed_on(data.name):
        stretches = track_inertia(scenario.method, signals)
    result = regression_result(spec, signals, stretches, None, run)
    motion = smooth(signals, spec.window)
    samples = motion.time, motion.rate, motion.acceleration, motion.torque
    return with_baselines(result, spec, stretches[-1][-1], *samples)
