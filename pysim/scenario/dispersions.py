"""Drawing the keys that a scenario disperses."""

import zlib
from typing import Any, TypeVar

import numpy as np

from postcapture.errors import suggestion
from pysim.scenario.keys import leaves, locate
from pysim.scenario.schema import Dispersion, Scenario
from pysim.scenario.validation import ScenarioError

AnyScenario = TypeVar("AnyScenario", bound=Scenario)
MAX_REDRAWS = 100


def dispersed(scenario: AnyScenario, seed: int) -> tuple[AnyScenario, dict[str, Any]]:
    """Return the scenario of one seed, and the values that were drawn for it."""
    drawn = {key: _draw(scenario, key, seed) for key in scenario.dispersions}
    return (scenario.changed(drawn) if drawn else scenario), drawn


def check_dispersions(scenario: Scenario) -> None:
    """Refuse a dispersion whose key or shape is wrong."""
    for key in scenario.dispersions:
        _draw(scenario, key, 0)


def _draw(scenario: Scenario, key: str, seed: int) -> Any:
    dispersion: Dispersion = scenario.dispersions[key]
    nominal = _nominal(scenario, key)
    spread = np.asarray(dispersion.half_width if dispersion.sigma is None else dispersion.sigma)
    if spread.shape not in ((), nominal.shape):
        raise ScenarioError(
            f"{scenario.origin}: dispersions: '{key}' has {nominal.size} element(s), "
            f"but its spread is a list of {spread.size}"
        )
    # A stream for each key: adding or reordering dispersions leaves the other draws as they were.
    random = np.random.default_rng([seed, zlib.crc32(key.encode())])
    for _ in range(MAX_REDRAWS):
        if dispersion.sigma is None:
            value = nominal + spread * random.uniform(-1, 1, nominal.shape)
        else:
            value = nominal + spread * random.standard_normal(nominal.shape)
        if not dispersion.physical_inertia or _is_inertia(value):
            return value.tolist()
    raise ScenarioError(
        f"{scenario.origin}: dispersions: '{key}' gives no physically possible inertia "
        "(xx, yy, zz, xy, xz, yz)"
    )


def _is_inertia(value: Any) -> bool:
    from estimators.filters.constraints import is_physical_inertia

    return value.shape == (6,) and bool(is_physical_inertia(value))


def _nominal(scenario: Scenario, key: str) -> Any:
    place = f"{scenario.origin}: dispersions: '{key}'"
    container, name = locate(scenario.as_table(), key)
    if isinstance(container, dict) and name not in container:
        known = [known for known, _ in leaves(scenario.as_table())]
        raise ScenarioError(
            f"{place} is not set in the scenario, so it has no value to draw around."
            + suggestion(key, known)
        )
    try:
        nominal = np.asarray(container[name])
    except ValueError:
        nominal = np.asarray(None)
    if nominal.dtype.kind not in "if":
        raise ScenarioError(f"{place} is not a number or a list of numbers")
    return nominal
