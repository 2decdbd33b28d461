"""The truth's side of a scenario: the plant, what drives it, and the sensors on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fmus.description import Fmu, read_fmu
from pysim.kinds.estimation.sensors import PORTS, SensorSpec, sensor_seed
from pysim.kinds.estimation.variables import input_scalars, per_element, scalars
from pysim.scenario.models import ModelSpec, PreparedModel, prepare_model
from pysim.scenario.validation import ScenarioError, blaming

if TYPE_CHECKING:
    from pysim.cosim.master import Master


@dataclass(frozen=True)
class Plant:
    """The true model. `factors` maps each known input to what it gets per unit of command.

    `recorded` names the variables that go into the results.
    """

    model: PreparedModel
    fmu: Fmu
    factors: dict[str, float]
    sensors: Mapping[str, SensorSpec]
    recorded: tuple[str, ...]

    def add_sensors(self, master: "Master", seed: int) -> None:
        """Add each sensor under its name, wired to the block "plant", and record it."""
        for name, spec in self.sensors.items():
            port, size = PORTS[spec.type]
            with blaming(f"sensors.{name}"):
                measured = scalars(self.fmu, spec.measures, size=size)
                master.add(name, spec.block(len(measured), master.step, sensor_seed(seed, name)))
                master.connect([f"plant.{variable}" for variable in measured], f"{name}.{port}")
            master.record(f"{name}.measured", *([f"{name}.bias"] if spec.type == "gyro" else []))


def prepare_plant(
    spec: ModelSpec,
    sensors: Mapping[str, SensorSpec],
    inputs: Sequence[str],
    *,
    record: Sequence[str],
    backend: str,
) -> Plant:
    """Build the plant with its true values; `inputs` names the inputs that are commanded."""
    arrays = {name.partition("[")[0] for name in inputs}
    on_inputs = {
        key: value for key, value in spec.factors.items() if key.partition("[")[0] in arrays
    }
    others = {key: value for key, value in spec.factors.items() if key not in on_inputs}
    model = prepare_model(
        spec.model_copy(update={"factors": others}), backend=backend, place="plant"
    )
    fmu = read_fmu(model.fmu)
    with blaming("manoeuvre"):
        factors = {scalar: 1.0 for name in inputs for scalar in input_scalars(fmu, name)}
    with blaming("plant"):
        for name in factors.keys() & model.values.keys():
            raise ScenarioError(f"'{name}' is commanded, so it takes no value")
        for name, factor in on_inputs.items():
            names = scalars(fmu, name)
            given = zip(names, per_element(factor, len(names), f"factors.{name}"), strict=True)
            factors |= {key: value for key, value in given if key in factors}
    with blaming("plant.record"):
        return Plant(
            model, fmu, factors, sensors, (*fmu.inputs, *fmu.outputs, *scalars(fmu, record))
        )
