"""Devices written in Python and packaged as FMUs with PythonFMU."""
