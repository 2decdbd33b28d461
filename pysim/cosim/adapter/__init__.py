"""Any FMI 2 or 3 FMU as an estimator's model."""

from fmus.description import UnusableFmuError
from pysim.cosim.adapter.layout import settable_quantities
from pysim.cosim.adapter.model import FmuModel

__all__ = ["FmuModel", "UnusableFmuError", "settable_quantities"]
