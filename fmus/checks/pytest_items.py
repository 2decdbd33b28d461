"""The checks as pytest items: one file node for each FMU, one test for each check."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import pytest

from fmus.checks.outcomes import CHECKS, CheckReport, printable
from fmus.checks.suite import run_checks
from postcapture.errors import PostcaptureError

_REPORTS = pytest.StashKey[dict[Path, CheckReport]]()


def report_for(config: pytest.Config, path: Path) -> CheckReport:
    """Run the checks with the command line's options, once for each FMU."""
    reports = config.stash.setdefault(_REPORTS, {})
    if path not in reports:
        reference = config.getoption("fmu_reference")
        limit = config.getoption("fmu_time_limit")
        try:
            reports[path] = run_checks(
                path,
                reference=config.invocation_params.dir / reference if reference else None,
                **({} if limit is None else {"time_limit": limit}),
            )
        except PostcaptureError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
    return reports[path]


class FmuFile(pytest.File):
    """An FMU named with --fmu."""

    def collect(self) -> Iterator[pytest.Item]:
        for name in CHECKS:
            yield CheckItem.from_parent(self, name=name)


class CheckItem(pytest.Item):
    """One check of one FMU."""

    def runtest(self) -> None:
        finding = report_for(self.config, self.path)[self.name]
        message = printable(finding.message)
        if finding.status == "fail":
            pytest.fail(message, pytrace=False)
        if finding.status == "skip":
            pytest.skip(f"{self.name}: {message}")
        if finding.status == "warn":
            warnings.warn_explicit(message, UserWarning, str(self.path), 0)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"{self.path.name}: {self.name}"
