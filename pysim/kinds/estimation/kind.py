"""The estimation kind of scenario: in simulation, and on a recorded log."""

from dataclasses import replace

import numpy as np

from pysim.cosim.blocks import Schedule
from pysim.kinds.estimation.cosimulation import Cosimulation
from pysim.kinds.estimation.experiment import Experiment, resolve
from pysim.kinds.estimation.result import estimation_result, measurement_columns
from pysim.kinds.estimation.schema import EstimationScenario
from pysim.kinds.estimation.telemetry import Telemetry, read_telemetry
from pysim.logs import LogLike
from pysim.results.partial import Progress, keep_partial
from pysim.results.result import Result
from pysim.scenario.validation import ScenarioError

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


def resolve_on_log(scenario: EstimationScenario, log: LogLike) -> tuple[Experiment, Telemetry]:
    """Read a log, and fit the experiment to the inputs that it has and to its sensors' periods."""
    experiment = resolve(scenario, on_log=True)
    on_times = [name for name, spec in scenario.actuators.items() if spec.level]
    for key, rule in scenario.log.interpolation.items():
        if rule != "hold" and key.partition("[")[0] in on_times:
            raise ScenarioError(
                f"{scenario.origin}: log.interpolation: '{key}' is an on-time, which is not "
                "interpolated"
            )
    telemetry = read_telemetry(
        log,
        scenario.log,
        experiment.estimator,
        experiment.inputs,
        on_times,
        scenario.sensors,
        scenario.step,
    )
    if (telemetry.input_names, telemetry.periods) != (experiment.inputs, {}):
        experiment = replace(experiment, inputs=telemetry.input_names, periods=telemetry.periods)
    return experiment, telemetry


def estimate(scenario: EstimationScenario, log: LogLike, *, progress: Progress) -> Result:
    """Run the estimator over a log of the known inputs and the measurements."""
    experiment, telemetry = resolve_on_log(scenario, log)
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
