"""The OpenModelica back end."""

from fmus.openmodelica.export import export_with_openmodelica

__all__ = ["export_with_openmodelica"]
