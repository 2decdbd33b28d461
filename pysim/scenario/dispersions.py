"""Drawing the keys that a scenario disperses."""

import zlib
from typing import Any, TypeVar

import numpy as np

from estimators.model import Array
from estimators.quaternions import rotated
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
    dispersion, place = scenario.dispersions[key], f"{scenario.origin}: dispersions: '{key}'"
    nominal = _nominal(scenario, key)
    if dispersion.rotation and nominal.shape != (4,):
        raise ScenarioError(f"{place} is not a quaternion, so a rotation cannot turn it")
    shape = (3,) if dispersion.rotation else nominal.shape
    spread = _spread(dispersion, shape, place)
    lower = -np.inf if dispersion.lower is None else dispersion.lower
    upper = np.inf if dispersion.upper is None else dispersion.upper
    # A stream for each key: adding or reordering dispersions leaves the other draws as they were.
    random = np.random.default_rng([seed, zlib.crc32(key.encode())])
    for _ in range(MAX_REDRAWS):
        is_uniform = dispersion.half_width is not None
        draw = spread * (
            random.uniform(-1, 1, shape) if is_uniform else random.standard_normal(shape)
        )
        if dispersion.rotation:
            value = rotated(nominal.astype(float), draw)
        else:
            value = nominal + draw if dispersion.log_sigma is None else nominal * np.exp(draw)
        is_inside = np.all((lower <= value) & (value <= upper))
        if is_inside and (not dispersion.physical_inertia or _is_inertia(value)):
            return value.tolist()
    if not is_inside:
        raise ScenarioError(
            f"{place} gave no value between {lower:g} and {upper:g} in {MAX_REDRAWS} draws"
        )
    raise ScenarioError(f"{place} gives no physically possible inertia (xx, yy, zz, xy, xz, yz)")


def _spread(dispersion: Dispersion, shape: tuple[int, ...], place: str) -> Array:
    spreads = (dispersion.sigma, dispersion.half_width, dispersion.log_sigma)
    try:
        spread = np.asarray(next(given for given in spreads if given is not None))
    except ValueError:
        raise ScenarioError(f"{place} has a spread whose rows differ in length") from None
    if spread.shape not in ((), shape):
        wanted, given = (" x ".join(map(str, sizes)) or "1" for sizes in (shape, spread.shape))
        raise ScenarioError(
            f"{place} has {wanted} {'angles' if dispersion.rotation else 'element(s)'}, "
            f"but its spread is a list of {given}"
        )
    return spread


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
