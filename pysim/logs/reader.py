"""From a file to a `Log`."""

import os
from collections.abc import Sequence

from pysim.logs.layout import Channel, LogFormat
from pysim.logs.log import Log


def read_log(
    path: str | os.PathLike[str], channels: Sequence[Channel], *, layout: LogFormat | None = None
) -> Log:
    """Read `time` and the `channels` from a text, Parquet or xlsx file."""
    raise NotImplementedError
