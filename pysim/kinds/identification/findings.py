"""What both identification kinds report in the same way."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from estimators.identification.least_squares import Fit
from postcapture.errors import PostcaptureError
from pysim.results.verdict import Check
from pysim.scenario.validation import blaming

MAX_MISFIT = 2.0


def parameter_entry(value: float, sigma: float, unit: str, truth: float | None) -> dict[str, Any]:
    """Return one of summary.json's `parameters`. A value of NaN stands for unobservable."""
    known = bool(np.isfinite(value))
    entry: dict[str, Any] = {
        "value": float(value) if known else None,
        "sigma": float(sigma) if known else None,
        "unit": unit,
        "status": "estimated" if known else "unobservable",
    }
    if truth is not None:
        entry["truth"] = float(truth)
        if known:
            entry["error"] = float(value - truth)
            entry["within_3sigma"] = bool(abs(value - truth) <= 3 * sigma)
    return entry


def fit_summary(fit: Fit) -> dict[str, Any]:
    """Return the size, rank, condition number (None if singular) and misfit of a regression."""
    return {
        "samples": len(fit.residual),
        "unknowns": len(fit.names),
        "rank": fit.rank,
        "condition_number": fit.condition_number if np.isfinite(fit.condition_number) else None,
        "misfit": fit.misfit,
    }


def rank_check(label: str, fit: Fit) -> Check:
    """Test whether the motion revealed every unknown."""
    detail = f"rank {fit.rank} of {len(fit.names)}, condition number {fit.condition_number:.4g}"
    return Check(label, fit.rank == len(fit.names), detail)


def misfit_check(label: str, fit: Fit) -> Check:
    """Test whether the sensors' noise explains the residual."""
    return Check(label, fit.misfit <= MAX_MISFIT, f"{fit.misfit:.3g} times what noise explains")


def mark_unreliable(parameters: dict[str, dict[str, Any]], names: Iterable[str]) -> None:
    """Flag estimates whose model the data contradict."""
    for name in names:
        if parameters[name]["status"] == "estimated":
            parameters[name]["status"] = "unreliable"


@contextmanager
def blamed_on(source: str, interruption: BaseException | None = None) -> Iterator[None]:
    """Name the data's source in an error. If a run stopped too early to fit, give that cause."""
    with blaming(source):
        try:
            yield
        except PostcaptureError:
            if interruption is None:
                raise
            raise interruption from None


def listed(names: Sequence[str]) -> str:
    """Join names for a sentence, cutting a long list short."""
    rest = f" and {len(names) - 6} more" if len(names) > 7 else ""
    return ", ".join(names[:6] if rest else names) + rest
