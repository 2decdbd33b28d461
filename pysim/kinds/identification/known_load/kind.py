"""The scenario kind "known-load": an arm's inertial clusters from gyro and encoders."""

from dataclasses import replace
from math import ceil
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from estimators.identification.momentum import (
    ClusterEstimate,
    Prediction,
    identify_clusters,
    predict_base_rate,
)
from estimators.model import Array
from pysim.kinds.camera import film
from pysim.kinds.identification.findings import blamed_on
from pysim.kinds.identification.known_load.findings import cluster_result, limits_quantity
from pysim.kinds.identification.known_load.plant import (
    ArmLog,
    ArmSimulator,
    JointMotion,
    measure,
    plant_step,
)
from pysim.kinds.identification.known_load.schema import ArmPlant, KnownLoadScenario, Trajectory
from pysim.logs import Channel, read_log
from pysim.results.partial import Progress, keep_partial, reason_of
from pysim.results.result import Result, columns_of
from pysim.scenario.validation import ScenarioError

SCHEMA = KnownLoadScenario
VALIDATION_SAMPLES = 600


def simulate(scenario: KnownLoadScenario, *, seed: int, progress: Progress) -> Result:
    """Run the trajectory, identify the clusters from the sensors, and validate them."""
    plant, trajectory = simulated_tables(scenario)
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
        found = identify_clusters(scenario.method, log.time, log.gyro, log.angles, log.rates)

    trials: list[Prediction] = []
    with keep_partial() as stop:
        if not recording.partial and np.isfinite(found.motion.predicted).all():
            random = np.random.default_rng([seed, 1])
            for trial in range(scenario.validation.trials):
                progress(0.5 + 0.5 * trial / scenario.validation.trials)
                trials.append(fresh_trial(scenario, simulator, found.fit.values, random))
    method = scenario.method
    truth = method.arm.values(plant.bodies)[method.unknown]
    result = cluster_result(method, found, trials, truth)
    return replace(
        result,
        quantities=[*result.quantities, *limits_quantity(scenario)],
        warnings=[*result.warnings, *recording.notes],
        partial=reason_of(recording.error) or stop.reason,
        scene=camera.scene(),
        log=_log_columns(log),
    )


def estimate(scenario: KnownLoadScenario, log: Path, *, progress: Progress) -> Result:
    """Identify the clusters from a recorded log, and validate them on a second one if given."""
    method = scenario.method
    data, notes = _read(scenario, log)
    with blamed_on(str(log)):
        found = identify_clusters(method, data.time, data.gyro, data.angles, data.rates)
    trials = []
    if scenario.validation.log is not None:
        prediction, more_notes = _validate_on_log(scenario, scenario.validation.log, found)
        trials, notes = [prediction], [*notes, *more_notes]
    result = cluster_result(method, found, trials, None)
    return replace(result, warnings=[*result.warnings, *notes])


def simulated_tables(scenario: KnownLoadScenario) -> tuple[ArmPlant, Trajectory]:
    """Return the tables that a simulation needs and a log does not."""
    if scenario.plant is None or scenario.trajectory is None:
        raise ScenarioError(
            f"{scenario.origin}: without [plant] and [trajectory] this scenario can only "
            "estimate from a log"
        )
    return scenario.plant, scenario.trajectory


def fresh_trial(
    scenario: KnownLoadScenario, simulator: ArmSimulator, values: Array, random: np.random.Generator
) -> Prediction:
    """Swing each joint through one sine of random amplitude, and predict the base's rate."""
    method, period = scenario.method, scenario.validation.period
    path = simulated_tables(scenario)[1].path
    reach = path.peaks() if scenario.limits is None else np.array(scenario.limits.angle)
    sine, cosine, powers = map(np.zeros_like, path.series())
    sine[:, 0] = random.uniform(-reach, reach)
    motion = JointMotion(sine, cosine, powers, period)
    run = simulator.master(motion, period / VALIDATION_SAMPLES).run(period)
    angles, rates = (run[f"plant.{name}"].reshape(len(run.time), -1) for name in ("angle", "rate"))
    momentum = Rotation.from_quat(run["plant.q"]).apply(np.array(method.momentum), inverse=True)
    momentum -= np.asarray(method.wheel_momentum)
    predicted = method.arm.base_rate(method.completed(values), angles, rates, momentum)
    return Prediction(run.time, angles, rates, run["plant.w"], predicted)


def _validate_on_log(
    scenario: KnownLoadScenario, path: Path, found: ClusterEstimate
) -> tuple[Prediction, list[str]]:
    data, notes = _read(scenario, path)
    with blamed_on(str(path)):
        signals = data.time, data.gyro, data.angles, data.rates
        return predict_base_rate(scenario.method, found, *signals), notes


def _read(scenario: KnownLoadScenario, path: Path) -> tuple[ArmLog, list[str]]:
    joints = len(scenario.arm.twists)
    channels = [
        Channel("gyro", 3, unit="rad/s", gaps=True),
        Channel("jointAngle", joints, unit="rad", gaps=True),
        Channel("jointRate", joints, unit="rad/s", gaps=True, required=False),
    ]
    log = read_log(path, channels, layout=scenario.log)
    rates = log.channels.get("jointRate")
    return ArmLog(log.time, log["gyro"], log["jointAngle"], rates), list(log.notes)


def _log_columns(log: ArmLog) -> dict[str, Array]:
    return {
        "time": log.time,
        **columns_of("gyro", log.gyro),
        **columns_of("jointAngle", log.angles),
        **({} if log.rates is None else columns_of("jointRate", log.rates)),
    }
