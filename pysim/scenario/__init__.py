"""Scenario files: what every kind shares, and how they are read, checked and written."""
