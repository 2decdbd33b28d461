"""The estimation kind of scenario: in simulation, and on a recorded log."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from postcapture.errors import PostcaptureError
from pysim.cosim.blocks import Schedule
from pysim.kinds.estimation.cosimulation import Cosimulation
from pysim.kinds.estimation.experiment import resolve
from pysim.kinds.estimation.result import estimation_result, measurement_columns
from pysim.kinds.estimation.schema import EstimationScenario
from pysim.kinds.estimation.telemetry import read_telemetry
from pysim.results.partial import Progress, keep_partial
from pysim.results.result import Result

SCHEMA = EstimationScenario


def simulate(scenario: EstimationScenario, *, seed: int, progress: Progress) -> Result:
    """Fly the manoeuvre on the plant, while the estimator follows its sensors."""
    experiment = resolve(scenario)
    setup, plant, timeline = experiment.estimator, experiment.plant, experiment.timeline
    commands = timeline.commands
    with setup.open() as (estimator, model):
        cosimulation = Cosimulation(plant, setup, estimator, timeline, seed=seed)
        master = cosimulation.master
        if plant.inputs:
            master.add("command", Schedule(timeline.time, {"known": commands}))
            plant.add_actuators(master, "command.known")
            if model is not None:
                master.connect("command.known", "estimator.inputs")
        recording = master.run(timeline.time[-1], progress=progress, keep_partial=True)
        history = estimator.history()
        return cosimulation.result(recording, history, commands, model.notes if model else ())


def estimate(scenario: EstimationScenario, log: Path, *, progress: Progress) -> Result:
    """Run the estimator over a log of the known inputs and the measurements."""
    if not log.exists():  # Say so before a model is built.
        raise PostcaptureError(f"{log}: there is no such file")
    experiment = resolve(scenario, on_log=True)
    telemetry = read_telemetry(
        log, scenario.log, experiment.estimator, experiment.inputs, scenario.sensors, scenario.step
    )
    if (telemetry.input_names, telemetry.periods) != (experiment.inputs, {}):
        experiment = replace(experiment, inputs=telemetry.input_names, periods=telemetry.periods)
    setup, time = experiment.estimator, telemetry.time
    with setup.open() as (estimator, model):
        inputs = telemetry.inputs if model else np.empty((len(time), 0))
        rows = 0
        with keep_partial() as stop:
            for row in zip(time.tolist(), inputs, telemetry.measurements, strict=True):
                estimator.step(*row)
                rows += 1
                progress(rows / len(time))
        if stop.error is not None and not rows:
            raise stop.error
        history, notes = estimator.history(), model.notes if model else ()
    columns = {
        "time": time[:rows],
        **dict(zip(setup.inputs, telemetry.inputs[:rows].T, strict=True)),
    }
    columns |= measurement_columns(setup.problem, telemetry.measurements[:rows])
    result = estimation_result(
        setup, history, columns, notes=[*telemetry.notes, *notes], error=stop.error
    )
    if result.partial:
        result.partial += f" (after t = {time[rows - 1]:g} s)"
    return result
