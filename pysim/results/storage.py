"""A result as a folder of files."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fmus.atomic import write_text
from postcapture.errors import PostcaptureError
from pysim.report import Check, Quantity, write_pngs, write_report
from pysim.results.display import all_warnings, verdict_of
from pysim.results.folder import check_folder
from pysim.results.formats import plain, read_csv, read_json, write_csv, write_json
from pysim.results.result import Result
from pysim.scenario.files import portable_table, scenario_text

SUMMARY = "summary.json"


def save_result(result: Result, out: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write the numbers first and the pictures last, so that a failure costs the least."""
    folder = check_folder(out, overwrite=overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    tables = {"results.csv": result.columns}
    if result.log is not None:
        tables["log.csv"] = result.log
    summary = full_summary(result, folder)
    summary["files"] = [*tables, *(f"{plot.file_stem}.png" for plot in result.plots), "report.html"]
    if result.scenario is not None:
        summary["files"].append("scenario.toml")
    _remove_earlier(folder, keep=[result.summary.get("log")])

    for name, columns in tables.items():
        write_csv(folder / name, columns)
    if result.scenario is not None:
        write_text(folder / "scenario.toml", scenario_text(result.scenario, folder))
    write_json(folder / SUMMARY, {**summary, "units": result.units})
    write_pngs(result.plots, folder)
    write_report(
        folder / "report.html",
        title=result.title,
        subtitle=result.scenario.description if result.scenario else "",
        verdict=verdict_of(result),
        plots=[*result.plots, *result.report_plots],
        tables=result.tables,
        scene=result.scene,
        summary=plain(summary),
        partial=result.partial,
    )
    return folder


def full_summary(result: Result, folder: Path) -> dict[str, Any]:
    """Return the summary with the result's other findings, as summary.json holds it."""
    summary = {
        "title": result.title,
        "headline": result.headline,
        "partial": result.partial is not None,
        "partial_reason": result.partial,
        "warnings": all_warnings(result),
    }
    summary |= {key: value for key, value in result.summary.items() if key not in summary}
    summary["quantities"] = [asdict(quantity) for quantity in result.quantities]
    summary["checks"] = [asdict(check) for check in result.checks]
    if result.scenario is not None:
        summary["scenario"] = portable_table(result.scenario, folder)
    return summary


def load_result(path: str | os.PathLike[str]) -> Result:
    """Load what `run`, `estimate` or `campaign` saved, given the folder or its summary.json."""
    folder = Path(path).parent if Path(path).name == SUMMARY else Path(path)
    if not (folder / SUMMARY).is_file():
        raise PostcaptureError(f"{folder} holds no results: it has no {SUMMARY}")
    summary = read_json(folder / SUMMARY)
    tables = {path.name: read_csv(path) for path in listed_files(folder) if path.suffix == ".csv"}
    try:
        return Result(
            tables["results.csv"] if "results.csv" in tables else read_csv(folder / "results.csv"),
            summary,
            title=summary["title"],
            units=summary["units"],
            headline=summary["headline"],
            quantities=[
                Quantity(**{**entry, "value": "none" if entry["value"] is None else entry["value"]})
                for entry in summary["quantities"]
            ],
            checks=[Check(**entry) for entry in summary["checks"]],
            warnings=summary["warnings"],
            partial=summary["partial_reason"],
            log=tables.get("log.csv"),
            folder=folder,
        )
    except (KeyError, TypeError) as error:
        raise PostcaptureError(
            f"{folder / SUMMARY}: not the summary of a run, an estimate or a campaign ({error})"
        ) from error


def listed_files(folder: Path) -> list[Path]:
    """Return the files that the folder's summary claims as its own, and that exist."""
    try:
        names = read_json(folder / SUMMARY).get("files")
    except PostcaptureError:
        return []
    if not isinstance(names, list):
        return []
    return [path for name in names if (path := folder / Path(str(name)).name).is_file()]


def _remove_earlier(folder: Path, keep: list[Any]) -> None:
    """Leave no earlier plot or summary to be taken for part of the new result."""
    kept = {Path(path).resolve() for path in keep if isinstance(path, str | Path)}
    for path in [*listed_files(folder), folder / SUMMARY]:
        if path.resolve() not in kept:
            path.unlink(missing_ok=True)
