"""The list of checks, and what they report."""

import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from postcapture.errors import PostcaptureError, suggestion

Status = Literal["pass", "warn", "fail", "skip"]
Outcome = tuple[Status, str]
FORMAT_VERSION = 1
DEFAULT_TIME_LIMIT = 60.0
DEFAULT_TOLERANCE = 1e-3

# In running order. The functions are named as text, as only the child process imports them.
FUNCTIONS = {
    "schema": "fmus.checks.basics:schema",
    "initialization": "fmus.checks.basics:initialization",
    "finite-derivatives": "fmus.checks.basics:finite_derivatives",
    "model-exchange": "fmus.checks.basics:model_exchange",
    "co-simulation": "fmus.checks.basics:co_simulation",
    "directional-derivatives": "fmus.checks.derivatives:directional_derivatives",
    "interfaces-agree": "fmus.checks.solver:interfaces_agree",
    "state-write": "fmus.checks.solver:state_write",
    "rollback": "fmus.checks.replay:rollback",
    "reset": "fmus.checks.replay:reset",
    "independent-instances": "fmus.checks.replay:independent_instances",
    "reference": "fmus.checks.reference:reference",
}
CHECKS = tuple(FUNCTIONS)
# Later checks use only the interfaces that have passed the check of the same name.
INTERFACE_CHECKS = {"model-exchange": "model_exchange", "co-simulation": "co_simulation"}

_TEXT_WIDTH = 100
_NAME_WIDTH = max(map(len, CHECKS))


@dataclass(frozen=True)
class Finding:
    """One check's verdict. "warn" is a trap that postcapture avoids, but other tools may not."""

    name: str
    status: Status
    message: str

    def __str__(self) -> str:
        head = f"{self.status.upper()}  {self.name:{_NAME_WIDTH}}  "
        return textwrap.fill(
            self.message,
            _TEXT_WIDTH,
            initial_indent=head,
            subsequent_indent=" " * len(head),
            break_long_words=False,
            break_on_hyphens=False,
        )


@dataclass(frozen=True)
class CheckReport:
    """All findings on one FMU; `report["reset"]` is one of them.

    `estimators` maps each estimator to None if the FMU supports it, or else to the reason.
    """

    fmu: str
    findings: tuple[Finding, ...]
    estimators: Mapping[str, str | None] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Finding:
        by_name = {finding.name: finding for finding in self.findings}
        if name not in by_name:
            raise KeyError(f"no check '{name}' in this report.{suggestion(name, by_name)}")
        return by_name[name]

    def __str__(self) -> str:
        statuses = [finding.status for finding in self.findings]
        words = {"pass": "passed", "warn": "with a warning", "fail": "failed", "skip": "skipped"}
        counts = [f"{statuses.count(key)} {text}" for key, text in words.items() if key in statuses]
        lines = [self.fmu, *map(str, self.findings), "", f"{', '.join(counts)}."]
        return printable("\n".join([*lines, *self._estimator_lines()]))

    @property
    def ok(self) -> bool:
        """Whether nothing failed."""
        return all(finding.status != "fail" for finding in self.findings)

    def to_dict(self) -> dict[str, Any]:
        """Return what `postcapture check --json` prints."""
        return {
            "format_version": FORMAT_VERSION,
            "fmu": self.fmu,
            "ok": self.ok,
            "checks": [asdict(finding) for finding in self.findings],
            "estimators": {
                name: {"supported": reason is None, "reason": reason}
                for name, reason in self.estimators.items()
            },
        }

    def _estimator_lines(self) -> list[str]:
        if not self.estimators:
            return []
        by_reason: dict[str | None, list[str]] = {}
        for name, reason in self.estimators.items():
            by_reason.setdefault(reason, []).append(name)
        supported = by_reason.pop(None, ["none"])
        lines = [f"Not for {', '.join(names)}: {reason}" for reason, names in by_reason.items()]
        lines.append(f"Estimators supported: {', '.join(supported)}.")
        return [
            textwrap.fill(line, _TEXT_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
            for line in lines
        ]


def require_known(names: Iterable[str]) -> None:
    """Refuse a name that is not a check's."""
    for name in names:
        if name not in CHECKS:
            raise PostcaptureError(
                f"unknown check '{name}'.{suggestion(name, CHECKS)} Known: {', '.join(CHECKS)}."
            )


def listed(names: Iterable[str], most: int = 3) -> str:
    """Join the first few names."""
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def printable(text: str) -> str:
    """Keep an FMU's own words from steering the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
