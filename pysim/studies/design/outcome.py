"""What a design returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pysim.scenario.schema import Scenario


@dataclass(frozen=True, kw_only=True, repr=False)
class Design:
    """A scenario with a new manoeuvre, and how that compares with the old one.

    Attributes:
        scenario: Ready for `run` and `campaign`.
        before: The old manoeuvre's figures, by name; infinite for what it cannot observe.
        after: The new one's.
        limits: The limit on each figure that has one.
        notes: What else the user should know.
        partial: Why the search ended early, or None if it did not.
        path: Where the scenario was written.
    """

    scenario: Scenario
    before: Mapping[str, float]
    after: Mapping[str, float]
    limits: Mapping[str, float]
    notes: tuple[str, ...] = ()
    partial: str | None = None
    path: Path | None = None

    def __repr__(self) -> str:
        rows = [("", "before", "after", "limit")]
        for name, value in self.after.items():
            limit = f"{self.limits[name]:.4g}" if name in self.limits else ""
            rows.append((name, _figure(self.before[name]), _figure(value), limit))
        width = max(len(row[0]) for row in rows)
        lines = [
            f"{name:<{width}} {old:>13} {new:>13} {limit:>9}" for name, old, new, limit in rows
        ]
        lines += [
            *self.notes,
            *([f"The search is partial: {self.partial}"] if self.partial else []),
        ]
        # Names come from users' files, and these lines go to a terminal and into TOML comments.
        printable = ("".join(c if c.isprintable() else " " for c in line) for line in lines)
        return "\n".join(line.rstrip() for line in printable)


def _figure(value: float) -> str:
    return f"{value:.4g}" if math.isfinite(value) else "unobservable"
