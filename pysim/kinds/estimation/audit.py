"""Auditing a finished estimation, without ever putting its result at risk."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from estimators import needs_model
from estimators.history import History
from postcapture.errors import PostcaptureError
from pysim.kinds.estimation.experiment import Experiment
from pysim.results.partial import INTERRUPTED, Progress
from pysim.results.result import Result
from pysim.results.verdict import Check

if TYPE_CHECKING:
    from estimators.audit.evidence import Rows

ESTIMATE_SHARE = 0.3  # of the progress bar, when an audit follows


def before_audit(progress: Progress, audit: bool) -> Progress:
    """Return the progress function for the estimate itself."""
    return (lambda done: progress(ESTIMATE_SHARE * done)) if audit else progress


def audited(
    result: Result,
    experiment: Experiment,
    history: History,
    records: Sequence["Rows"],
    progress: Progress,
) -> Result:
    """Add the assumptions and the suspects. `records` are the rows that the estimator was fed."""
    name = experiment.estimator.name
    if INTERRUPTED in (result.partial or ""):
        return result
    if not needs_model(name) or name.startswith("thesis-"):
        return _unaudited(result, f"{name} is not a filter that the audit can follow")
    try:
        from estimators.audit.findings import audit
        from pysim.kinds.estimation.audit_verdict import with_findings
        from pysim.kinds.estimation.audited_model import AuditModels

        def report(done: float) -> None:
            progress(ESTIMATE_SHARE + (1 - ESTIMATE_SHARE) * done)

        setup, models = experiment.estimator, AuditModels(experiment.scenario, experiment.estimator)
        with models.audited() as model:
            findings = audit(model, models.for_problem, setup.problem, history, records, report)
        result = with_findings(result, experiment, models.fmu, findings, models.notes)
        progress(1.0)
    except KeyboardInterrupt:
        if "assumptions" not in result.summary:
            stop = f"the audit was {INTERRUPTED}; the estimates are whole"
            result = _unaudited(result, "it was interrupted")
            result.partial = f"{result.partial}; and {INTERRUPTED}" if result.partial else stop
    except Exception as error:  # whatever it is, the estimate must survive it
        cause = str(error) if isinstance(error, PostcaptureError) else repr(error)
        result = _unaudited(result, "it failed")
        result.warnings = [*result.warnings, f"The audit failed: {cause}"]
    return result


def _unaudited(result: Result, reason: str) -> Result:
    summary = {"assumptions": [], "suspects": [], "audit": {"made": False, "reason": reason}}
    checks = [*result.checks, Check("Audit", None, reason)]
    return replace(result, summary=result.summary | summary, checks=checks)
