"""Assertions for users' own tests. Each runs the FMU in a child process."""

import os

from fmus.checks.outcomes import (
    DEFAULT_TIME_LIMIT,
    DEFAULT_TOLERANCE,
    CheckReport,
    printable,
)
from fmus.checks.suite import run_checks
from fmus.values import Values


def assert_fmu_passes(
    fmu: str | os.PathLike[str],
    *checks: str,
    values: Values | None = None,
    stop_time: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> None:
    """Assert that no check fails; or, of the checks named, that each passes outright."""
    __tracebackhide__ = True
    report = run_checks(
        fmu, checks=checks or None, values=values, stop_time=stop_time, time_limit=time_limit
    )
    _require(report, checks)


def assert_follows_reference(
    fmu: str | os.PathLike[str],
    reference: str | os.PathLike[str],
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    values: Values | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> None:
    """Assert that the FMU meets a CSV trajectory, within `tolerance` of each column's size."""
    __tracebackhide__ = True
    report = run_checks(
        fmu,
        checks=["reference"],
        values=values,
        reference=reference,
        tolerance=tolerance,
        time_limit=time_limit,
    )
    _require(report, ("reference",))


def _require(report: CheckReport, names: tuple[str, ...]) -> None:
    __tracebackhide__ = True
    if all(report[name].status == "pass" for name in names) if names else report.ok:
        return
    # An earlier failure is shown too: it is the reason why a named check was skipped.
    shown = [
        str(finding)
        for finding in report.findings
        if finding.status == "fail" or (finding.name in names and finding.status != "pass")
    ]
    raise AssertionError(printable("\n".join([report.fmu, *shown])))
