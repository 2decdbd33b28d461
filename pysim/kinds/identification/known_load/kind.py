"""The scenario kind "known-load": an arm's inertial clusters from gyro and encoders."""

from dataclasses import replace
from math import ceil

import numpy as np
from scipy.spatial.transform import Rotation

from estimators.identification.momentum import (
    Prediction,
    identify_clusters,
    predict_base_rate,
)
from estimators.identification.momentum_signals import MomentumMethod
from estimators.identification.trajectory_limits import violations
from estimators.model import Array
from pysim.kinds.camera import film
from pysim.kinds.identification.fits import blamed_on
from pysim.kinds.identification.known_load.plant import (
    ArmLog,
    ArmSimulator,
    JointMotion,
    measure,
    plant_step,
)
from pysim.kinds.identification.known_load.result import cluster_result
from pysim.kinds.identification.known_load.schema import (
    ArmPlant,
    KnownLoadScenario,
    Limits,
    Trajectory,
)
from pysim.logs import Channel, LogFormat, LogLike, log_name, read_log
from pysim.results.partial import Progress, keep_partial, reason_of
from pysim.results.result import Result, columns_of
from pysim.results.verdict import Verdict
from pysim.scenario.validation import ScenarioError

SCHEMA = KnownLoadScenario
VALIDATION_SAMPLES = 600  # of one sine, whose peak is then missed by under 2e-5 of its size


def simulate(scenario: KnownLoadScenario, *, seed: int, progress: Progress) -> Result:
    """Run the trajectory, identify the clusters from the sensors, and validate them."""
    plant, trajectory = simulated_tables(scenario)
    method, limits, validation = scenario.method, scenario.limits, scenario.validation
    path, duration = trajectory.path, trajectory.duration
    harmonics = len(path.frequencies)
    simulator = ArmSimulator(scenario.arm, plant, harmonics, scenario.backend)
    step = plant_step(scenario.sensors, path.period / harmonics)
    master = simulator.master(JointMotion(*path.series(), path.period, trajectory.rest), step)
    end = step * ceil(duration / step - 1e-9)
    camera = film(master, "plant", simulator.fmu, duration=end)
    recording = master.run(end, progress=lambda done: progress(done / 2), keep_partial=True)
    log = measure(recording, scenario.sensors, duration, seed)
    with blamed_on(scenario.origin, recording.error):
        found = identify_clusters(method, log.time, log.gyro, log.angles, log.rates)

    trials: list[Prediction] = []
    with keep_partial() as stop:
        if not recording.partial and np.isfinite(found.motion.predicted).all():
            random = np.random.default_rng([seed, 1])
            for trial in range(validation.trials):
                progress(0.5 + 0.5 * trial / validation.trials)
                swing = random_swing(trajectory, limits, validation.period, random)
                trials.append(fresh_trial(method, simulator, found.fit.values, swing))
    run = Verdict(warnings=list(recording.notes), partial=reason_of(recording.error) or stop.reason)
    if limits is not None:
        broken = violations(path, limits.model, method.arm, plant.bodies)
        run.show("trajectory limits", "broken: " + "; ".join(broken) if broken else "kept")
    truth = method.arm.values(plant.bodies)[method.unknown]
    result = cluster_result(method, found, trials, truth, run)
    return replace(result, scene=camera.scene(), log=_log_columns(log))


def estimate(scenario: KnownLoadScenario, log: LogLike, *, progress: Progress) -> Result:
    """Identify the clusters from a recorded log, and validate them on a second one if given."""
    method, joints = scenario.method, len(scenario.arm.twists)
    data, notes = _read(log, scenario.log, joints)
    with blamed_on(log_name(log)):
        found = identify_clusters(method, data.time, data.gyro, data.angles, data.rates)
    trials, run = [], Verdict(warnings=notes)
    if (second := scenario.validation.log) is not None:
        data, notes = _read(second, scenario.log, joints)
        run.warn(*notes)
        with blamed_on(str(second)):
            signals = data.time, data.gyro, data.angles, data.rates
            trials.append(predict_base_rate(method, found, *signals))
    return cluster_result(method, found, trials, None, run)


def simulated_tables(scenario: KnownLoadScenario) -> tuple[ArmPlant, Trajectory]:
    """Return the tables that a simulation needs and a log does not."""
    if scenario.plant is None or scenario.trajectory is None:
        raise ScenarioError(
            f"{scenario.origin}: without [plant] and [trajectory] this scenario can only "
            "estimate from a log"
        )
    return scenario.plant, scenario.trajectory


def random_swing(
    trajectory: Trajectory, limits: Limits | None, period: float, random: np.random.Generator
) -> JointMotion:
    """Swing each joint through one sine of random amplitude, within its limit or its usual peak."""
    reach = trajectory.path.peaks() if limits is None else np.array(limits.angle)
    sine, cosine, powers = map(np.zeros_like, trajectory.path.series())
    sine[:, 0] = random.uniform(-reach, reach)
    return JointMotion(sine, cosine, powers, period)


def fresh_trial(
    method: MomentumMethod, simulator: ArmSimulator, values: Array, motion: JointMotion
) -> Prediction:
    """Run a motion, and predict the base's rate from these values of the clusters."""
    run = simulator.master(motion, motion.period / VALIDATION_SAMPLES).run(motion.period)
    angles, rates = (run[f"plant.{name}"].reshape(len(run.time), -1) for name in ("angle", "rate"))
    momentum = Rotation.from_quat(run["plant.q"]).apply(np.array(method.momentum), inverse=True)
    momentum -= np.asarray(method.wheel_momentum)
    predicted = method.arm.base_rate(method.completed(values), angles, rates, momentum)
    return Prediction(run.time, angles, rates, run["plant.w"], predicted)


def _read(source: LogLike, layout: LogFormat, joints: int) -> tuple[ArmLog, list[str]]:
    channels = [
        Channel("gyro", 3, unit="rad/s", gaps=True, body_rate=True),
        Channel("jointAngle", joints, unit="rad", gaps=True),
        Channel("jointRate", joints, unit="rad/s", gaps=True, required=False),
    ]
    log = read_log(source, channels, layout=layout)
    rates = log.channels.get("jointRate")
    return ArmLog(log.time, log["gyro"], log["jointAngle"], rates), list(log.notes)


def _log_columns(log: ArmLog) -> dict[str, Array]:
    return {
        "time": log.time,
        **columns_of("gyro", log.gyro),
        **columns_of("jointAngle", log.angles),
        **({} if log.rates is None else columns_of("jointRate", log.rates)),
    }
