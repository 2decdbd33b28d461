"""The scenario kinds that identify inertial parameters by regression."""
