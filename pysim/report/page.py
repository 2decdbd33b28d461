"""The report: one HTML file that works offline."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pysim.report.plots import Plot
from pysim.report.scene import Scene
from pysim.report.verdict import Table, Verdict


def write_report(
    path: Path,
    *,
    title: str,
    verdict: Verdict,
    subtitle: str = "",
    plots: Sequence[Plot] = (),
    tables: Sequence[Table] = (),
    scene: Scene | None = None,
    summary: Mapping[str, object] | None = None,
    partial: str | None = None,
) -> None:
    """Write the report atomically. `partial` says why the run stopped early, if it did."""
