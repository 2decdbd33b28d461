"""A plant, its sensors, an estimator and what drives them, in one master."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimators import Estimator
from estimators.history import History
from estimators.model import Array
from fmus.description import Fmu
from pysim.cosim.blocks import FmuBlock, Schedule
from pysim.cosim.estimator import EstimatorBlock, TrailingEstimator
from pysim.cosim.master import Master, Recording
from pysim.kinds.camera import film
from pysim.kinds.estimation.controllers.loop import ClosedLoop
from pysim.kinds.estimation.estimator import EstimatorSetup
from pysim.kinds.estimation.plant import Plant
from pysim.kinds.estimation.repeats import with_repeats
from pysim.kinds.estimation.result import estimation_result, measurement_columns
from pysim.kinds.estimation.timeline import Timeline
from pysim.kinds.estimation.variables import numbered
from pysim.results.partial import reason_of
from pysim.results.result import Columns, Result
from pysim.scenario.models import PreparedModel
from pysim.scenario.validation import blaming


class Cosimulation:
    """The blocks "plant", "estimator", "command" and one for each sensor, wired in `master`.

    `commands` has the known inputs of each row. In a closed loop they are filled in as it runs.
    """

    def __init__(
        self,
        plant: Plant,
        setup: EstimatorSetup,
        estimator: Estimator,
        timeline: Timeline,
        *,
        seed: int,
        loop: ClosedLoop | None = None,
    ) -> None:
        self._plant, self._setup, self._loop, self._timeline = plant, setup, loop, timeline
        self.commands = loop.block.commands if loop else timeline.commands
        self.master = master = Master(timeline.step)
        master.keeps_to_grid = True
        fmu, model = plant.fmu, plant.model
        with blaming("plant"):
            master.add("plant", FmuBlock(fmu, values=model.values, tolerance=model.tolerance))
        self._compared = self._comparable()
        master.record(*(f"plant.{name}" for name in [*plant.recorded, *self._compared]))
        plant.add_sensors(master, seed, timeline.time[0].item())
        with blaming("sensors"):
            is_first = loop is not None and loop.waits_for_estimates
            self._trailing = None if loop else TrailingEstimator(estimator, "estimator")
            master.add(
                "estimator", self._trailing or EstimatorBlock(estimator, feedthrough=not is_first)
            )
            for name in plant.sensors:
                master.connect(f"{name}.measured", f"estimator.{name}")
        self._camera = film(master, "plant", fmu, duration=np.ptp(timeline.time))
        if loop:
            master.add("command", loop.block)
            loop.connect(master, "command")
        elif plant.inputs:
            master.add("command", Schedule(timeline.time, {"known": self.commands}))
        if plant.inputs:
            plant.add_actuators(master, "command.known")
        if estimator.input_names:
            master.connect("command.known", "estimator.inputs")

    def run(self, progress: Callable[[float], object]) -> Recording:
        """Run to the end, and keep what there is if anything cuts that short."""
        time = self._timeline.time
        recording = self.master.run(
            time[-1], start_time=time[0].item(), progress=progress, keep_partial=True
        )
        return self._trailing.finished(recording) if self._trailing else recording

    def result(self, recording: Recording, history: History, notes: tuple[str, ...]) -> Result:
        """Assemble the result. `notes` are the model's."""
        # An estimator that went ahead of a failing block has one row more than the recording.
        rows = min(len(recording.time), len(history.time))
        recorded = {name: column[:rows] for name, column in recording.columns().items()}
        biases = {name: column for name, column in recorded.items() if self._is_bias(name)}
        simulated = self._simulated(recording, rows)
        truth = {name: recorded[f"plant.{name}"] for name in self._compared}
        truth |= biases | {name: np.full(rows, value) for name, value in self._constants().items()}
        result = estimation_result(
            self._setup,
            history,
            simulated.columns,
            truth=truth,
            error=recording.error,
            notes=[
                *notes,
                *recording.notes,
                *filter(None, [recording.stop_reason]),
                *(self._loop.notes() if self._loop else ()),
            ],
        )
        units = {**result.units, **simulated.units}
        return replace(result, units=units, log=simulated.log, scene=simulated.scene)

    def unfitted(self, recording: Recording, error: BaseException) -> Result:
        """Keep the simulation and its log, when `error` left no estimate."""
        result = self._simulated(recording, len(recording.time))
        result.summary = {"estimator": self._setup.name, "consistent": False, "parameters": {}}
        result.headline = "There is no fit. The simulation is kept, and `estimate` reads its log."
        result.partial = reason_of(error)
        result.warnings = [*filter(None, [reason_of(recording.error)]), *recording.notes]
        result.warnings = [text for text in result.warnings if text != result.partial]
        return result

    def measurements(self, recording: Recording) -> Array:
        """Return the sensors' samples, as the estimator got them."""
        return np.hstack([recording[f"{name}.measured"] for name in self._plant.sensors])

    def _simulated(self, recording: Recording, rows: int) -> Result:
        """Return the first rows of the plant's and the sensors' signals, without any estimate."""
        recorded = {name: column[:rows] for name, column in recording.columns().items()}
        log: Columns = {"time": recording.time[:rows]}
        log |= dict(zip(self._setup.inputs, self.commands[:rows].T, strict=True))
        measurements = measurement_columns(self._setup.problem, self.measurements(recording)[:rows])

        biases = {name: column for name, column in recorded.items() if self._is_bias(name)}
        columns = {
            "time": log["time"],
            **{name: recorded[f"plant.{name}"] for name in self._plant.recorded},
        }
        columns |= {f"command.{name}": log[name] for name in self._plant.altered}
        for name, column in (measurements | biases).items():
            columns[f"measured.{name}" if name in columns else name] = column
        for name, column in self._loop.block.columns(rows).items() if self._loop else ():
            columns[f"controllers.{name}" if name in columns else name] = column
        variables = self._plant.fmu.variables
        units = {name: unit for name in self._plant.recorded if (unit := variables[name].unit)}
        log |= self._as_logged(measurements)
        return Result(columns, {}, units=units, log=log, scene=self._camera.scene())

    def _comparable(self) -> list[str]:
        """Name what the estimator estimates and the plant has too."""
        own, true = self._setup.fmu, self._plant.fmu
        # With other states, such as fewer panel segments, equal names mean other things.
        states = own.states if own.states == true.states else ()
        names = [*states, *self._setup.outputs, *self._setup.problem.model_parameters]
        return [name for name in names if name in true.variables]

    def _is_bias(self, name: str) -> bool:
        block, _, variable = name.partition(".")
        return block in self._plant.sensors and variable.startswith("bias[")

    def _as_logged(self, measurements: Columns) -> Columns:
        logged = dict(measurements)
        for sensor in self._setup.problem.sensors:
            if self._plant.sensors[sensor.name].repeats:
                names = numbered(sensor.name, len(sensor.outputs))
                logged |= {name: with_repeats(logged[name]) for name in names}
        return logged

    def _constants(self) -> dict[str, float]:
        """Return the truth of the estimated errors, and of factors on which their scalars agree."""
        truth = {}
        for parameter in self._setup.problem.parameters:
            factors = [
                self._true_factor(name) for name in (*parameter.scales, *parameter.multiplies)
            ]
            if factors and all(math.isclose(k, factors[0], rel_tol=1e-12) for k in factors):
                truth[parameter.name] = factors[0]
            elif not factors and parameter.name in self._plant.errors:
                truth[parameter.name] = self._plant.errors[parameter.name]
        return truth

    def _true_factor(self, name: str) -> float:
        """Return the plant's input scale or value over the estimator's; NaN if there is none."""
        plant, setup = self._plant, self._setup
        if name in plant.factors:
            true, known = plant.factors[name], plant.known_scales[name]
        else:
            true, known = _value(plant.model, plant.fmu, name), _value(setup.model, setup.fmu, name)
        return true / known if known else math.nan


def _value(model: PreparedModel, fmu: Fmu, name: str) -> float:
    value = model.values.get(name, fmu.variables[name].start) if name in fmu.variables else None
    return math.nan if value is None else float(value)
