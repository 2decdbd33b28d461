"""The FMU checks, followed by the verdict on which estimators can use the FMU."""

import os
from dataclasses import replace

import numpy as np

from estimators.factory import ESTIMATORS, needs_model
from fmus.checks.job import Job
from fmus.checks.outcomes import DEFAULT_TIME_LIMIT, DEFAULT_TOLERANCE, CheckReport, Outcome
from fmus.checks.suite import run_checks
from fmus.checks.trial import continuous_reals
from fmus.values import Values
from postcapture.errors import PostcaptureError

FILTER_MODEL = "filter-model"


def check_fmu(
    fmu: str | os.PathLike[str],
    *,
    values: Values | None = None,
    stop_time: float | None = None,
    reference: str | os.PathLike[str] | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> CheckReport:
    """Run every check in a child process, and say which estimators the FMU supports.

    `values` sets parameters, inputs and start states. `stop_time` ends the trial run.
    `reference` is a CSV trajectory, to be met within `tolerance` of each column's size.
    `time_limit` is in seconds for each check.
    """
    report = run_checks(
        fmu,
        values=values,
        stop_time=stop_time,
        reference=reference,
        tolerance=tolerance,
        time_limit=time_limit,
        further_checks={FILTER_MODEL: f"{__name__}:{serves_as_filter_model.__name__}"},
    )
    if report[FILTER_MODEL].status == "skip":
        return replace(report, estimators=dict.fromkeys(ESTIMATORS, "it does not run."))
    obstacle = _obstacle(report)
    return replace(
        report, estimators={name: obstacle if needs_model(name) else None for name in ESTIMATORS}
    )


def _obstacle(report: CheckReport) -> str | None:
    if report[FILTER_MODEL].status != "pass":
        return f"it cannot be a filter's model (see {FILTER_MODEL})."
    if report["reset"].status == "fail":  # the one fault that the adapter neither sees nor avoids
        return "reset does not restore it, and estimators rely on that."
    return None


def serves_as_filter_model(job: Job) -> Outcome:
    """Ask of the real adapter what a filter would: move, linearise, step and go back."""
    from pysim.cosim.adapter import FmuModel

    fmu = job.fmu
    if not fmu.states:
        return "warn", "It declares no continuous state for a filter to correct; it can be a plant."
    times = job.times(fmu)
    inputs, outputs = continuous_reals(fmu, fmu.inputs), continuous_reals(fmu, fmu.outputs)
    try:
        with FmuModel(
            fmu, inputs=inputs, outputs=outputs or fmu.states, values=job.values
        ) as model:
            start = (model.initial_state(), model.initial_inputs(), model.initial_parameters())
            for _ in range(2):
                model.set_point(times[0], *start)
                results = [model.step(times[1] - times[0]), model.outputs()]
                results += [model.state_jacobian(), model.output_jacobian()]
            notes = [note.removeprefix(f"{fmu.path.name}: ") for note in model.notes]
    except PostcaptureError as refusal:
        return "warn", f"Refused: {refusal}"
    if not all(np.isfinite(result).all() for result in results):
        return "fail", "A step or its Jacobians are not finite."
    return "pass", " ".join(["The adapter accepts it.", *(f"Note: {note}" for note in notes)])
