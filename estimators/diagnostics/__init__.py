"""What a run of an estimator comes to: its estimates, its consistency, and the bound."""

from estimators.diagnostics.summary import diagnose

__all__ = ["diagnose"]
