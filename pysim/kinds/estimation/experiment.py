"""A scenario resolved into its parts. Nothing below this file sees a whole scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from fmus.description import Fmu, read_fmu
from pysim.kinds.estimation.actuators import ActuatorSpec
from pysim.kinds.estimation.estimator import EstimatorSetup, estimator_setup
from pysim.kinds.estimation.plant import Plant, prepare_plant
from pysim.kinds.estimation.schema import EstimationScenario, ObservedPlant
from pysim.kinds.estimation.sensors import PORTS
from pysim.kinds.estimation.timeline import Timeline, timeline
from pysim.kinds.estimation.variables import input_scalars, scalars
from pysim.scenario.models import prepare_model
from pysim.scenario.validation import blaming


@dataclass(frozen=True)
class Experiment:
    """The plant with its sensors, the estimator and the timeline, each built on first use.

    `inputs` names the inputs that are commanded, and known to the estimator. On a log, `periods`
    replaces the step as the time between the samples of some sensors.
    """

    scenario: ObservedPlant
    inputs: Sequence[str]
    on_log: bool = False
    periods: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def plant(self) -> Plant:
        scenario = self.scenario
        with blaming(scenario.origin):
            return prepare_plant(
                scenario.model,
                scenario.plant,
                scenario.sensors,
                scenario.actuators,
                self.inputs,
                backend=scenario.backend,
            )

    @cached_property
    def estimator(self) -> EstimatorSetup:
        scenario = self.scenario
        with blaming(scenario.origin):
            calibration, levels = self._known_actuators()
            return estimator_setup(
                scenario.estimator,
                scenario.model,
                scenario.sensors,
                self.inputs,
                periods=dict.fromkeys(scenario.sensors, scenario.step) | dict(self.periods),
                calibration=calibration | self._known_sensors(),
                levels=levels,
                on_log=self.on_log,
                backend=scenario.backend,
                origin=scenario.origin,
            )

    @cached_property
    def timeline(self) -> Timeline:
        scenario, fmu = self.scenario, self.estimator.fmu
        manoeuvre = scenario.manoeuvre if isinstance(scenario, EstimationScenario) else {}
        with blaming(scenario.origin):
            return timeline(scenario.time, scenario.step, manoeuvre, scenario.sensors, fmu)

    def _known_actuators(self) -> tuple[dict[str, float], dict[str, float]]:
        """Return the known errors that are not ideal, and the levels of on-times."""
        errors: dict[str, float] = {}
        levels: dict[str, float] = {}
        for name, spec in self.scenario.actuators.items():
            if name in self.inputs:
                fmu = self._known_fmu
                with blaming(f"actuators.{name}"):
                    group = input_scalars(fmu, name)
                    errors |= _changed(spec.errors(name, group), ActuatorSpec().errors(name, group))
                    levels |= spec.levels(group)
        return errors, levels

    def _known_sensors(self) -> dict[str, float]:
        errors: dict[str, float] = {}
        for name, spec in self.scenario.sensors.items():
            if spec.is_ideal and spec.mounting is None:
                continue
            size = PORTS[spec.type][1]
            if size is None:
                fmu = self._known_fmu
                with blaming(f"sensors.{name}.measures"):
                    size = len(scalars(fmu, spec.measures))
            with blaming(f"sensors.{name}"):
                errors |= _changed(spec.errors(name, size), spec.ideal().errors(name, size))
        return errors

    @cached_property
    def _known_fmu(self) -> Fmu:
        """The estimator's model, for the sizes of its arrays."""
        scenario = self.scenario
        spec = scenario.model.overridden(scenario.estimator.model)
        return read_fmu(prepare_model(spec, backend=scenario.backend).fmu)


def _changed(errors: Mapping[str, float], ideal: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in errors.items() if value != ideal[name]}


def resolve(scenario: EstimationScenario, *, on_log: bool = False) -> Experiment:
    """Resolve an open-loop scenario, whose known inputs are those of its manoeuvre."""
    return Experiment(scenario, scenario.commanded, on_log)
