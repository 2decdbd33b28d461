"""How the attitude loop did while it flew the slews."""

from dataclasses import replace
from typing import Any

import numpy as np

from estimators.identification.rigid_body import INERTIA_NAMES
from estimators.identification.slews import EULER_AXES, DesiredMotion
from estimators.quaternions import attitude_error
from pysim.cosim.master import Recording
from pysim.kinds.identification.inertia_regression.schema import ControllerSpec
from pysim.results.contents import verdict_of
from pysim.results.plots import Plot, components
from pysim.results.result import Result, tabulated


def with_control(
    result: Result, spec: ControllerSpec, step: float, goal: DesiredMotion, recording: Recording
) -> Result:
    """Add how well the loop tracked, what that cost, and what the controller learnt."""
    time = recording.time
    error = attitude_error(recording["plant.q"], goal.attitude[: len(time)])
    torque, inertia = recording["controller.torque"], recording["controller.inertia"]
    observed = recording["controller.observedRate"]
    control: dict[str, Any] = {
        "law": spec.law,
        "tracking_error": {
            axis: {"mean": column.mean(), "deviation": column.std()}
            for axis, column in zip(EULER_AXES, error.T, strict=True)
        },
        "cost": float(np.sum(torque[:-1] ** 2)) * step / 2,
        "observer_rate_error": np.sqrt(np.mean((observed - recording["plant.w"]) ** 2, axis=0)),
        "inertia": dict(zip(INERTIA_NAMES, inertia[-1], strict=True)),
    }
    columns, units = tabulated(
        q=(recording["plant.q"], ""),
        w=(recording["plant.w"], "rad/s"),
        trackingError=(error, "rad"),
        observedRate=(observed, "rad/s"),
        observedTorque=(recording["controller.observedTorque"], "N.m"),
        controllerInertia=(inertia, "kg.m2"),
    )
    panels = [
        components("rate (rad/s)", time, recording["plant.w"], EULER_AXES),
        components("tracking error (rad)", time, error, EULER_AXES),
        components("torque (N m)", time, torque, EULER_AXES),
    ]
    if spec.law == "adaptive" or spec.use_estimate:
        panels.append(components("inertia in use (kg m²)", time, inertia, INERTIA_NAMES))
    verdict = verdict_of(result)
    verdict.show("tracking error, worst axis", float(error.std(axis=0).max()), "rad")
    return replace(
        result,
        columns=result.columns | columns,
        units={**result.units, **units},
        summary={**result.summary, "control": control},
        plots=[*result.plots, Plot("control", f"The loop, with the law '{spec.law}'", panels)],
        **vars(verdict),
    )
