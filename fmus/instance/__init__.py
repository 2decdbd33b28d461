"""Loading an FMU, and calling it by the names of its variables."""

from fmus.instance.instance import Instance

__all__ = ["Instance"]
