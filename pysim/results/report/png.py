"""Plots as PNG files, drawn by matplotlib without pyplot and without a layout engine."""

from __future__ import annotations

import math
import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fmus.atomic import atomic_path
from pysim.results.numbers import typeset
from pysim.results.plots import Plot, unique_stems
from pysim.results.report import drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Canvas
    from matplotlib.figure import Figure

SAMPLES_PER_CURVE = 3000
DOTS_PER_INCH = 110
TICK_SPACING = {"x": 0.75, "y": 0.28}  # inches, at which labels such as -0.0075 stay apart
PACKED_COLUMNS, PACKED_CELL, PACKED_TALL = 6, 3.1, 1.15  # of a plot with very many panels
INK, MUTED, RULE = "#0f172a", "#475569", "#e2e8f0"
# Margins of a panel, in inches. Fixed margins halve the time that a layout engine would take.
LEFT, RIGHT, ABOVE, BELOW, HEADING, TEXT_LINE = 0.95, 0.25, 0.34, 0.3, 0.42, 0.2
STYLE: dict[Any, Any] = {
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 9.5,
    "text.color": INK,
    "text.usetex": False,
    "axes.edgecolor": "#94a3b8",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.offset_threshold": 5,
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
    import matplotlib.figure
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

    is_packed = len(plot.axes) > drawing.MANY_PANELS
    columns = PACKED_COLUMNS if is_packed else min(plot.columns, len(plot.axes))
    panels = drawing.panels(replace(plot, columns=columns), limit=SAMPLES_PER_CURVE // columns)
    if is_packed:  # the first legend goes beside the plot's title, where it has room
        panels[0] = replace(panels[0], repeats_legend=True)
    rows = [panels[first : first + columns] for first in range(0, len(panels), columns)]
    width = max(9.0, (PACKED_CELL if is_packed else 4.2) * columns)
    cell = width / columns
    tall = PACKED_TALL if is_packed else {1: 3.4, 2: 2.2}.get(len(rows), 1.7)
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
            if panel.axes.xlabel is None and (panel.x_range is None or panel.axes.log_x):
                first = shared.setdefault(panel.axes.log_x, canvas)
                if first is not canvas:
                    canvas.sharex(first)
            handles = _draw_panel(canvas, panel, cell)
            if is_packed and panel is panels[0] and handles:
                _draw_legend(figure, handles, len(handles), (1 - RIGHT / width, 1 - 0.4 / height))
        top -= foot
    # Only now are the limits of shared axes known.
    for canvas, panel in zip(figure.axes, panels, strict=True):
        _draw_scale(canvas, panel, "x", panel.xlabel, cell - LEFT - RIGHT)
        _draw_scale(canvas, panel, "y", textwrap.fill(panel.axes.ylabel, int(14 * tall)), tall)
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


def _draw_panel(canvas: Canvas, panel: drawing.Panel, cell: float) -> dict[str, Any]:
    axes = panel.axes
    handles = _draw_contents(canvas, panel)
    if any(curve.x.size for curve in panel.curves):
        if axes.log_x:
            canvas.set_xscale("log")
        if axes.log_y:
            canvas.set_yscale("log")
    else:
        canvas.text(0.5, 0.5, "no data", transform=canvas.transAxes, ha="center", color=MUTED)
    if panel.x_range is not None and not axes.log_x:
        canvas.set_xlim(panel.x_range)
    if panel.y_range is not None:
        canvas.set_ylim(panel.y_range)
    if panel.is_clipped:
        place: dict[str, Any] = {"transform": canvas.transAxes, "ha": "right", "va": "top"}
        canvas.text(0.995, 0.98, drawing.CLIPPED_NOTE, size=7.5, color=MUTED, **place)
    rows, columns = _legend_grid(panel, cell)
    if axes.title:
        pad = 6 + 72 * TEXT_LINE * rows
        size = min(10, 108 * (cell - LEFT + RIGHT) / len(axes.title))
        canvas.set_title(_literal(axes.title), size=size, weight="bold", pad=pad)
    if rows:
        _draw_legend(canvas, handles, columns, (1, 1))
    return handles


def _draw_legend(
    parent: Canvas | Figure, handles: dict[str, Any], columns: int, corner: tuple[float, float]
) -> None:
    parent.legend(
        list(handles.values()),
        [_literal(label) for label in handles],
        ncols=columns,
        loc="lower right",
        bbox_to_anchor=corner,
        borderaxespad=0,
        borderpad=0.2,
        columnspacing=1.2,
        handlelength=1.6,
        handletextpad=0.5,
        frameon=False,
        fontsize=8.5,
    )


def _draw_scale(canvas: Canvas, panel: drawing.Panel, name: str, label: str, length: float) -> None:
    """Draw an axis's grid, numbers and label, at a third of the cost of matplotlib's own ticks."""
    from matplotlib.collections import LineCollection
    from matplotlib.transforms import offset_copy

    is_x = name == "x"
    axis: Any = canvas.xaxis if is_x else canvas.yaxis
    along = canvas.get_xaxis_transform() if is_x else canvas.get_yaxis_transform()
    axis.set_visible(False)
    ticks, numbers, offset = _ticks(
        axis, int(min(9, length / TICK_SPACING[name])), panel.counts(name)
    )

    def write(text: str, place: float, distance: float, frame: Any, **style: Any) -> None:
        x, y, shift = (place, 0, (0, -distance)) if is_x else (0, place, (-distance, 0))
        moved = offset_copy(frame, canvas.figure, *shift)  # type: ignore[arg-type]
        style = ({"ha": "center", "va": "top"} if is_x else {"ha": "right", "va": "center"}) | style
        canvas.text(x, y, text, transform=moved, color=MUTED, **style)

    lines = [[(tick, end) if is_x else (end, tick) for end in (0, 1)] for tick in ticks]
    grid = LineCollection(lines, colors=RULE, linewidths=0.8, transform=along, zorder=0)
    canvas.add_collection(grid, autolim=False)
    for tick, number in zip(ticks, numbers, strict=True):
        write(number, tick, 0.07, along)
    if label:
        distance = 0.27 if is_x else 0.15 + 0.084 * max(map(len, numbers), default=0)
        turn = {} if is_x else {"rotation": 90, "multialignment": "center"}
        write(_literal(label), 0.5, distance, canvas.transAxes, **turn)
    if offset:
        place, style = (1.0, {"ha": "right"}) if is_x else (1.03, {"va": "bottom"})
        write(offset, place, 0.27 if is_x else 0.0, canvas.transAxes, size=8.5, **style)


def _ticks(axis: Any, most: int, counts: bool) -> tuple[list[float], list[str], str]:
    """Return an axis's ticks, their numbers, and the factor or offset that those share."""
    from matplotlib.ticker import LogLocator, MaxNLocator

    low, high = axis.get_view_interval()
    is_log, locators = axis.get_scale() == "log", []
    if is_log:
        locators += [LogLocator(subs=subs, numticks=most + 1) for subs in ((1,), (1, 2, 5))]
    for locator in (*locators, MaxNLocator(max(most, 3), steps=[1, 2, 2.5, 5, 10], integer=counts)):
        ticks = [tick for tick in locator.tick_values(low, high) if low <= tick <= high]
        if len(ticks) > 1:
            break
    if is_log:
        return ticks, [typeset(f"{tick:g}") for tick in ticks], ""
    formatter = axis.get_major_formatter()
    return ticks, formatter.format_ticks(ticks), formatter.get_offset()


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
