"""What a SMIRFF run showed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from pysim.kinds.control.histories import components, held_integral, lengths
from pysim.kinds.control.robot_loop import Run, motion_plot
from pysim.kinds.control.smirff.schema import SmirffScenario
from pysim.results.plots import Axes, Guide, Plot, Series
from pysim.results.result import Result, columns_of
from pysim.results.verdict import Check, Quantity

MOMENTUM_TOLERANCE = 1e-9  # N s and N m s, beyond a millionth of the momentum itself
ANGLE_TOLERANCE = np.radians(0.1)


def smirff_result(run: Run, scenario: SmirffScenario, warnings: Sequence[str]) -> Result:
    """Measure the run, judge it and draw it."""
    summary = _summary(run, scenario)
    angles = [*columns_of("jointCommand", run["jointCommand"]), "attitudeError"]
    torques = [f"commandedTorque[{axis}]" for axis in (1, 2, 3)]
    units = run.units | dict.fromkeys(angles, "rad") | dict.fromkeys(torques, "N.m")
    turn, shift = summary["base"]["rotation"], summary["base"]["displacement"]
    saturated = summary.get("attitude", {}).get("saturated_time")
    notice = (
        [f"The attitude's actuators were at a limit for {saturated:.3g} s."] if saturated else []
    )
    return Result(
        run.columns,
        summary,
        units={name: unit for name, unit in units.items() if name in run.columns},
        headline=f"The base turned by {np.degrees(np.linalg.norm(turn)):.3f} deg "
        f"and moved by {1e3 * np.linalg.norm(shift):.2f} mm.",
        quantities=_quantities(summary, scenario),
        checks=_checks(run, summary, scenario),
        warnings=[*warnings, *notice, *run.notes],
        partial=run.partial,
        plots=[motion_plot(run), *_attitude_plots(run, scenario)],
        report_plots=[_momentum_plot(run)],
        scene=run.scene,
    )


def _summary(run: Run, scenario: SmirffScenario) -> dict[str, Any]:
    attitude = Rotation.from_quat(run["q"])
    joint_error = np.abs(run["jointAngle"] - run["jointCommand"]).max(axis=1)
    momenta = {part: run[f"{part}Momentum"] for part in ("linear", "angular")}
    summary = {
        "base": {
            "displacement": run["r"][-1] - run["r"][0],
            "rotation": (attitude[-1] * attitude[0].inv()).as_rotvec(),
        },
        "joints": {
            "peak_torque": np.abs(run["jointTorque"]).max(),
            "peak_error": joint_error.max(),
            "final_error": joint_error[-1],
        },
        "momentum_change": {part: lengths(rows - rows[0]).max() for part, rows in momenta.items()},
    }
    if scenario.attitude:
        summary["attitude"] = {
            "peak_error": run["attitudeError"].max(),
            "final_error": run["attitudeError"][-1],
            "peak_torque": lengths(run["commandedTorque"]).max(),
            "saturated_time": held_integral(run.time, run["saturated"]),
            "peak_wheel_momentum": np.abs(run["wheelMomentum"]).max(),
            "propellant": run["propellant"][-1],
        }
    return summary


def _quantities(summary: dict[str, Any], scenario: SmirffScenario) -> list[Quantity]:
    def vector(values: Any, unit: str) -> str:
        return f"({', '.join(f'{value:z.3f}' for value in values)}) {unit}"

    base = summary["base"]
    quantities = [
        Quantity("base displacement", vector(1e3 * base["displacement"], "mm")),
        Quantity("base rotation vector", vector(np.degrees(base["rotation"]), "deg")),
        Quantity("peak joint torque", summary["joints"]["peak_torque"], "N m"),
    ]
    if scenario.attitude is None:
        return quantities
    attitude = summary["attitude"]
    spent = {
        "ideal": [],
        "wheels": [Quantity("peak wheel momentum", attitude["peak_wheel_momentum"], "N m s")],
        "thrusters": [Quantity("propellant used", 1e3 * attitude["propellant"], "g")],
    }
    return [
        *quantities,
        Quantity("peak attitude error", np.degrees(attitude["peak_error"]), "deg"),
        Quantity("peak base torque asked for", attitude["peak_torque"], "N m"),
        *spent[scenario.attitude.actuator],
    ]


def _checks(run: Run, summary: dict[str, Any], scenario: SmirffScenario) -> list[Check]:
    checks = [
        Check(
            f"{part} within {np.degrees(ANGLE_TOLERANCE):g} deg at the end",
            summary[part]["final_error"] < ANGLE_TOLERANCE,
            f"error {np.degrees(summary[part]['final_error']):.2g} deg",
        )
        for part in ("joints", "attitude")
        if part in summary
    ]
    if scenario.attitude is None or scenario.attitude.actuator == "wheels":
        change = summary["momentum_change"]
        is_conserved = all(
            size < MOMENTUM_TOLERANCE + 1e-6 * np.linalg.norm(run[f"{part}Momentum"][0])
            for part, size in change.items()
        )
        detail = f"it changed by {change['linear']:.1e} N s and {change['angular']:.1e} N m s"
        checks.append(Check("momentum conserved", is_conserved, detail))
    return checks


def _attitude_plots(run: Run, scenario: SmirffScenario) -> list[Plot]:
    spec, time = scenario.attitude, run.time
    if spec is None:
        return []
    axes = [
        Axes("attitude error (deg)", [Series("error", time, np.degrees(run["attitudeError"]))]),
        components("torque asked for (N m)", time, run["commandedTorque"]),
    ]
    if spec.actuator == "wheels":
        limits = [Guide("limit", sign * spec.wheels.max_momentum) for sign in (-1, 1)]
        axes.append(components("wheel momentum (N m s)", time, run["wheelMomentum"], guides=limits))
    if spec.actuator == "thrusters":
        axes.append(Axes("total thrust (N)", [Series("thrust", time, run["thrust"].sum(axis=1))]))
        axes.append(Axes("propellant (g)", [Series("used", time, 1e3 * run["propellant"])]))
    return [Plot("attitude", "Attitude control", axes)]


def _momentum_plot(run: Run) -> Plot:
    return Plot(
        "momentum",
        "Momentum",
        [
            components("linear momentum (N s)", run.time, run["linearMomentum"]),
            components("angular momentum (N m s)", run.time, run["angularMomentum"]),
        ],
        caption="In inertial axes, about the mass centre, with the wheels' momentum included.",
    )
