"""Validating a result of any estimator on another log."""

import os
from collections.abc import Sequence
from pathlib import Path

from postcapture.errors import PostcaptureError
from pysim.kinds.estimation.schema import EstimationScenario
from pysim.kinds.estimation.validation import validate_on_log
from pysim.kinds.registry import load_scenario, scenario_from_table
from pysim.kinds.running import Folder, computing, finished, log_record, with_options
from pysim.logs import LogLike, log_name
from pysim.results.partial import Progress
from pysim.results.result import Result, load_result
from pysim.results.storage import SUMMARY
from pysim.scenario.dispersions import dispersed
from pysim.scenario.files import ScenarioLike
from pysim.scenario.keys import merged
from pysim.scenario.schema import Scenario
from pysim.scenario.validation import read_toml


def validate(
    result: Result | Folder,
    log: LogLike,
    *,
    scenario: ScenarioLike | None = None,
    fit_start: Sequence[str] | None = None,
    out: Folder | None = None,
    backend: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Simulate a fitted model over a log from its inputs alone, and score it in `free_run`.

    `result` is that of `run` or `estimate`, or its folder. Its parameters are held. Only the start
    is fitted: all that has a sigma in the scenario, or just the names in `fit_start`.
    `scenario` replaces the result's own; a file with no `[model]` or `extends` is laid over it.
    """
    fit = result if isinstance(result, Result) else load_result(result)
    name = str(fit.folder or "the result")
    if out is not None and fit.folder is not None and Path(out).resolve() == fit.folder.resolve():
        raise PostcaptureError(f"{name} holds the fit itself. Choose another folder for --out.")
    values = _values(fit, name)
    chosen = with_options(_scenario(fit, scenario), backend=backend)
    if not isinstance(chosen, EstimationScenario):
        raise PostcaptureError(
            f"{chosen.origin}: only a scenario of kind 'estimation' can be validated, not one of "
            f"kind '{chosen.kind}'"
        )
    start = [fit_start] if isinstance(fit_start, str) else fit_start
    with computing(progress, out, overwrite=overwrite) as report:
        record = log_record(log)
        found = validate_on_log(chosen, values, log, fit_start=start, progress=report)
        if fit.partial:
            found.warnings = [*found.warnings, f"The fit itself was partial: {fit.partial}"]
        record["validates"] = {"title": fit.title, "estimator": fit.summary["estimator"]}
        title = f"Validation on {log_name(log, short=True)}"
        return finished(found, chosen, record, title=title, out=out, overwrite=overwrite)


def _values(fit: Result, name: str) -> dict[str, float]:
    summary = fit.summary
    try:
        if (
            summary.get("kind") == "estimation"
            and "diagnostics" in summary
            and summary["estimator"]
        ):
            return {key: float(entry["value"]) for key, entry in summary["parameters"].items()}
    except (AttributeError, KeyError, TypeError, ValueError):
        pass
    raise PostcaptureError(
        f"{name} holds no fitted model. Give the result of `estimate`, or of `run` on a scenario "
        "of kind 'estimation'."
    )


def _scenario(fit: Result, given: ScenarioLike | None) -> Scenario:
    if given is None:
        return _own_scenario(fit)
    if not isinstance(given, Scenario) and (path := Path(given)).is_file():
        changes = read_toml(path)
        if not changes.keys() & {"model", "extends"}:
            table = merged(_own_scenario(fit).as_table(), changes)
            return scenario_from_table(table, origin=os.fspath(given), folder=path.parent)
    return load_scenario(given)


def _own_scenario(fit: Result) -> Scenario:
    scenario, folder = fit.scenario, fit.folder or Path()
    if scenario is None:
        table, origin = fit.summary.get("scenario"), str(folder / SUMMARY)
        if not isinstance(table, dict):
            raise PostcaptureError(f"{origin} has no scenario. Give one with --scenario.")
        scenario = scenario_from_table(table, origin=origin, folder=folder)
    # A run may have drawn what its estimator knew.
    return dispersed(scenario, scenario.seed)[0] if "dispersed" in fit.summary else scenario
