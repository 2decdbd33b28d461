"""Telemetry logs as people really save them."""

from pysim.logs.layout import Channel, LogFormat
from pysim.logs.log import Log
from pysim.logs.reader import read_log

__all__ = ["Channel", "Log", "LogFormat", "read_log"]
