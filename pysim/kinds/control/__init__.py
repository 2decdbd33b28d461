"""Closed loops: controllers as blocks in the master, and the kinds of scenario that run them."""
