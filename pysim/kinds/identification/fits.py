"""How both identification kinds describe and judge a least-squares fit."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from estimators.identification.least_squares import Fit
from postcapture.errors import PostcaptureError
from pysim.results.verdict import Verdict
from pysim.scenario.validation import blaming

# Noise alone gives a misfit of 1. Twice that is a chosen margin, as the noise is itself estimated.
MAX_MISFIT = 2.0


def fit_summary(fit: Fit) -> dict[str, Any]:
    """Return the size, rank, condition number (None if singular) and misfit of a regression."""
    return {
        "samples": len(fit.residual),
        "unknowns": len(fit.names),
        "rank": fit.rank,
        "condition_number": fit.condition_number if np.isfinite(fit.condition_number) else None,
        "misfit": fit.misfit,
    }


def check_misfit(verdict: Verdict, label: str, fit: Fit, advice: str) -> None:
    """Test whether the sensors' noise explains the residual, and warn if it does not."""
    detail = "{value:.3g} times what noise explains"
    verdict.at_most(label, fit.misfit, MAX_MISFIT, detail, warning=advice)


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
