"""Choosing the manoeuvre that tells most."""
