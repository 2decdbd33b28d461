"""The kinds of scenario, and the module that runs each."""

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, cast

from pysim.scenario.schema import Scenario

if TYPE_CHECKING:
    from pysim.results.result import Result

Progress = Callable[[float], None]
"""Takes the finished fraction of a run. Ctrl-C is raised from it, between two steps."""

DEFAULT_KIND = "estimation"
KINDS = {
    "estimation": "pysim.estimation.kind",
    "momentum-dumping": "pysim.control.dumping",
    "smirff": "pysim.control.smirff",
    "detumble": "pysim.control.detumble",
    "known-load": "pysim.identification.known_load",
    "inertia-regression": "pysim.identification.inertia_regression",
}


class Kind(Protocol):
    """A module that runs one kind of scenario.

    One that works on recorded data also has `estimate(scenario, log: Path, *, progress)`.
    """

    SCHEMA: type[Scenario]

    def simulate(self, scenario: Any, *, seed: int, progress: Progress) -> "Result":
        """Run the scenario, whose dispersions are already drawn. The seed decides all noise."""


def kind_module(name: str) -> Kind:
    """Import the module of a kind."""
    return cast(Kind, importlib.import_module(KINDS[name]))
