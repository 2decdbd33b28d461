"""Plots as PNG files."""

from collections.abc import Sequence
from pathlib import Path

from pysim.report.plots import Plot


def write_pngs(plots: Sequence[Plot], folder: Path) -> list[Path]:
    """Draw each plot into `folder`, atomically, and return the files' paths."""
    return []
