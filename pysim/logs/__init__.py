"""Telemetry logs as people really save them."""

from pysim.logs.layout import Channel, LogFormat
from pysim.logs.log import Log
from pysim.logs.reader import read_log
from pysim.logs.sources import LogLike, log_files, log_name

__all__ = ["Channel", "Log", "LogFormat", "LogLike", "log_files", "log_name", "read_log"]
