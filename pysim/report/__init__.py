"""Results made visible: plot descriptions, their PNGs, and the offline report.

Importing this package loads neither matplotlib nor Plotly.
"""

from pysim.report.page import write_report
from pysim.report.plots import Axes, Guide, Plot, Series, histogram
from pysim.report.png import write_pngs
from pysim.report.scene import Scene, SceneRecorder
from pysim.report.verdict import Check, Quantity, Table, Verdict

__all__ = [
    "Axes",
    "Check",
    "Guide",
    "Plot",
    "Quantity",
    "Scene",
    "SceneRecorder",
    "Series",
    "Table",
    "Verdict",
    "histogram",
    "write_pngs",
    "write_report",
]
