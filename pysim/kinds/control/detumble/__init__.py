"""Thrusters stop a tumbling stack while a filter identifies it."""
