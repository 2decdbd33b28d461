"""Plots as PNG files, drawn by matplotlib without pyplot and without a layout engine."""

from __future__ import annotations

import math
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fmus.atomic import atomic_path
from pysim.results.plots import Plot, unique_stems
from pysim.results.report import drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Canvas
    from matplotlib.figure import Figure

SAMPLES_PER_CURVE = 3000
DOTS_PER_INCH = 110
NARROW_PANEL = 5.0  # inches
INK, MUTED, RULE = "#0f172a", "#475569", "#e2e8f0"
# Margins of a panel, in inches. Fixed margins halve the time that a layout engine would take.
LEFT, RIGHT, ABOVE, BELOW, HEADING, TEXT_LINE = 0.95, 0.25, 0.34, 0.3, 0.42, 0.2
STYLE: dict[Any, Any] = {
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 9.5,
    "text.color": INK,
    "text.usetex": False,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": "#94a3b8",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.titley": 1.0,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.offset_threshold": 5,
    "grid.color": RULE,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}
CURVE_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.3},
    "dashed": {"linewidth": 1.3, "linestyle": "--"},
    "steps": {"linewidth": 1.3, "drawstyle": "steps-post"},
    "points": {"linestyle": "none", "marker": "o", "markersize": 2.6, "markeredgewidth": 0},
    "marked": {"linewidth": 1.3, "marker": "o", "markersize": 4},
}


def write_pngs(plots: Sequence[Plot], folder: Path) -> list[Path]:
    """Draw each plot into `folder`, atomically, and return the files' paths."""
    if not plots:
        return []
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    paths = [Path(folder) / f"{stem}.png" for stem in unique_stems(plots)]
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes; the report shows it properly.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        for plot, path in zip(plots, paths, strict=True):
            canvas: Any = FigureCanvasAgg(_figure(plot))
            with atomic_path(path) as scratch:
                canvas.print_png(scratch, pil_kwargs={"compress_level": 3})
    return paths


def _literal(text: str) -> str:
    """Keep matplotlib from reading a user's name as mathematics."""
    return text.replace("$", r"\$")


def _figure(plot: Plot) -> Figure:
    from matplotlib.figure import Figure

    panels = drawing.panels(plot, limit=SAMPLES_PER_CURVE)
    columns = min(plot.columns, len(panels))
    rows = [panels[first : first + columns] for first in range(0, len(panels), columns)]
    width = max(9.0, 4.2 * columns)
    cell = width / columns
    tall = {1: 3.4, 2: 2.2}.get(len(rows), 1.7)
    caption = textwrap.wrap(plot.caption, int(13.5 * width))
    heads = [ABOVE + TEXT_LINE * (max(_head_lines(p, cell) for p in row) - 1) for row in rows]
    feet = [BELOW + 0.25 * any(panel.xlabel for panel in row) for row in rows]
    top = tall * len(rows) + sum(heads) + sum(feet)
    height = top + HEADING + TEXT_LINE * len(caption)

    figure = Figure(figsize=(width, height), dpi=DOTS_PER_INCH)
    figure.text(0.2 / width, 1 - 0.32 / height, _literal(plot.title), size=13, weight="bold")
    if caption:
        lines = _literal("\n".join(caption))
        figure.text(0.2 / width, 1 - 0.44 / height, lines, size=9, color=MUTED, va="top")
    shared: dict[bool, Canvas] = {}
    for row, head, foot in zip(rows, heads, feet, strict=True):
        top -= head + tall
        for column, panel in enumerate(row):
            left, wide = (column * cell + LEFT) / width, (cell - LEFT - RIGHT) / width
            canvas = figure.add_axes((left, top / height, wide, tall / height))
            if panel.axes.xlabel is None:
                first = shared.setdefault(panel.axes.log_x, canvas)
                if first is not canvas:
                    canvas.sharex(first)
            _draw_panel(canvas, panel, cell, tall)
        top -= foot
    return figure


