"""The scenario kind "inertia-regression": a rigid body's inertia and mass centre from slews."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from estimators.identification.inertia import track_inertia
from estimators.identification.rigid_body import INERTIA_NAMES
from estimators.identification.slews import EULER_AXES, DesiredMotion, Slew, desired_motion
from estimators.identification.smoothing import SlewLog, smooth
from estimators.model import Array
from estimators.quaternions import attitude_error
from pysim.cosim.master import Recording
from pysim.kinds.identification.findings import blamed_on
from pysim.kinds.identification.inertia_regression.baselines import with_baselines
from pysim.kinds.identification.inertia_regression.findings import log_columns, regression_result
from pysim.kinds.identification.inertia_regression.plant import closed_loop, stack_properties
from pysim.kinds.identification.inertia_regression.schema import InertiaRegressionScenario
from pysim.logs import Channel, read_log
from pysim.results.partial import Progress, reason_of
from pysim.results.plots import Axes, Plot, Series
from pysim.results.result import Result, columns_of
from pysim.results.verdict import Quantity
from pysim.scenario.validation import ScenarioError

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
    master, camera = closed_loop(scenario, plant, goal, seed)
    recording = master.run(scenario.time[-1], progress=progress, keep_partial=True)
    rows = len(recording.time)
    log = SlewLog(
        scenario.time[:rows],
        recording["tracker.measured"],
        recording["controller.torque"],
        recording["schedule.force"] if scenario.manoeuvre.force else None,
        recording["accelerometer.measured"] + accelerometer.bias if accelerometer else None,
    )
    with blamed_on(scenario.origin, recording.error):
        stretches = track_inertia(scenario.method, log)
    result = regression_result(scenario, log, stretches, stack_properties(plant, log.time))
    has_observer = scenario.controller.observer != "none"
    observed = recording["controller.observedTorque"] if has_observer else None
    signals = goal.rate[:rows], goal.acceleration[:rows], log.torque, observed
    result = with_baselines(result, scenario, stretches[-1][-1], log.time, *signals)
    return replace(
        _with_control(result, scenario, goal, recording),
        warnings=[*result.warnings, *recording.notes],
        partial=reason_of(recording.error),
        scene=camera.scene(),
        log=log_columns(log),
    )


def estimate(scenario: InertiaRegressionScenario, log: Path, *, progress: Progress) -> Result:
    """Regress on a recorded log of torque and attitude, with force and accelerometer if any."""
    data = read_log(log, CHANNELS, layout=scenario.log)
    notes = list(data.notes)
    specific_force = data.channels.get("accelerometer")
    if specific_force is not None and scenario.sensors.accelerometer is None:
        specific_force = None
        notes.append(
            "The log's accelerometer is not used: give its position in [sensors.accelerometer]."
        )
    force = data.channels.get("force")
    signals = SlewLog(data.time, data["starTracker"], data["torque"], force, specific_force)
    with blamed_on(str(log)):
        stretches = track_inertia(scenario.method, signals)
    result = regression_result(scenario, signals, stretches, None)
    motion = smooth(signals, scenario.estimator.window)
    samples = motion.time, motion.rate, motion.acceleration, motion.torque
    result = with_baselines(result, scenario, stretches[-1][-1], *samples)
    return replace(result, warnings=[*result.warnings, *notes])


def _with_control(
    result: Result, scenario: InertiaRegressionScenario, goal: DesiredMotion, recording: Recording
) -> Result:
    """Add how well the loop tracked, what that cost, and what the controller learnt."""
    spec, time = scenario.controller, recording.time
    error = attitude_error(recording["plant.q"], goal.attitude[: len(time)])
    torque, inertia = recording["controller.torque"], recording["controller.inertia"]
    observed = recording["controller.observedRate"]
    control: dict[str, Any] = {
        "law": spec.law,
        "tracking_error": {
            axis: {"mean": column.mean(), "deviation": column.std()}
            for axis, column in zip(EULER_AXES, error.T, strict=True)
        },
        "cost": float(np.sum(torque[:-1] ** 2)) * scenario.step / 2,
        "observer_rate_error": np.sqrt(np.mean((observed - recording["plant.w"]) ** 2, axis=0)),
        "inertia": dict(zip(INERTIA_NAMES, inertia[-1], strict=True)),
    }
    columns, units = dict(result.columns), dict(result.units)
    for name, values, unit in [
        ("q", recording["plant.q"], ""),
        ("w", recording["plant.w"], "rad/s"),
        ("trackingError", error, "rad"),
        ("observedRate", observed, "rad/s"),
        ("observedTorque", recording["controller.observedTorque"], "N.m"),
        ("controllerInertia", inertia, "kg.m2"),
    ]:
        columns |= columns_of(name, values)
        units |= dict.fromkeys(columns_of(name, values), unit)

    def panel(label: str, names: tuple[str, ...], values: Array) -> Axes:
        return Axes(label, [Series(name, time, values[:, i]) for i, name in enumerate(names)])

    panels = [
        panel("rate (rad/s)", EULER_AXES, recording["plant.w"]),
        panel("tracking error (rad)", EULER_AXES, error),
        panel("torque (N m)", EULER_AXES, torque),
    ]
    if spec.law == "adaptive" or spec.use_estimate:
        panels.append(panel("inertia in use (kg m²)", INERTIA_NAMES, inertia))
    deviation = Quantity("tracking error, worst axis", float(error.std(axis=0).max()), "rad")
    return replace(
        result,
        columns=columns,
        units=units,
        summary={**result.summary, "control": control},
        quantities=[*result.quantities, deviation],
        plots=[*result.plots, Plot("control", f"The loop, with the law '{spec.law}'", panels)],
    )
