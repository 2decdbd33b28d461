"""The built-in back end: Modelica to an FMU with pip packages and a C compiler."""
