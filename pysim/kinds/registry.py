"""The kinds of scenario, and the module that runs each."""

import importlib
from pathlib import Path
from typing import Any, Protocol, cast

from postcapture.errors import suggestion
from pysim.results.partial import Progress
from pysim.results.result import Result
from pysim.scenario.files import DEFAULT_SCENARIO, ScenarioLike, read_scenario
from pysim.scenario.schema import Scenario
from pysim.scenario.validation import ScenarioError

DEFAULT_KIND = "estimation"
KINDS = {
    "estimation": "pysim.kinds.estimation.kind",
    "momentum-dumping": "pysim.kinds.control.dumping.kind",
    "smirff": "pysim.kinds.control.smirff.kind",
    "detumble": "pysim.kinds.control.detumble.kind",
    "known-load": "pysim.kinds.identification.known_load.kind",
    "inertia-regression": "pysim.kinds.identification.inertia_regression.kind",
}


class Kind(Protocol):
    """A module that runs one kind of scenario.

    One that works on recorded data also has `estimate(scenario, log, *, progress)`, and
    `estimate_experiments` if it takes a list of separate logs.
    """

    SCHEMA: type[Scenario]

    def simulate(self, scenario: Any, *, seed: int, progress: Progress) -> Result:
        """Run the scenario, whose dispersions are already drawn. The seed decides all noise."""


def kind_module(name: str) -> Kind:
    """Import the module of a kind."""
    return cast(Kind, importlib.import_module(KINDS[name]))


def load_scenario(scenario: ScenarioLike = DEFAULT_SCENARIO) -> Scenario:
    """Load and check a scenario, given a built-in name or the path of a TOML file."""
    if isinstance(scenario, Scenario):
        return scenario
    return read_scenario(scenario, scenario_from_table)


def scenario_from_table(data: dict[str, Any], *, origin: str, folder: Path = Path()) -> Scenario:
    """Check plain data against the schema of the kind that it names."""
    kind = data.get("kind", DEFAULT_KIND)
    if not isinstance(kind, str) or kind not in KINDS:
        hint = suggestion(str(kind), KINDS) or f" The kinds are: {', '.join(KINDS)}."
        raise ScenarioError(f"{origin}: kind: unknown kind {kind!r}.{hint}")
    return kind_module(kind).SCHEMA.from_table({**data, "kind": kind}, origin=origin, folder=folder)
