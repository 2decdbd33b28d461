"""The estimation kind of scenario: in simulation, and on a recorded log."""

import gc
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from estimators.model import Array
from postcapture.errors import PostcaptureError
from pysim.kinds.estimation.actuators import one_way_inputs
from pysim.kinds.estimation.audit import audited
from pysim.kinds.estimation.controllers.loop import ClosedLoop
from pysim.kinds.estimation.cosimulation import Cosimulation
from pysim.kinds.estimation.experiment import Experiment, resolve
from pysim.kinds.estimation.fitting import as_batch, fit_records, fitted, with_fit
from pysim.kinds.estimation.records import log_columns, log_notes, unread_inputs
from pysim.kinds.estimation.replay import Replay, logged_rows, replay_of
from pysim.kinds.estimation.result import estimation_result
from pysim.kinds.estimation.schema import EstimationScenario, ObservedPlant
from pysim.kinds.estimation.telemetry import JITTER, Telemetry, read_telemetry
from pysim.logs import LogLike
from pysim.results.partial import INTERRUPTED, Progress, keep_partial
from pysim.results.result import Result
from pysim.scenario.validation import ScenarioError, blaming

SCHEMA = EstimationScenario
LONG_LOG_ROWS = 20_000  # choice: a search for garbage then costs under 1% of the run
SIMULATION_SHARE = 0.1  # of the progress bar, when a fit follows


def simulate(
    scenario: ObservedPlant, *, seed: int, progress: Progress, audit: Progress | None = None
) -> Result:
    """Fly the manoeuvre and the controllers, while the estimator follows the sensors."""
    experiment = resolve(scenario)
    setup, plant, timeline = experiment.estimator, experiment.plant, experiment.timeline
    with setup.open() as (estimator, model), ExitStack() as opened:
        loop = None
        if specs := scenario.loops:
            loop = ClosedLoop(plant, setup, estimator.names, timeline)
            loop.load(specs, opened, seed=seed, backend=scenario.backend)
        cosimulation = Cosimulation(plant, setup, estimator, timeline, seed=seed, loop=loop)
        batch = as_batch(estimator)
        share = SIMULATION_SHARE if batch else 1.0
        recording = cosimulation.run(lambda done: progress(share * done))
        measurements = cosimulation.measurements(recording)
        replays = [Replay.of_rows(recording.time, cosimulation.commands, measurements)]
        if batch is None:
            history = estimator.history()
            result = cosimulation.result(recording, history, model.notes if model else ())
            return audited(result, experiment, history, replays, audit)
        try:
            if isinstance(recording.error, KeyboardInterrupt):
                raise recording.error
            fit = fitted(batch, lambda done: progress(share + (1 - share) * done))
        except (PostcaptureError, KeyboardInterrupt) as error:
            return cosimulation.unfitted(recording, error)
        recording = replace(recording, error=recording.error or fit.stop)
        result = cosimulation.result(recording, fit.history, model.notes if model else ())
        result = with_fit(result, setup, fit, measurements)
        return audited(result, experiment, fit.history, replays, audit)


def flown_commands(experiment: Experiment, seed: int) -> Array:
    """Return the known inputs of each row. Those of a closed loop take a flight to find."""
    scenario = experiment.scenario
    if not scenario.loops:
        return experiment.timeline.commands
    with blaming(scenario.origin):
        flight = simulate(scenario, seed=seed, progress=lambda _: None)
        if flight.partial == INTERRUPTED:
            raise KeyboardInterrupt
        if flight.partial or flight.log is None:
            raise ScenarioError(f"the closed loop did not finish: {flight.partial}")
    inputs = [flight.log[name] for name in experiment.estimator.inputs]
    return np.column_stack([experiment.timeline.commands[:, :0], *inputs])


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
    setup = experiment.estimator
    if setup.fmu.starts_from(setup.inputs):
        experiment = replace(experiment, first_inputs=telemetry.inputs[0])
    return experiment, telemetry


def estimate(
    scenario: EstimationScenario, log: LogLike, *, progress: Progress, audit: Progress | None = None
) -> Result:
    """Run the estimator over a log of the known inputs and the measurements."""
    return estimate_experiments(scenario, [log], progress=progress, audit=audit)


def estimate_experiments(
    scenario: EstimationScenario,
    logs: Sequence[LogLike],
    *,
    progress: Progress,
    audit: Progress | None = None,
) -> Result:
    """The same for separate records, which share the parameters."""
    if logs[1:] and scenario.estimator.name != "batch":
        raise ScenarioError(
            f"{scenario.origin}: '{scenario.estimator.name}' follows one record. Fit several "
            "experiments with --estimator batch."
        )
    experiments, records = zip(*(resolve_on_log(scenario, log) for log in logs), strict=True)
    _check_periods(records, scenario.step)
    setup = experiments[0].estimator
    with setup.open() as (estimator, model):
        one_way = one_way_inputs(setup.fmu)
        replays = [replay_of(record, one_way, with_inputs=bool(model)) for record in records]
        fit = None
        error: BaseException | None
        if batch := as_batch(estimator):
            fit = fit_records(batch, replays, progress)
            history, error = fit.history, fit.stop
        else:
            with keep_partial() as stop:
                replays[0].feed(estimator, progress)
            history, error = logged_rows(estimator.history(), replays), stop.error
            if error is not None and not len(history.time):
                raise error
        notes = [*log_notes(records), *(model.notes if model else ())]
    del estimator  # Its own copy of a long history would stay in memory, held by a cycle.
    if len(history.time) > LONG_LOG_ROWS:
        gc.collect()
    columns, measurements = log_columns(setup, records, history)
    result = estimation_result(setup, history, columns, notes=notes, error=error)
    if model and not result.summary["consistent"]:
        result.warnings = [*result.warnings, *unread_inputs(setup)]
    if fit is not None:
        result = with_fit(result, setup, fit, measurements)
    elif result.partial:
        result.partial += f" (after t = {history.time[-1]:g} s)"
    return audited(result, experiments[0], history, replays, audit)


def _check_periods(records: Sequence[Telemetry], step: float | None) -> None:
    """The experiments share the sensors, and a gyro's noise and angle depend on its period."""
    first = records[0]
    for record in records[1:]:
        for name in first.periods.keys() | record.periods.keys():
            one, other = (own.periods.get(name, step) for own in (first, record))
            if one and other and max(one / other, other / one) > JITTER:
                raise PostcaptureError(
                    f"'{name}' samples every {one:g} s in {first.name}, but every {other:g} s in "
                    f"{record.name}. Set sensors.{name}.period to say how long it integrates."
                )
