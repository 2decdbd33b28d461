"""The plate that a chain is fitted to and judged by: from a layup, or from a table of modes."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pysim.results.verdict import Check, Table
from pysim.studies.panel.definition import Panel, PanelError
from pysim.studies.panel.figures import plate_tables
from pysim.studies.panel.mode_table import read_modes
from pysim.studies.panel.modes import PlateModes, TipResponse, response_of_uniform_panel
from pysim.studies.panel.plate_analysis import MESH_TOLERANCE, analyse_plate


@dataclass(frozen=True, eq=False)
class Reference:
    """The plate's modes and response, and what the result says about where they came from."""

    origin: str
    modes: PlateModes
    response: TipResponse
    summary: dict[str, Any]
    warnings: list[str]
    checks: list[Check] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)


def reference_of(panel: Panel, table: Path | None, *, origin: str) -> Reference:
    """Read `table` if it is given, else the panel's own table, else solve its layup."""
    if path := table or panel.modes:
        modes, warnings = read_modes(path, length=panel.length)
        response = response_of_uniform_panel(modes, mass=panel.mass, length=panel.length)
        summary = {"source": "table"}
        return Reference(str(path), modes, response, summary, warnings, files=[path.absolute()])
    if panel.layup is None:
        raise PanelError(f'{origin}: give a [layup], or a table of modes: modes = "modes.csv"')
    try:
        plate = analyse_plate(panel, panel.layup)
    except PanelError as error:
        raise PanelError(f"{origin}: {error}") from error
    change = plate.summary["mesh_change"]
    detail = f"the last refinement changed a frequency by {change:.2%} (limit {MESH_TOLERANCE:.0%})"
    check = Check("mesh convergence", plate.summary["converged"], detail)
    advice = [] if check.passed else ["The mesh is too coarse: raise layup.elements."]
    return Reference(
        origin,
        plate.modes,
        plate.response,
        {"source": "layup", **plate.summary},
        plate.warnings + advice,
        [check],
        plate_tables(plate.summary),
    )
