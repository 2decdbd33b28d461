"""A scenario resolved into its parts. Nothing below this file sees a whole scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from pysim.kinds.estimation.actuators import ActuatorSpec
from pysim.kinds.estimation.estimator import EstimatorSetup, estimator_setup
from pysim.kinds.estimation.plant import Plant, prepare_plant
from pysim.kinds.estimation.schema import EstimationScenario, ObservedPlant
from pysim.kinds.estimation.timeline import Timeline, timeline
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
        scenario.check_simulated()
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
        if scenario.step is None and not self.on_log:
            scenario.check_simulated()
        scenario.check_noise_is_known()
        step = scenario.step or 1.0  # without one, a log gives every period that matters
        with blaming(scenario.origin):
            return estimator_setup(
                scenario.estimator,
                scenario.model,
                scenario.sensors,
                {name: scenario.actuators.get(name, ActuatorSpec()) for name in self.inputs},
                periods=dict.fromkeys(scenario.sensors, step) | dict(self.periods),
                on_log=self.on_log,
                backend=scenario.backend,
                origin=scenario.origin,
            )

    @cached_property
    def timeline(self) -> Timeline:
        scenario, fmu = self.scenario, self.estimator.fmu
        manoeuvre = scenario.manoeuvre if isinstance(scenario, EstimationScenario) else {}
        time, (_, step) = scenario.time, scenario.grid
        with blaming(scenario.origin):
            return timeline(time, step, manoeuvre, scenario.sensors, fmu)


def resolve(scenario: EstimationScenario, *, on_log: bool = False) -> Experiment:
    """Resolve an open-loop scenario, whose known inputs are those of its manoeuvre."""
    return Experiment(scenario, scenario.commanded, on_log)
