"""The result of a run of any kind."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from postcapture.errors import suggestion
from pysim.results.plots import Plot
from pysim.results.scene import Scene
from pysim.results.verdict import Check, Quantity, Table

if TYPE_CHECKING:
    import pandas as pd

    from pysim.scenario.schema import Scenario

Columns = dict[str, NDArray[Any]]


@dataclass(repr=False, eq=False)
class Result:
    """Time histories and their summary. `result["q[1]"]` is a column, `result["q"]` all four.

    Attributes:
        columns: Equally long arrays, `time` first; NaN where there is no value.
        summary: What goes into summary.json. Estimates are `parameters.<name>`, with `value`,
            `sigma`, `unit` and, in a simulation, `truth`.
        title: The scenario's name, or the log's.
        units: The unit of each column that has one.
        headline: The finding, in one sentence.
        quantities: Headline numbers other than the parameters.
        checks: The tests of the result, passed or failed.
        warnings: Reasons to doubt the result, one sentence each.
        partial: Why the run ended early, or None if it did not.
        plots: What to draw, as PNG files and in the report.
        report_plots: Further plots, for the report alone.
        tables: Tables for the report.
        scene: The bodies' motion, for the report's playback.
        log: Inputs and measurements alone, as `estimate` reads them.
        attachments: Further files by name, each text or the columns of a CSV file.
        scenario: What was run.
        folder: Where the result was saved, or loaded from.
    """

    columns: Columns
    summary: dict[str, Any]
    _: KW_ONLY
    title: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    headline: str = ""
    quantities: Sequence[Quantity] = ()
    checks: Sequence[Check] = ()
    warnings: Sequence[str] = ()
    partial: str | None = None
    plots: Sequence[Plot] = ()
    report_plots: Sequence[Plot] = ()
    tables: Sequence[Table] = ()
    scene: Scene | None = None
    log: Columns | None = None
    attachments: Mapping[str, str | Columns] = field(default_factory=dict)
    scenario: "Scenario | None" = None
    folder: Path | None = None

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name in self.columns:
            return self.columns[name]
        elements = [column for key, column in self.columns.items() if _is_element(key, name)]
        if not elements:
            raise KeyError(f"the result has no column '{name}'.{suggestion(name, self.columns)}")
        return np.column_stack(elements)

    def to_dataframe(self) -> "pd.DataFrame":
        """Return the columns as a pandas table, as they stand in results.csv."""
        import pandas as pd

        return pd.DataFrame(self.columns)

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write results.csv, summary.json, the plots and report.html into a folder."""
        from pysim.results.storage import save_result

        self.folder = save_result(self, out, overwrite=overwrite)
        return self.folder

    def __repr__(self) -> str:
        from pysim.results.display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from pysim.results.display import as_html

        return as_html(self)


def columns_of(name: str, values: ArrayLike) -> Columns:
    """Split an array of shape (rows, n) into the columns `name[1]` to `name[n]`."""
    table = np.asarray(values, dtype=float)
    if table.ndim == 1:
        return {name: table}
    return {f"{name}[{index + 1}]": column for index, column in enumerate(table.T)}


def _is_element(key: str, name: str) -> bool:
    return key.endswith("]") and key.rpartition("[")[0] == name
