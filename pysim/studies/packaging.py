"""Packaging a scenario's estimator as an FMU."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

from fmus.atomic import atomic_path, check_file
from fmus.devices.packaging import write_device
from pysim.filter_fmu.device import FORMAT_VERSION, MODEL_FILE, PROBLEM_FORMAT, Filter
from pysim.kinds.estimation.estimator import EstimatorSetup
from pysim.kinds.estimation.experiment import resolve
from pysim.kinds.estimation.schema import EstimationScenario
from pysim.kinds.estimation.variables import numbered
from pysim.kinds.running import with_options
from pysim.scenario.files import DEFAULT_SCENARIO, ScenarioLike
from pysim.scenario.validation import ScenarioError


def package_filter(
    scenario: ScenarioLike = DEFAULT_SCENARIO,
    *,
    out: str | os.PathLike[str],
    estimator: str | None = None,
    backend: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a scenario's estimator and its model as an FMI 2 co-simulation FMU.

    Its variables are named like the columns of results.csv. It holds nothing of `[plant]`, and
    runs in a Python in which postcapture is installed.
    """
    chosen = with_options(scenario, estimator=estimator, backend=backend)
    if not isinstance(chosen, EstimationScenario):
        raise ScenarioError(
            f"{chosen.origin}: only a scenario of kind 'estimation' can be packaged, "
            f"not one of kind '{chosen.kind}'"
        )
    if chosen.estimator.name == "rts":
        raise ScenarioError(
            f"{chosen.origin}: 'rts' is a smoother, which needs the whole run before it can "
            "answer. Package its forward filter with --estimator joint-mekf."
        )
    if chosen.estimator.name == "batch":
        raise ScenarioError(
            f"{chosen.origin}: 'batch' fits a whole log, so it cannot answer step by step. "
            "Package a filter, such as --estimator joint-mekf."
        )
    path = check_file(out, overwrite=overwrite)
    if path.suffix.lower() != ".fmu":
        raise ScenarioError(f"{path}: the name of an FMU must end in .fmu")
    setup = resolve(chosen).estimator
    options = _options(setup)
    resources = {MODEL_FILE: setup.model.fmu.read_bytes()} if options["model"] else {}
    with atomic_path(path) as scratch:
        write_device(scratch, Filter, options, resources)
    return path


def _options(setup: EstimatorSetup) -> dict[str, Any]:
    """Describe the filter. Opening it here shows any fault now, not inside another tool."""
    with setup.open() as (estimator, model):
        names = estimator.names
        starts = model.initial_inputs().tolist() if model else []
        inputs = dict(zip(estimator.input_names, starts, strict=True))
    sensors, fmu = setup.problem.sensors, setup.fmu
    measurements = [name for s in sensors for name in numbered(s.name, len(s.outputs))]
    for name, count in Counter([*inputs, *measurements, "estimateTime"]).items():
        if count > 1:
            raise ScenarioError(f"{setup.place}: '{name}' is taken; give the sensor another name")
    subjects = {name: name for name in inputs}
    subjects |= zip(measurements, setup.problem.measured_outputs, strict=True)
    subjects |= {f"{kind}.{name}": name for kind in ("estimate", "sigma") for name in names}
    arguments = {
        "inputs": setup.inputs,
        "outputs": setup.outputs,
        "parameters": setup.problem.model_parameters,
        "values": setup.model.values,
        "tolerance": setup.model.tolerance,
    }
    return {
        "format_version": FORMAT_VERSION,
        "estimator": setup.name,
        "problem": PROBLEM_FORMAT.dump_python(setup.problem),
        "model": arguments if model else None,
        "inputs": inputs,
        "measurements": measurements,
        "names": names,
        "units": {key: fmu.variables[n].unit for key, n in subjects.items() if n in fmu.variables},
        "feedthrough": any(fmu.direct_influences(name, inputs) for name in setup.outputs),
    }