def _legend_grid(panel: drawing.Panel, cell: float) -> tuple[int, int]:
    """The rows and columns of the legend above a panel."""
    labels = {curve.label for curve in panel.curves} | {guide.label for guide, _ in panel.guides}
    labels |= {drawing.BAND_LABEL for curve in panel.curves if curve.band is not None}
    labels.discard("")
    if panel.repeats_legend or not labels:
        return 0, 0
    columns = max(1, int((cell - LEFT - RIGHT) / (0.5 + 0.068 * max(map(len, labels)))))
    return math.ceil(len(labels) / columns), columns


def _head_lines(panel: drawing.Panel, cell: float) -> int:
    return max(1, _legend_grid(panel, cell)[0] + bool(panel.axes.title))


def _draw_panel(canvas: Canvas, panel: drawing.Panel, cell: float, tall: float) -> None:
    axes = panel.axes
    handles = _draw_contents(canvas, panel)
    if any(curve.x.size for curve in panel.curves):
        if axes.log_x:
            canvas.set_xscale("log")
        if axes.log_y:
            canvas.set_yscale("log")
    else:
        canvas.text(0.5, 0.5, "no data", transform=canvas.transAxes, ha="center", color=MUTED)
    if cell < NARROW_PANEL and not axes.log_x:
        canvas.locator_params(axis="x", nbins=5)  # or labels such as -0.0075 run together
    if panel.x_range is not None and not axes.log_x:
        canvas.set_xlim(panel.x_range)
    if panel.y_range is not None:
        canvas.set_ylim(panel.y_range)
        place: dict[str, Any] = {"transform": canvas.transAxes, "ha": "right", "va": "top"}
        canvas.text(0.995, 0.98, drawing.CLIPPED_NOTE, size=7.5, color=MUTED, **place)
    canvas.set_xlabel(_literal(panel.xlabel))
    canvas.set_ylabel(_literal(textwrap.fill(axes.ylabel, int(14 * tall))))
    rows, columns = _legend_grid(panel, cell)
    if axes.title:
        pad = 6 + 72 * TEXT_LINE * rows
        canvas.set_title(_literal(axes.title), size=10, weight="bold", pad=pad)
    if rows:
        canvas.legend(
            list(handles.values()),
            [_literal(label) for label in handles],
            ncols=columns,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            borderaxespad=0,
            borderpad=0.2,
            columnspacing=1.2,
            handlelength=1.6,
            handletextpad=0.5,
            frameon=False,
            fontsize=8.5,
        )


def _draw_contents(canvas: Canvas, panel: drawing.Panel) -> dict[str, Any]:
    """Draw curves, bands and guides, and return one legend handle for each label."""
    handles: dict[str, Any] = {}
    for curve in panel.curves:
        handles.setdefault(curve.label, _draw_curve(canvas, curve, alone=len(panel.curves) == 1))
    for curve in panel.curves:
        if curve.band is not None:
            band = canvas.fill_between(*curve.band, color=curve.color, alpha=0.16, linewidth=0)
            handles.setdefault(drawing.BAND_LABEL, band)
    for guide, color in panel.guides:
        rule = canvas.axvline if guide.axis == "x" else canvas.axhline
        handles.setdefault(guide.label, rule(guide.value, color=color, linewidth=1, linestyle="--"))
    handles.pop("", None)
    return handles


def _draw_curve(canvas: Canvas, curve: drawing.Curve, *, alone: bool) -> Any:
    if curve.style == "bars" and curve.x.size:
        width = drawing.bar_width(curve.x)
        return canvas.bar(curve.x, curve.y, width, color=curve.color, alpha=0.85 if alone else 0.6)
    style = dict(CURVE_STYLES.get(curve.style, {}))
    if curve.x.size == 1 or (curve.style == "points" and curve.x.size <= drawing.FEW_POINTS):
        style.update(marker="o", markersize=5)
    return canvas.plot(curve.x, curve.y, color=curve.color, **style)[0]
