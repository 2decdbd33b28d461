"""What a momentum-dumping run showed."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from estimators.model import Array
from pysim.kinds.control.dumping.controller import DumpingController
from pysim.kinds.control.dumping.schema import DumpingScenario
from pysim.kinds.control.histories import components, held_integral, lengths, settling_time
from pysim.kinds.control.robot_loop import Run, motion_plot
from pysim.results.plots import Axes, Guide, Plot, Series
from pysim.results.result import Result
from pysim.results.verdict import Check, Quantity

# Momentum below this, in SI units, is the integrator's error.
NEGLIGIBLE_MOMENTUM = 1e-6


def dumping_result(run: Run, scenario: DumpingScenario, controller: DumpingController) -> Result:
    """Measure the run, judge it and draw it."""
    rotation = run["endEffectorRotation"].reshape(-1, 3, 3)
    run.columns["endEffectorError"] = lengths(run["endEffectorPosition"] - controller.goal_position)
    run.columns["endEffectorAngleError"] = Rotation.from_matrix(
        controller.goal_rotation.T @ rotation
    ).magnitude()
    summary = _summary(run, scenario)
    return Result(
        run.columns,
        summary,
        units=run.units | {"endEffectorError": "m", "endEffectorAngleError": "rad"},
        headline=_headline(summary, scenario),
        quantities=_quantities(summary),
        checks=_checks(summary, scenario),
        warnings=[*controller.warnings, *run.notes],
        partial=run.partial,
        plots=[_end_effector_plot(run, scenario), _momentum_plot(run)],
        report_plots=[motion_plot(run)],
        scene=run.scene,
    )


def _summary(run: Run, scenario: DumpingScenario) -> dict[str, Any]:
    time, error, singular_value = run.time, run["endEffectorError"], run["smallestSingularValue"]
    singular = time[singular_value < scenario.controller.singular_value]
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
            "settling_time": settling_time(time, error, scenario.goal.tolerance),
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


def _headline(summary: dict[str, Any], scenario: DumpingScenario) -> str:
    tip, singularity = summary["end_effector"], summary["singularity"]
    if singularity["reached"]:
        cause = "The arm ran" if scenario.controller.dumping else "Undumped momentum drove the arm"
        ending = ", where the run stopped" if scenario.controller.stop_at_singularity else ""
        return f"{cause} into a singularity at {singularity['time']:.3g} s{ending}."
    strayed = f"The end effector was at most {1e3 * tip['peak_error']:.3g} mm from its goal"
    if tip["settling_time"] is None:
        return f"{strayed}, and ended {1e3 * tip['final_error']:.3g} mm from it."
    within = f"within {1e3 * scenario.goal.tolerance:g} mm"
    return f"{strayed}, and {within} from {tip['settling_time']:.3g} s on."


def _quantities(summary: dict[str, Any]) -> list[Quantity]:
    decays = {part: entry["time_constant"] for part, entry in summary["momentum"].items()}
    return [
        Quantity("peak end-effector error", 1e3 * summary["end_effector"]["peak_error"], "mm"),
        Quantity("contact impulse", summary["contact_impulse"], "N s"),
        Quantity("thrust impulse", summary["thrust"]["impulse"], "N s"),
        *(
            Quantity(f"{part} momentum's time constant", 1e3 * decay, "ms")
            for part, decay in decays.items()
            if decay is not None
        ),
        Quantity("shift of the mass centre", 1e3 * summary["base"]["centre_of_mass_shift"], "mm"),
    ]


def _checks(summary: dict[str, Any], scenario: DumpingScenario) -> list[Check]:
    tip, singularity = summary["end_effector"], summary["singularity"]
    linear, angular = summary["momentum"]["linear"], summary["momentum"]["angular"]
    removed = all(
        part["final"] < max(0.05 * part["peak"], NEGLIGIBLE_MOMENTUM) for part in (linear, angular)
    )
    return [
        Check(
            "clear of singularities",
            not singularity["reached"],
            f"smallest singular value {singularity['smallest_singular_value']:.3g}, "
            f"limit {scenario.controller.singular_value:g}",
        ),
        Check(
            "end effector settled",
            tip["settling_time"] is not None,
            f"final error {1e3 * tip['final_error']:.3g} mm",
        ),
        Check(
            "95% of the momentum removed",
            removed,
            f"{linear['final']:.2g} N s and {angular['final']:.2g} N m s remain",
        ),
    ]


def _end_effector_plot(run: Run, scenario: DumpingScenario) -> Plot:
    def curve(ylabel: str, values: Array, *guides: Guide) -> Axes:
        return Axes(ylabel, [Series("end effector", run.time, values)], guides=guides)

    tolerance = Guide("tolerance", 1e3 * scenario.goal.tolerance)
    singular = Guide("singular", scenario.controller.singular_value)
    return Plot(
        "end-effector",
        "End effector",
        [
            curve("position error (mm)", 1e3 * run["endEffectorError"], tolerance),
            curve("angle error (deg)", np.degrees(run["endEffectorAngleError"])),
            curve("smallest singular value", run["smallestSingularValue"], singular),
        ],
        caption="The singular value is that of the generalised Jacobian, in m and rad.",
    )


def _momentum_plot(run: Run) -> Plot:
    return Plot(
        "momentum",
        "Momentum and thrust",
        [
            components("linear momentum (N s)", run.time, run["linearMomentum"]),
            components("angular momentum (N m s)", run.time, run["angularMomentum"]),
            components("base force (N)", run.time, run["baseForce"]),
            components("base torque (N m)", run.time, run["baseTorque"]),
        ],
        caption="Momenta are in inertial axes, about the mass centre; thrust is in base axes.",
        columns=2,
    )
