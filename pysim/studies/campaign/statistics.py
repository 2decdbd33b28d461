"""The statistics of a campaign's runs."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from estimators.model import Array

Summary = Mapping[str, Any]
FIELDS = ("value", "sigma", "truth")
# Not figures of a run, or not ones whose mean says anything.
SKIPPED = ("seed", "format_version", "parameters", "checks", "quantities", "warnings")
MAX_LIST = 16  # a longer list is taken for a history, and gets no columns


def parameter_columns(summaries: Sequence[Summary]) -> dict[str, dict[str, Array]]:
    """Return each parameter's value, sigma, truth and error over the runs; NaN where absent."""
    tables = [summary.get("parameters", {}) for summary in summaries]
    parameters = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        entries = [table.get(name, {}) for table in tables]
        columns = {key: np.array([entry.get(key) for entry in entries], float) for key in FIELDS}
        parameters[name] = {**columns, "error": columns["value"] - columns["truth"]}
    return parameters


def parameter_statistics(columns: Mapping[str, Array]) -> dict[str, Any]:
    """Compare one parameter's errors with the sigmas that were reported for it."""
    value, sigma, error = columns["value"], columns["sigma"], columns["error"]
    judged = np.isfinite(error) & np.isfinite(sigma)
    mean_square, mean_sigma = _mean(error**2), _mean(sigma)
    rms_error = None if mean_square is None else mean_square**0.5
    return {
        "runs": int(np.isfinite(value).sum()),
        "mean": _mean(value),
        "std": describe(value)["std"],
        "mean_error": _mean(error),
        "rms_error": rms_error,
        "mean_sigma": mean_sigma,
        "rms_error_over_sigma": rms_error / mean_sigma
        if rms_error is not None and mean_sigma
        else None,
        "coverage_3sigma": _mean((abs(error[judged]) <= 3 * sigma[judged]).astype(float)),
    }


def figure_columns(summaries: Sequence[Summary]) -> dict[str, Array]:
    """Return every other number of the runs' summaries, under its dotted key."""
    tables = [
        dict(_numbers({key: value for key, value in summary.items() if key not in SKIPPED}, ""))
        for summary in summaries
    ]
    keys = dict.fromkeys(key for table in tables for key in table)
    return {key: np.array([table.get(key) for table in tables], float) for key in keys}


def quantity_columns(summaries: Sequence[Summary]) -> dict[tuple[str, str], Array]:
    """Return the runs' other headline numbers, by label and unit."""
    found: dict[tuple[str, str], list[float]] = {}
    for entry in (entry for summary in summaries for entry in summary.get("quantities", ())):
        if isinstance(entry["value"], int | float):
            found.setdefault((entry["label"], entry["unit"]), []).append(entry["value"])
    return {key: np.array(values, float) for key, values in found.items()}


def describe(values: Array) -> dict[str, float | None]:
    """Return the mean, standard deviation and range of the finite values."""
    finite = values[np.isfinite(values)]
    return {
        "mean": _mean(finite),
        "std": float(finite.std(ddof=1)) if finite.size > 1 else None,
        "min": float(finite.min()) if finite.size else None,
        "max": float(finite.max()) if finite.size else None,
    }


def pooled_nis(summaries: Sequence[Summary], probability: float) -> dict[str, Any] | None:
    """Test the innovations of all runs together: their sum is chi-square if the filter is right."""
    from scipy.special import chdtri

    tests = [summary.get("diagnostics", {}).get("nis") for summary in summaries]
    tests = [test for test in tests if test and test.get("mean") is not None]
    if not tests:
        return None
    samples = sum(test["samples"] for test in tests)
    freedom = sum(test["samples"] * test["degrees_of_freedom"] for test in tests)
    mean = sum(test["samples"] * test["mean"] for test in tests) / samples
    low, high = chdtri(freedom, [(1 + probability) / 2, (1 - probability) / 2]) / samples
    return {
        "mean": mean,
        "degrees_of_freedom": freedom / samples,
        "samples": samples,
        "interval": [low, high],
        "probability": probability,
        "passed": bool(low <= mean <= high),
    }


def failed_checks(summaries: Sequence[Summary]) -> dict[str, int]:
    """Count, for each check that runs make, the runs that failed it."""
    counts: Counter[str] = Counter()
    for check in (check for summary in summaries for check in summary.get("checks", ())):
        counts[check["label"]] += check["passed"] is False
    return dict(counts)


def _mean(values: Array) -> float | None:
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if finite.size else None


def _numbers(value: Any, key: str) -> Iterator[tuple[str, float]]:
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _numbers(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and len(value) <= MAX_LIST:
        for number, item in enumerate(value, start=1):
            yield from _numbers(item, f"{key}[{number}]")
    elif isinstance(value, int | float):
        yield key, value
