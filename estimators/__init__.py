"""Filters and identification methods, written against one small model protocol."""
