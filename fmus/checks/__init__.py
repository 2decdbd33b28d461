"""Checks that tell whether an FMU is fit for estimation, and assertions for users' own tests."""

from fmus.checks.assertions import assert_fmu_passes, assert_follows_reference
from fmus.checks.outcomes import CHECKS, CheckReport, Finding
from fmus.checks.suite import run_checks

__all__ = [
    "CHECKS",
    "CheckReport",
    "Finding",
    "assert_fmu_passes",
    "assert_follows_reference",
    "run_checks",
]
