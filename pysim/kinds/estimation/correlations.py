"""The parameters' covariance for the summary, and their correlations for the report."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from estimators.history import History
from estimators.model import TINY
from pysim.results.verdict import Correlations, Table

STRONGEST = 12  # pairs that are listed, once the matrix is too large to show its numbers


def covariance_entry(history: History) -> dict[str, Any]:
    """Return the final covariance, in the parameters' own units."""
    names = [parameter.name for parameter in history.problem.parameters]
    return {"names": names, "matrix": history.parameter_covariance.tolist()}


def correlation_tables(history: History) -> Iterator[Table]:
    """Yield the matrix, after the strongest pairs if it is large."""
    names, covariance = covariance_entry(history)["names"], history.parameter_covariance
    if len(names) < 2 or not history.estimated or not np.isfinite(covariance).all():
        return
    sigmas = np.sqrt(covariance.diagonal())
    matrix = np.clip(covariance / (np.outer(sigmas, sigmas) + TINY), -1, 1)
    if len(names) > Correlations.MOST_WITH_NUMBERS:
        pairs = sorted(
            zip(*np.triu_indices(len(names), 1), strict=True), key=lambda pair: -abs(matrix[pair])
        )
        yield Table(
            "Strongest correlations",
            ["parameter", "with", "correlation"],
            [[names[i], names[j], round(matrix[i, j], 4)] for i, j in pairs[:STRONGEST]],
        )
    yield Correlations(
        "Correlations",
        names,
        matrix.tolist(),
        caption="Of the parameters' final errors. Near 1 or -1, the data fix a combination of two "
        "far better than either.",
    )
