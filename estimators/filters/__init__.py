"""Kalman filters and smoothers, and the parts that they share."""
