"""Identification of inertial parameters by linear regression on measured motion."""
