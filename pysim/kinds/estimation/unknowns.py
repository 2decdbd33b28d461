"""The `[estimator.parameters]` tables as the scalar parameters of a problem."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from estimators import Actuator, Parameter, Sensor
from fmus.description import Fmu
from postcapture.errors import suggestion
from pysim.kinds.estimation.schema import ParameterSpec
from pysim.kinds.estimation.variables import per_element, scalars
from pysim.scenario.ranges import check_ranges
from pysim.scenario.validation import ScenarioError, blaming

Instruments = Sequence[Sensor | Actuator]


def model_names(specs: Mapping[str, ParameterSpec]) -> list[str]:
    """Name all that may be a parameter of the model."""
    return [key for name, spec in specs.items() for key in spec.scales or [name]]


def unknowns(
    specs: Mapping[str, ParameterSpec],
    fmu: Fmu,
    values: Mapping[str, Any],
    known_inputs: Sequence[str],
    instruments: Instruments,
) -> tuple[list[Parameter], list[list[str]]]:
    """Return the parameters, and the names of those that form each physical inertia."""

    def own_values(names: Sequence[str]) -> dict[str, Any]:
        return {name: values.get(name, fmu.variables[name].start) for name in names}

    parameters: list[Parameter] = []
    inertias = []
    for name, spec in specs.items():
        with blaming(f"estimator.parameters.{name}"):
            if spec.scales:
                scaled = scalars(fmu, spec.scales)
                inputs = [key for key in scaled if key in known_inputs]
                nominal = own_values([key for key in scaled if key not in known_inputs])
                for key in (key for key, value in nominal.items() if value is None):
                    raise ScenarioError(f"the model has no value of '{key}' to scale; give it one")
                (factor,) = _elements(spec, {name: 1.0})
                elements = [replace(factor, scales=inputs, multiplies=nominal)]
            elif errors := _instrument_errors(name, instruments, fmu):
                elements = _elements(spec, errors)
            else:
                names = scalars(fmu, name, size=6 if spec.physical_inertia else None)
                if set(names) & set(known_inputs):
                    raise ScenarioError("a known input cannot also be an unknown parameter")
                elements = _elements(spec, own_values(names))
                with blaming("guess"):
                    check_ranges(fmu, {element.name: element.value for element in elements})
            parameters += elements
            if spec.physical_inertia:
                inertias.append([element.name for element in elements])
    return parameters, inertias


def _instrument_errors(name: str, instruments: Instruments, fmu: Fmu) -> dict[str, float]:
    """Return the known values of the errors that a name stands for, if it is an instrument's."""
    owner = name.rpartition(".")[0]
    for instrument in instruments:
        if owner not in (instrument.name, *instrument.channels):
            continue
        kinds = instrument.by_kind()
        whole = {f"{instrument.name}.{kind}": errors for kind, errors in kinds.items()}
        single = {key: {key: value} for errors in kinds.values() for key, value in errors.items()}
        if found := (whole | single).get(name):
            return found
        if not any(key.startswith(f"{owner}.") for key in fmu.variables):
            raise ScenarioError(
                f"'{instrument.name}' has no such error.{suggestion(name, [*whole, *single])} "
                f"It has: {', '.join(kind for kind in kinds if kind != 'lag')}."
            )
    return {}


def _elements(spec: ParameterSpec, own: Mapping[str, Any]) -> list[Parameter]:
    def spread(key: str, default: Any) -> list[float]:
        given = getattr(spec, key)
        if isinstance(given, list) and given and isinstance(given[0], list):
            given = [entry for row in given for entry in row]
        return per_element(default if given is None else given, len(own), key)

    if spec.guess is None and None in own.values():
        raise ScenarioError("needs a guess: the model declares no start value for it")
    guess = spread("guess", list(own.values()))
    sigma = spread("sigma", np.abs(guess) * (spec.relative_sigma or spec.log_sigma or 0))
    lower, upper = spread("lower", -math.inf), spread("upper", math.inf)
    walk = spread("random_walk", 0.0)
    return [
        Parameter(
            name=name,
            value=guess[index],
            sigma=sigma[index],
            lower=lower[index],
            upper=upper[index],
            consider=spec.consider,
            random_walk=walk[index],
            logarithmic=spec.log_sigma is not None,
        )
        for index, name in enumerate(own)
    ]
