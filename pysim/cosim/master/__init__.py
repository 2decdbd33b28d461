"""The co-simulation master."""

from pysim.cosim.master.master import Master
from pysim.cosim.master.ordering import AlgebraicLoopError
from pysim.cosim.master.recording import Recording

__all__ = ["AlgebraicLoopError", "Master", "Recording"]
