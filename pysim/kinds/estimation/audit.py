"""Auditing a finished estimation, without ever putting its result at risk."""

from collections.abc import Sequence
from dataclasses import replace

from estimators import needs_model
from estimators.history import History, first_rows
from postcapture.errors import PostcaptureError
from pysim.kinds.estimation.experiment import Experiment
from pysim.kinds.estimation.replay import Replay
from pysim.results.partial import INTERRUPTED, Progress
from pysim.results.result import Result
from pysim.results.verdict import Check

FILTER_SHARE, FIT_SHARE = 0.25, 0.7  # of the progress bar, when an audit follows


class Audit:
    """Shares the progress bar with the estimate, and then adds to its result."""

    def __init__(self, experiment: Experiment, progress: Progress, *, is_wanted: bool) -> None:
        self._experiment, self._progress, self._is_wanted = experiment, progress, is_wanted
        self._name = name = experiment.estimator.name
        self._is_possible = needs_model(name) and not name.startswith("thesis-")
        share = FIT_SHARE if name == "batch" else FILTER_SHARE
        self._share = share if is_wanted and self._is_possible else 1.0

    def progress_before(self, done: float) -> None:
        """Show the progress of the estimate itself."""
        self._progress(self._share * done)

    def added_to(self, result: Result, history: History, replays: Sequence[Replay]) -> Result:
        """Add the assumptions and the suspects. `replays` are what the estimator was fed."""
        if not self._is_wanted or INTERRUPTED in (result.partial or ""):
            return result
        if not self._is_possible:
            return _unaudited(result, f"it cannot follow {self._name}; use a filter such as mekf")
        try:
            result = self._audited(result, first_rows(history, len(result["time"])), replays)
            self._progress(1.0)
        except KeyboardInterrupt:
            if "audit" not in result.summary:
                result, stop = _unaudited(result, INTERRUPTED), f"the audit was {INTERRUPTED}"
                result.partial = f"{result.partial or 'the estimates are whole'}; {stop}"
        except Exception as error:  # Whatever it is, the estimate must survive it.
            cause = str(error) if isinstance(error, PostcaptureError) else repr(error)
            result = _unaudited(result, "it failed")
            result.warnings = [*result.warnings, f"The audit failed: {cause}"]
        return result

    def _audited(self, result: Result, history: History, replays: Sequence[Replay]) -> Result:
        # These load SciPy.
        from estimators.audit.findings import audit
        from pysim.kinds.estimation.audit_verdict import with_findings
        from pysim.kinds.estimation.audited_model import AuditModels

        def report(done: float) -> None:
            self._progress(self._share + (1 - self._share) * done)

        setup = self._experiment.estimator
        models = AuditModels(self._experiment.scenario, setup)
        with models.audited() as model:
            findings = audit(model, models.for_problem, setup.problem, history, replays, report)
        return with_findings(result, self._experiment, models.fmu, findings, models.notes)


def _unaudited(result: Result, reason: str) -> Result:
    summary = {"assumptions": [], "suspects": [], "audit": {"made": False, "reason": reason}}
    checks = [*result.checks, Check("Audit", None, reason)]
    return replace(result, summary=result.summary | summary, checks=checks)
