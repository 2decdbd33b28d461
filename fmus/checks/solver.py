"""Checks of a co-simulation FMU's own solver: its accuracy, and whether it heeds new states."""

import numpy as np

from fmus.checks.job import Job
from fmus.checks.outcomes import Outcome, listed
from fmus.checks.trial import NOTHING_MOVES, Gap, Trial, gap, moves, offsets, whole_run
from fmus.description import FmuError

_AGREEMENT = 1e-3
_LOOSE_AGREEMENT = 1e-2
_COARSE_AGREEMENT = 0.2
_SUBSTEPS = 10
_SHORT_STEP = 1e-5


def interfaces_agree(job: Job) -> Outcome:
    """Compare co-simulation with model exchange, and tell a coarse solver from a wrong one."""
    if len(job.interfaces) < 2:
        return "skip", "It takes both interfaces, in working order."
    with Trial(job, "model_exchange") as trial:
        exact = trial.run()
    stepped = whole_run(job, "co_simulation")
    if not (moves(exact) or moves(stepped)):
        return NOTHING_MOVES
    found = gap(trial, exact, stepped, lasting=True)
    if found.size <= _AGREEMENT:
        return "pass", f"They differ by {found}."
    text = f"Co-simulation differs from model exchange by {found}"
    if _has_fixed_step(job):
        cause, is_explained = "its solver has a fixed step", True
    else:
        finer = gap(trial, exact, whole_run(job, "co_simulation", substeps=_SUBSTEPS), lasting=True)
        is_explained = finer.size < found.size / 3
        cause = _step_dependence(finer, is_explained)
    is_mild = found.size <= _LOOSE_AGREEMENT
    if is_explained:
        # An output may magnify a harmless error, so a solver is judged by the states alone.
        count = len(trial.fmu.states) or None
        of_states = gap(trial, exact[:, :count], stepped[:, :count], lasting=True)
        is_mild = of_states.size <= _COARSE_AGREEMENT
    return ("warn" if is_mild else "fail"), f"{text}: {cause}."


def _step_dependence(finer: Gap, shrinks: bool) -> str:
    if shrinks:
        return f"its solver is coarse (a tenth of the step leaves {finer.size:.1e})"
    return "shorter steps do not help, so its tolerance is loose or its equations are others"


def _has_fixed_step(job: Job) -> bool:
    """Tell whether the FMU says so, or stands still during a step far shorter than its own."""
    declared = job.fmu.xml.coSimulation
    if not declared.canHandleVariableCommunicationStepSize or declared.fixedInternalStepSize:
        return True
    with Trial(job, "co_simulation") as trial:
        trial.run(last=1)
        before = trial.stepper.get_states()
        trial.advance(_SHORT_STEP * trial.step)
        return bool(np.array_equal(before, trial.stepper.get_states()))


def state_write(job: Job) -> Outcome:
    """Write the states between two steps, and see whether the next step goes on from them."""
    fmu = job.fmu
    if "co_simulation" not in job.interfaces:
        return "skip", "It concerns co-simulation; in model exchange the master owns the states."
    if not fmu.states:
        return "skip", "The FMU declares no continuous state."
    try:
        ignored = _ignored_states(job)
    except FmuError as error:
        fault, is_silent = f"The FMU refuses a write to its states ({error})", False
    else:
        if not ignored:
            return "pass", "doStep goes on from states that were written."
        fault, is_silent = f"The FMU accepts a write to {listed(ignored)}, then discards it", True
    if fmu.settable_states:
        return "fail", f"{fault}, although it declares settableStates."
    if "model_exchange" in job.interfaces:
        return "warn", f"{fault}. Estimators use its model exchange instead."
    return ("fail" if is_silent else "warn"), f"{fault}. Export it for model exchange."


def _ignored_states(job: Job) -> list[str]:
    # A very short step keeps even a stiff state's change; a fixed-step solver needs a whole one.
    share, least = (1.0, 1e-3) if _has_fixed_step(job) else (_SHORT_STEP, 0.1)
    ends = []
    for size in (0.0, 1.0):
        with Trial(job, "co_simulation") as trial:
            trial.run(last=2)  # some solvers heed a write only before their first step
            states = trial.stepper.get_states()
            change = offsets(trial.fmu, trial.fmu.states, states)
            trial.stepper.set_states(states + size * change)
            trial.advance(share * trial.step)
            ends.append(trial.stepper.get_states())
    is_kept = np.abs((ends[1] - ends[0]) / change) > least
    return [name for name, kept in zip(job.fmu.states, is_kept, strict=True) if not kept]
