"""Results made visible: PNG files and the offline report.

Importing this package loads neither matplotlib nor Plotly.
"""

from pysim.results.report.page import write_report
from pysim.results.report.png import write_pngs

__all__ = ["write_pngs", "write_report"]
