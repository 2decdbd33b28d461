"""The co-simulation master."""

from pysim.master.master import Master
from pysim.master.ordering import AlgebraicLoopError
from pysim.master.recording import Recording

__all__ = ["AlgebraicLoopError", "Master", "Recording"]
