"""One run of a campaign, as plain data in and plain data out."""

from dataclasses import dataclass
from typing import Any

from postcapture.errors import PostcaptureError

Record = dict[str, Any]
"""A run's `seed`, and either its `summary` or the `error` that ended it."""

# What every run's summary repeats, and the campaign's own summary holds once.
SHARED_KEYS = ("scenario", "versions", "title", "kind", "partial", "partial_reason")


@dataclass(frozen=True)
class Job:
    """A scenario as a table, whose paths are valid where the job runs."""

    table: dict[str, Any]
    origin: str


class _Started(BaseException):
    """Ends a dry run. No handler of errors may take it for one."""


def perform(job: Job, seed: int | None) -> Record:
    """Run one seed. No seed means a dry run: build the models, take one step and stop."""
    from pysim.kinds.registry import scenario_from_table
    from pysim.kinds.running import run

    try:
        scenario = scenario_from_table(job.table, origin=job.origin)
        if seed is None:
            run(scenario.changed({"dispersions": False}), progress=_stop_once_started)
            return {"seed": seed}
        result = run(scenario, seed=seed)
    except _Started:
        return {"seed": seed}
    except PostcaptureError as error:
        return {"seed": seed, "error": str(error), "refused": True}
    except Exception as error:  # One unlucky draw must not end the other runs.
        return {"seed": seed, "error": f"{type(error).__name__}: {error}"}
    if result.partial is not None:
        return {"seed": seed, "error": result.partial}
    summary = {key: value for key, value in result.summary.items() if key not in SHARED_KEYS}
    return {"seed": seed, "summary": summary}


def _stop_once_started(fraction: float) -> None:
    if fraction > 0:
        raise _Started
