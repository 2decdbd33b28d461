"""Arguments and printing. Each command is a module with `add_arguments` and `run`."""

from pysim.cli.main import main

__all__ = ["main"]
