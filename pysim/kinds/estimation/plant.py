"""The truth's side of a scenario: the plant, what drives it, and the sensors on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from estimators.model import Array
from fmus.description import Fmu, read_fmu
from pysim.kinds.estimation.manoeuvre import sample_manoeuvre
from pysim.kinds.estimation.schema import EstimationScenario, ObservedPlant
from pysim.kinds.estimation.sensors import PORTS, sensor_seed
from pysim.kinds.estimation.variables import input_scalars, per_element, scalars
from pysim.scenario.models import PreparedModel, prepare_model
from pysim.scenario.validation import ScenarioError, blaming

if TYPE_CHECKING:
    from pysim.cosim.master import Master


@dataclass(frozen=True)
class Plant:
    """The true model. `factors` maps each known input to what it gets per unit of command."""

    model: PreparedModel
    factors: dict[str, float]

    @cached_property
    def fmu(self) -> Fmu:
        return read_fmu(self.model.fmu)


def prepare_plant(scenario: ObservedPlant, inputs: Sequence[str]) -> Plant:
    """Build the plant with its true values; `inputs` names the inputs that are commanded."""
    origin, backend = scenario.origin, scenario.backend
    spec = scenario.model.overridden(scenario.plant)
    arrays = {name.partition("[")[0] for name in inputs}
    on_inputs = {
        key: value for key, value in spec.factors.items() if key.partition("[")[0] in arrays
    }
    others = {key: value for key, value in spec.factors.items() if key not in on_inputs}
    model = prepare_model(
        spec.model_copy(update={"factors": others}), backend=backend, place=f"{origin}: plant"
    )
    fmu = read_fmu(model.fmu)
    with blaming(f"{origin}: manoeuvre"):
        factors = {scalar: 1.0 for name in inputs for scalar in input_scalars(fmu, name)}
    with blaming(f"{origin}: plant"):
        for name in factors.keys() & model.values.keys():
            raise ScenarioError(f"'{name}' is commanded, so it takes no value")
        for name, factor in on_inputs.items():
            names = scalars(fmu, name)
            given = zip(names, per_element(factor, len(names), f"factors.{name}"), strict=True)
            factors |= {key: value for key, value in given if key in factors}
    return Plant(model, factors)


def commanded_inputs(scenario: EstimationScenario, fmu: Fmu) -> Array:
    """Return the manoeuvre at `scenario.time`, with one column for each scalar input."""
    time = scenario.time
    with blaming(f"{scenario.origin}: manoeuvre"):
        sizes = {name: len(input_scalars(fmu, name)) for name in scenario.manoeuvre}
    with blaming(scenario.origin):
        rows = sample_manoeuvre(scenario.manoeuvre, sizes, time, scenario.step)
    return np.hstack([np.empty((len(time), 0)), *rows.values()])


def add_sensors(master: "Master", scenario: ObservedPlant, fmu: Fmu, seed: int) -> None:
    """Add each sensor under its name, wired to the block "plant", and record `<name>.measured`."""
    for name, spec in scenario.sensors.items():
        port, size = PORTS[spec.type]
        with blaming(f"{scenario.origin}: sensors.{name}"):
            measured = scalars(fmu, spec.measures, size=size)
            master.add(name, spec.block(len(measured), scenario.step, sensor_seed(seed, name)))
            master.connect([f"plant.{variable}" for variable in measured], f"{name}.{port}")
        master.record(f"{name}.measured", *([f"{name}.bias"] if spec.type == "gyro" else []))


def scheduled_samples(scenario: ObservedPlant) -> Mapping[str, Array]:
    """Return the chance that each sensor gives a sample, at each of `scenario.time`."""
    time, chances = scenario.time, {}
    for name, spec in scenario.sensors.items():
        every = round((spec.period or scenario.step) / scenario.step)
        due = np.arange(len(time)) % every == 0
        for start, end in spec.outages:
            due &= (time < start) | (time >= end)
        chances[name] = due * (1 - spec.dropout)
    return chances
