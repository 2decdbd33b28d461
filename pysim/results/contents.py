"""What a result holds: the data that `storage` writes and `display` shows."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from pysim.results.plots import Plot
from pysim.results.scene import Scene
from pysim.results.verdict import Check, Quantity, Table, Verdict, estimate_quantity
from pysim.scenario.schema import Scenario

Columns = dict[str, NDArray[Any]]


@dataclass(repr=False, eq=False)
class Contents:
    """The fields of `Result`, which describes them."""

    columns: Columns
    summary: dict[str, Any]
    _: KW_ONLY
    title: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    headline: str = ""
    quantities: Sequence[Quantity] = ()
    checks: Sequence[Check] = ()
    warnings: Sequence[str] = ()
    remedy: Sequence[str] = ()
    partial: str | None = None
    plots: Sequence[Plot] = ()
    report_plots: Sequence[Plot] = ()
    tables: Sequence[Table] = ()
    scene: Scene | None = None
    log: Columns | None = None
    attachments: Mapping[str, str | Columns] = field(default_factory=dict)
    scenario: Scenario | None = None
    folder: Path | None = None


def verdict_of(result: Contents, *, estimates: bool = False) -> Verdict:
    """Return a copy of a result's verdict; with `estimates`, its parameters lead the numbers."""
    entries = result.summary.get("parameters", {}).items() if estimates else ()
    leading = [estimate_quantity(name, entry) for name, entry in entries if "value" in entry]
    return Verdict(
        result.headline,
        quantities=[*leading, *result.quantities],
        checks=list(result.checks),
        warnings=list(result.warnings),
        remedy=list(result.remedy),
        partial=result.partial,
    )
