"""A log, read as the inputs and the measurements of a scenario's estimator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from estimators import needs_model
from estimators.model import Array
from postcapture.errors import PostcaptureError
from pysim.kinds.estimation.estimator import EstimatorSetup, estimator_setup
from pysim.kinds.estimation.schema import EstimationScenario
from pysim.kinds.estimation.variables import numbered, scalars
from pysim.logs import Channel, Log, read_log

PERIOD_TOLERANCE = 1.4


@dataclass(frozen=True)
class Telemetry:
    """Rows of a log, and the estimator that fits them."""

    setup: EstimatorSetup
    time: Array
    inputs: Array
    measurements: Array
    notes: list[str]


def read_telemetry(scenario: EstimationScenario, path: Path) -> Telemetry:
    """Read the columns of every known input and every sensor."""
    if not path.exists():  # Say so before a model is built.
        raise PostcaptureError(f"{path}: there is no such file")
    names = list(scenario.manoeuvre)
    setup = estimator_setup(scenario, names, on_log=True)
    channels = _channels(scenario, setup, inputs_required=needs_model(setup.name))
    log = _read(scenario, path, list(channels))
    names = [name for name in names if name in log]
    periods, notes = _gyro_periods(scenario, log)
    return Telemetry(
        estimator_setup(scenario, names, on_log=True, periods=periods),
        log.time,
        np.hstack([np.empty((len(log.time), 0)), *(log[name] for name in names)]),
        np.hstack([log[name] for name in scenario.sensors]),
        [*log.notes, *notes],
    )


def _read(scenario: EstimationScenario, path: Path, channels: list[Channel]) -> Log:
    try:
        return read_log(path, channels, layout=scenario.log)
    except PostcaptureError as error:
        for channel in channels:
            is_absent = f"no column '{channel.default_columns[0]}'" in str(error)
            if is_absent and channel.name in scenario.sensors:
                raise PostcaptureError(
                    f"{error} If the log has no such sensor, drop it in a scenario that extends "
                    f"this one: sensors.{channel.name} = false"
                ) from error
        raise


def _channels(
    scenario: EstimationScenario, setup: EstimatorSetup, *, inputs_required: bool
) -> Iterator[Channel]:
    def unit(variables: Sequence[str]) -> str:
        units = {setup.fmu.variables[name].unit or "" for name in variables}
        return units.pop() if len(units) == 1 else ""

    for name in scenario.manoeuvre:
        columns = scalars(setup.fmu, name)
        size = None if columns == (name,) else len(columns)
        yield Channel(name, size, unit=unit(columns), columns=columns, required=inputs_required)
    for sensor in setup.problem.sensors:
        size, is_attitude = len(sensor.outputs), sensor.kind != "vector"
        is_gyro = scenario.sensors[sensor.name].type == "gyro"
        yield Channel(
            sensor.name,
            size if size > 1 else None,
            unit="" if is_attitude else "rad/s" if is_gyro else unit(sensor.outputs),
            columns=numbered(sensor.name, size),
            quaternion=is_attitude,
            gaps=True,
        )


def _gyro_periods(scenario: EstimationScenario, log: Log) -> tuple[dict[str, float], list[str]]:
    """Find gyros whose samples, and hence their noise, are not as far apart as the scenario's."""
    periods, notes = {}, []
    for name, spec in scenario.sensors.items():
        is_given = spec.period is not None or name in scenario.estimator.sensor_sigmas
        times = log.time[np.isfinite(log[name]).any(axis=1)]
        if spec.type != "gyro" or is_given or spec.dropout or len(times) < 2:
            continue
        found = float(f"{np.median(np.diff(times)):.6g}")
        if 1 / PERIOD_TOLERANCE < found / scenario.step < PERIOD_TOLERANCE:
            continue
        # A slower log may be a thinned one, whose samples are as noisy as the fast ones were.
        periods[name] = min(found, scenario.step)
        notes.append(
            f"The log has a sample of '{name}' every {found:g} s, but the scenario's step is "
            f"{scenario.step:g} s. Its noise is taken as that of a {periods[name]:g} s sample; "
            f"set sensors.{name}.period to say how long the gyro integrates."
        )
    return periods, notes
