"""`design`: from a scenario to one whose manoeuvre tells more."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from fmus.atomic import check_file, write_text
from postcapture.errors import PostcaptureError
from pysim.kinds.estimation.schema import EstimationScenario
from pysim.kinds.identification.known_load.schema import KnownLoadScenario
from pysim.kinds.running import with_options
from pysim.results.partial import Progress
from pysim.scenario.files import DEFAULT_SCENARIO, ScenarioLike, scenario_text
from pysim.scenario.validation import ScenarioError
from pysim.studies.design.outcome import Design
from pysim.studies.design.pulses import PulseOptions, design_pulses
from pysim.studies.design.trajectory import design_trajectory


def design(
    scenario: ScenarioLike = DEFAULT_SCENARIO,
    *,
    out: str | os.PathLike[str] | None = None,
    max_torque: float | None = None,
    max_impulse: float | None = None,
    max_deflection: float | None = None,
    deflections: Sequence[str] | None = None,
    starts: int = 3,
    seed: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Design:
    """Choose the manoeuvre that tells most, and with `out` write it as a scenario file.

    A known-load scenario gets a well-conditioned trajectory with small errors, within its
    `[limits]`. An estimation scenario gets pulses of zero net impulse that minimise the
    Cramer-Rao bound; each limit defaults to what its own manoeuvre reaches, and `deflections` to
    the outputs in rad. The best of `starts` local searches is kept, also after Ctrl-C.
    """
    chosen = with_options(scenario, seed=seed)
    limits = {"torque": max_torque, "impulse": max_impulse, "deflection": max_deflection}
    for name, limit in limits.items():
        if limit is not None and not 0 < limit < math.inf:
            raise PostcaptureError(f"the largest {name} must be positive and finite, not {limit}")
    if starts < 1:
        raise PostcaptureError(f"starts must be at least 1, not {starts}")
    target = None if out is None else check_file(out, overwrite=overwrite)
    options = PulseOptions(max_torque, max_impulse, max_deflection, deflections)
    with threadpool_limits(1, user_api="blas"):
        if isinstance(chosen, EstimationScenario):
            found = design_pulses(chosen, options, starts, progress or (lambda _: None))
        elif not isinstance(chosen, KnownLoadScenario):
            raise ScenarioError(
                f"{chosen.origin}: manoeuvres can be designed for the kinds 'estimation' and "
                f"'known-load', not for '{chosen.kind}'"
            )
        elif options != PulseOptions():
            raise ScenarioError(
                f"{chosen.origin}: torque, impulse and deflection do not apply to a known-load "
                "scenario; its limits are in its table [limits]"
            )
        else:
            found = design_trajectory(chosen, starts, progress or (lambda _: None))
    description = f"{chosen.description} (designed manoeuvre)".strip()
    found = replace(found, scenario=found.scenario.changed({"description": description}))
    if target is not None:
        lines = ["Written by `postcapture design`.", *repr(found).splitlines()]
        header = "".join(f"# {line}\n" for line in lines)
        write_text(target, f"{header}\n{scenario_text(found.scenario, target.parent)}")
    return replace(found, path=target)
