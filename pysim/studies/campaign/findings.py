"""A campaign's runs as one result: a row for each seed, statistics, checks and plots."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from estimators.model import Array
from pysim.results.plots import Axes, Plot, Series, histogram, labelled
from pysim.results.result import Result
from pysim.results.verdict import Check, Quantity, Table
from pysim.studies.campaign import statistics
from pysim.studies.campaign.job import Record

NIS_PROBABILITY = 0.99
FALSE_ALARM = 1e-3
OUTSIDE_3_SIGMA = 0.0027
PANELS_PER_PICTURE = 12
FAILURES_SHOWN = 5

Parameters = Mapping[str, Mapping[str, Array]]


def campaign_result(records: Sequence[Record], *, requested: int) -> Result:
    """Summarise the runs. One that failed has an empty row, and is left out of the statistics."""
    seeds = np.array([record["seed"] for record in records])
    summaries = [record.get("summary", {}) for record in records]
    failures = [{"seed": r["seed"], "error": r["error"]} for r in records if "error" in r]
    parameters = statistics.parameter_columns(summaries)
    figures = statistics.figure_columns(summaries)
    units = {
        name: entry.get("unit") or ""
        for summary in summaries
        for name, entry in summary.get("parameters", {}).items()
    }
    completed = len(records) - len(failures)
    estimator = next(
        (summary["estimator"] for summary in summaries if "estimator" in summary), None
    )
    summary: dict[str, Any] = {
        "estimator": estimator,
        "runs": {"requested": requested, "completed": completed, "failed": len(failures)},
        "failures": failures,
        "parameters": {
            name: {**statistics.parameter_statistics(columns), "unit": units[name]}
            for name, columns in parameters.items()
        },
        "nis": statistics.pooled_nis(summaries, NIS_PROBABILITY),
        "failed_checks": statistics.failed_checks(summaries),
        "statistics": {key: statistics.describe(values) for key, values in figures.items()},
    }
    checks = list(_checks(parameters, summary["nis"]))
    columns = {"seed": seeds, "failed": np.array([int("error" in record) for record in records])}
    for name, fields in parameters.items():
        columns |= {f"{name}.{field}": values for field, values in fields.items()}
    plots = list(_plots(seeds, parameters, units))
    return Result(
        columns | {key: values for key, values in figures.items() if key not in columns},
        summary,
        headline=f"{completed} of {requested} runs completed"
        + (f" with {estimator}." if isinstance(estimator, str) else "."),
        quantities=[
            *(_quantity(name, entry) for name, entry in summary["parameters"].items()),
            *(
                _spread(*key, values)
                for key, values in statistics.quantity_columns(summaries).items()
            ),
        ],
        checks=checks,
        warnings=list(_warnings(records, checks)),
        plots=plots[:2],
        report_plots=plots[2:],
        tables=[table for table in _tables(summary) if table.rows],
    )


def _quantity(name: str, entry: Mapping[str, Any]) -> Quantity:
    if entry["mean"] is None:
        return Quantity(name, "unobservable")
    unit = f" {entry['unit']}".rstrip()
    known = entry["rms_error"] is not None
    parts = [
        f"RMS error {entry['rms_error']:.3g}{unit}" if known else f"mean {entry['mean']:.6g}{unit}"
    ]
    if entry["mean_sigma"] is not None:
        parts.append(f"mean sigma {entry['mean_sigma']:.3g}")
    if entry["coverage_3sigma"] is not None:
        parts.append(f"{entry['coverage_3sigma']:.0%} within 3 sigma")
    return Quantity(name, ", ".join(parts))


def _spread(label: str, unit: str, values: Array) -> Quantity:
    mean = f"mean {values.mean():.4g} {unit}".rstrip()
    return Quantity(label, f"{mean}, from {values.min():.4g} to {values.max():.4g}")


def _checks(parameters: Parameters, nis: Mapping[str, Any] | None) -> Iterator[Check]:
    from scipy.special import bdtrc

    judged, overconfident = 0, []
    for name, columns in parameters.items():
        usable = np.isfinite(columns["error"]) & np.isfinite(columns["sigma"])
        outside = int((abs(columns["error"][usable]) > 3 * columns["sigma"][usable]).sum())
        judged += bool(usable.any())
        chance = bdtrc(outside - 1, int(usable.sum()), OUTSIDE_3_SIGMA) if outside else 1.0
        if chance < FALSE_ALARM / len(parameters):
            overconfident.append(name)
    if judged:
        detail = f"too many errors beyond 3 sigma in {', '.join(overconfident)}"
        fine = "no more errors beyond 3 sigma than chance explains"
        yield Check("Coverage", not overconfident, detail if overconfident else fine)
    if nis is not None:
        low, high = nis["interval"]
        yield Check(
            "Mean NIS", nis["passed"], f"{nis['mean']:.3f}, expected {low:.3f} to {high:.3f}"
        )


def _warnings(records: Sequence[Record], checks: Sequence[Check]) -> Iterator[str]:
    failures = [record for record in records if "error" in record]
    for record in failures[:FAILURES_SHOWN]:
        yield f"The run of seed {record['seed']} failed and is left out: {record['error']}"
    if len(failures) > FAILURES_SHOWN:
        yield f"{len(failures)} runs failed in all; summary.json lists them."
    yield from _run_warnings([record for record in records if "summary" in record])
    for check in checks:
        if check.passed is False:
            yield f"The runs are not consistent as a whole. {check.label}: {check.detail}."


def _run_warnings(records: Sequence[Record]) -> Iterator[str]:
    """Give what all runs say once, so that it does not bury what only some of them say."""
    said = {record["seed"]: record["summary"].get("warnings", []) for record in records}
    first: list[str] = next(iter(said.values()), [])
    common = [text for text in first if all(text in texts for texts in said.values())]
    yield from (f"In every run: {text}" for text in common)
    own = {seed: [text for text in texts if text not in common] for seed, texts in said.items()}
    if seeds := [seed for seed, texts in own.items() if texts]:
        example = " ".join(own[seeds[0]])
        yield f"{len(seeds)} of {len(said)} runs gave warnings. Seed {seeds[0]}: {example}"


def _plots(seeds: Any, parameters: Parameters, units: Mapping[str, str]) -> Iterator[Plot]:
    names = [name for name in parameters if np.isfinite(parameters[name]["value"]).any()]
    for start in range(0, len(names), PANELS_PER_PICTURE):
        by_seed, spreads = [], []
        for name in names[start : start + PANELS_PER_PICTURE]:
            columns = parameters[name]
            field = "error" if np.isfinite(columns["error"]).any() else "value"
            label = labelled(field, units[name])
            sigma = columns["sigma"] if field == "error" else None
            points = Series(field, seeds, columns[field], sigma=sigma, band="zero", style="points")
            by_seed.append(Axes(label, [points], title=name))
            spreads.append(Axes("runs", [histogram("", columns[field])], title=name, xlabel=label))
        suffix, across = f"-{start + 1}" if start else "", 3 if len(by_seed) > 4 else 1
        yield Plot(
            f"errors{suffix}", "Final error of each run", by_seed, xlabel="seed", columns=across
        )
        yield Plot(f"histograms{suffix}", "Distribution over the runs", spreads, columns=across)


def _tables(summary: Mapping[str, Any]) -> Iterator[Table]:
    keys = ("unit", "runs", "mean", "mean_error", "rms_error", "mean_sigma", "coverage_3sigma")
    rows = [[name, *(entry[key] for key in keys)] for name, entry in summary["parameters"].items()]
    yield Table("Parameters", ["parameter", *(key.replace("_", " ") for key in keys)], rows)
    rows = [[failure["seed"], failure["error"]] for failure in summary["failures"]]
    yield Table("Failed runs", ["seed", "cause"], rows)
    rows = [[label, count] for label, count in summary["failed_checks"].items()]
    yield Table("The runs' own checks", ["check", "runs that failed it"], rows)
