"""Deriving and validating the hinge springs of a flexible panel."""
