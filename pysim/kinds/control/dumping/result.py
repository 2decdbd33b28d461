"""What a momentum-dumping run showed."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from estimators.model import Array
from pysim.kinds.control.dumping.controller import DumpingController
from pysim.kinds.control.dumping.schema import ControllerSpec
from pysim.kinds.control.measures import held_integral, lengths, settling_time
from pysim.kinds.control.robot_loop import momentum_panels, motion_plot
from pysim.results.contents import verdict_of
from pysim.results.plots import Axes, Guide, Plot, Series, components
from pysim.results.result import Result
from pysim.results.verdict import Verdict

# Momentum below this, in SI units, is the integrator's error.
NEGLIGIBLE_MOMENTUM = 1e-6
REMAINING_SHARE = 0.05  # what three time constants of decay leave


def dumping_result(
    run: Result, controller: DumpingController, spec: ControllerSpec, tolerance: float
) -> Result:
    """Measure the run, judge it and draw it. Within `tolerance` the end effector has settled."""
    rotation = run["endEffectorRotation"].reshape(-1, 3, 3)
    run.columns["endEffectorError"] = lengths(run["endEffectorPosition"] - controller.goal_position)
    run.columns["endEffectorAngleError"] = Rotation.from_matrix(
        controller.goal_rotation.T @ rotation
    ).magnitude()
    summary = _summary(run, spec.singular_value, tolerance)
    verdict = _verdict(summary, spec, tolerance)
    verdict.warn(*controller.warnings)
    verdict.include(verdict_of(run))
    return replace(
        run,
        summary=summary,
        units={**run.units, "endEffectorError": "m", "endEffectorAngleError": "rad"},
        plots=[_end_effector_plot(run, spec.singular_value, tolerance), _momentum_plot(run)],
        report_plots=[motion_plot(run)],
        **vars(verdict),
    )


def _summary(run: Result, singular_limit: float, tolerance: float) -> dict[str, Any]:
    error, singular_value = run["endEffectorError"], run["smallestSingularValue"]
    time = run["time"]
    singular = time[singular_value < singular_limit]
    attitude = Rotation.from_quat(run["q"])
    touching = np.flatnonzero(lengths(run["contactForce"]) + lengths(run["contactTorque"]))
    released = touching[-1] + 1 if touching.size else 0
    momentum = {}
    for part in ("linear", "angular"):
        size = lengths(run[f"{part}Momentum"])
        decay = _time_constant(time[released:], size[released:])
        momentum[part] = {"peak": size.max(), "final": size[-1], "time_constant": decay}
    return {
        "end_effector": {
            "peak_error": error.max(),
            "final_error": error[-1],
            "final_angle_error": run["endEffectorAngleError"][-1],
            "settling_time": settling_time(time, error, tolerance),
        },
        "singularity": {
            "reached": bool(singular.size),
            "time": singular[0] if singular.size else None,
            "smallest_singular_value": singular_value.min(),
        },
        "momentum": momentum,
        "contact_impulse": np.linalg.norm(held_integral(time, run["contactForce"])),
        "thrust": {
            "impulse": held_integral(time, lengths(run["baseForce"])),
            "angular_impulse": held_integral(time, lengths(run["baseTorque"])),
            "peak_force": lengths(run["baseForce"]).max(),
            "peak_torque": lengths(run["baseTorque"]).max(),
        },
        "base": {
            "final_yaw_pitch_roll": attitude[-1].as_euler("ZYX"),
            "centre_of_mass_shift": np.linalg.norm(
                run["centreOfMass"][-1] - run["centreOfMass"][0]
            ),
        },
    }


def _time_constant(time: Array, size: Array) -> float | None:
    """Fit an exponential to the first decade of a decay, if there is one."""
    if not size.size or size[0] < NEGLIGIBLE_MOMENTUM:
        return None
    count = int(np.argmax(size < size[0] / 10))
    if count < 2:
        return None
    return float(-1 / np.polyfit(time[:count], np.log(size[:count]), 1)[0])


def _headline(summary: dict[str, Any], spec: ControllerSpec, tolerance: float) -> str:
    tip, singularity = summary["end_effector"], summary["singularity"]
    if singularity["reached"]:
        cause = "The arm ran" if spec.dumping else "Undumped momentum drove the arm"
        ending = ", where the run stopped" if spec.stop_at_singularity else ""
        return f"{cause} into a singularity at {singularity['time']:.3g} s{ending}."
    strayed = f"The end effector was at most {1e3 * tip['peak_error']:.3g} mm from its goal"
    if tip["settling_time"] is None:
        return f"{strayed}, and ended {1e3 * tip['final_error']:.3g} mm from it."
    within = f"within {1e3 * tolerance:g} mm"
    return f"{strayed}, and {within} from {tip['settling_time']:.3g} s on."


def _verdict(summary: dict[str, Any], spec: ControllerSpec, tolerance: float) -> Verdict:
    tip, singularity, momentum = (summary[k] for k in ("end_effector", "singularity", "momentum"))
    verdict = Verdict(_headline(summary, spec, tolerance))
    verdict.show("peak end-effector error", 1e3 * tip["peak_error"], "mm")
    verdict.show("contact impulse", summary["contact_impulse"], "N s")
    verdict.show("thrust impulse", summary["thrust"]["impulse"], "N s")
    for part, entry in momentum.items():
        if entry["time_constant"] is not None:
            verdict.show(f"{part} momentum's time constant", 1e3 * entry["time_constant"], "ms")
    verdict.show("shift of the mass centre", 1e3 * summary["base"]["centre_of_mass_shift"], "mm")

    smallest = singularity["smallest_singular_value"]
    detail = f"smallest singular value {smallest:.3g}, limit {spec.singular_value:g}"
    verdict.check("clear of singularities", not singularity["reached"], detail)
    detail = f"final error {1e3 * tip['final_error']:.3g} mm"
    verdict.check("end effector settled", tip["settling_time"] is not None, detail)
    removed = all(
        part["final"] < max(REMAINING_SHARE * part["peak"], NEGLIGIBLE_MOMENTUM)
        for part in momentum.values()
    )
    detail = "{linear[final]:.2g} N s and {angular[final]:.2g} N m s remain".format(**momentum)
    verdict.check(f"{1 - REMAINING_SHARE:.0%} of the momentum removed", removed, detail)
    return verdict


def _end_effector_plot(run: Result, singular_limit: float, tolerance: float) -> Plot:
    def curve(ylabel: str, values: Array, *guides: Guide) -> Axes:
        return Axes(ylabel, [Series("end effector", run["time"], values)], guides=guides)

    settled, singular = Guide("tolerance", 1e3 * tolerance), Guide("singular", singular_limit)
    return Plot(
        "end-effector",
        "End effector",
        [
            curve("position error (mm)", 1e3 * run["endEffectorError"], settled),
            curve("angle error (deg)", np.degrees(run["endEffectorAngleError"])),
            curve("smallest singular value", run["smallestSingularValue"], singular),
        ],
        caption="The singular value is that of the generalised Jacobian, in m and rad.",
    )


def _momentum_plot(run: Result) -> Plot:
    return Plot(
        "momentum",
        "Momentum and thrust",
        [
            *momentum_panels(run),
            components("base force (N)", run["time"], run["baseForce"]),
            components("base torque (N m)", run["time"], run["baseTorque"]),
        ],
        caption="Momenta are in inertial axes, about the mass centre; thrust is in base axes.",
        columns=2,
    )
