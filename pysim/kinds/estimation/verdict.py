"""What an estimation's diagnostics come to: a headline, checks and warnings."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from estimators.diagnostics.consistency import FEWEST_SAMPLES
from pysim.results.partial import reason_of
from pysim.results.result import Result
from pysim.results.verdict import Check, Quantity

MISSED_SIGMAS = 4.0
LOG_HINT = (
    "On a log, also check that time is in seconds, that [log] declares the file's units, and "
    "that [estimator.states] allows for any motion at the start."
)
ATTITUDE_HINT = (
    " For a star tracker, check [log] quaternion_order, and whether its noise is euler or "
    "isotropic."
)

Summary = Mapping[str, Any]


def judged(result: Result, *, error: BaseException | None, on_log: bool) -> Result:
    """Word the diagnostics in a result's summary. `error` is what cut the run short."""
    summary, time = result.summary, result["time"]
    has_failed = error is not None and not isinstance(error, KeyboardInterrupt)
    if has_failed:
        # What led up to the failure may have spoilt the last estimates.
        summary["consistent"] = False
        for entry in summary["parameters"].values():
            entry["status"] = "unreliable" if entry["status"] == "estimated" else entry["status"]
    warnings = list(summary["warnings"])
    if on_log and not summary["consistent"]:
        warnings.append(LOG_HINT + (ATTITUDE_HINT if "attitude" in summary else ""))
    checks, missed = list(_checks(summary["diagnostics"])), list(_missed_truths(summary))
    span = f"{time[-1] - time[0]:g} s"
    if has_failed:
        headline = f"The run failed after {span}: do not trust its last estimates."
    else:
        headline = _headline(summary, span, checks, missed)
    if not summary["consistent"]:
        checks.insert(0, Check("Consistency", False, "see the warnings"))
    return replace(
        result,
        headline=headline,
        quantities=list(_quantities(summary)),
        checks=[*checks, *(Check("Truth", False, miss) for miss in missed)],
        warnings=[*warnings, *(f"{m}: the sigma is too small." for m in missed), *result.warnings],
        partial=reason_of(error),
    )


def _headline(summary: Summary, span: str, checks: list[Check], missed: list[str]) -> str:
    name, data = summary["estimator"], f"{span} of measurements"
    if not summary["consistent"]:
        return f"{name} is NOT consistent with {data}: do not trust its estimates or sigmas."
    if missed:
        return f"{name} fits {data}, but {missed[0]}."
    samples = (summary["diagnostics"]["nis"] or {}).get("samples", 0)
    if samples < FEWEST_SAMPLES:
        return f"{name} used {samples} sample(s), too few to test its consistency."
    # These checks are stricter than the verdict: one sound run in a hundred fails each.
    failed = " and ".join(check.label for check in checks if not check.passed)
    doubt = f", though it fails the stricter {failed} check" if failed else ""
    return f"{name} is consistent with {data}{doubt}."


def _missed_truths(summary: Summary) -> Iterator[str]:
    """Find what innovations can hide: an estimate that passed for good, far from the truth."""
    for name, entry in summary["parameters"].items():
        error, sigma = abs(entry.get("error", 0)), entry["sigma"]
        if entry["status"] == "estimated" and error > MISSED_SIGMAS * sigma > 0:
            yield f"{name} is {error / sigma:.1f} sigma from the truth"


def _quantities(summary: Summary) -> Iterator[Quantity]:
    if "rms_error" in summary.get("attitude", {}):
        yield Quantity("RMS attitude error", summary["attitude"]["rms_error"], "rad")


def _checks(diagnostics: Summary) -> Iterator[Check]:
    if nis := diagnostics["nis"]:
        low, high = nis["interval"]
        detail = f"mean {nis['mean']:.2f}, expected {low:.2f} to {high:.2f}"
        yield Check("NIS", nis["passed"], detail)
    if whiteness := diagnostics["whiteness"]:
        worst = max(whiteness["fraction_outside"].values())
        detail = f"at most {worst:.1%} of a channel's lags outside Anderson's band, expected 5%"
        yield Check("Whiteness", whiteness["passed"], detail)
