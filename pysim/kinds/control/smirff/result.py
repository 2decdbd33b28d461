"""What a SMIRFF run showed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from estimators.model import Array
from pysim.kinds.control.measures import held_integral, lengths
from pysim.kinds.control.robot_loop import momentum_panels, motion_plot
from pysim.kinds.control.smirff.schema import Attitude
from pysim.results.contents import verdict_of
from pysim.results.plots import Axes, Guide, Plot, Series, components
from pysim.results.result import Result, columns_of
from pysim.results.verdict import Verdict

# What the integrator may lose: this much in N s and N m s, and this share of the momentum.
MOMENTUM_TOLERANCE, MOMENTUM_SHARE = 1e-9, 1e-6
ANGLE_TOLERANCE = 0.1  # deg; our choice of what counts as having arrived


def smirff_result(run: Result, spec: Attitude | None, warnings: Sequence[str]) -> Result:
    """Measure the run, judge it and draw it. `spec` is None if the base floated freely."""
    actuator = spec.actuator if spec else None
    summary = _summary(run, is_controlled=spec is not None)
    verdict = _verdict(summary, actuator, warnings)
    if actuator in (None, "wheels"):
        _check_conservation(verdict, run, summary["momentum_change"])
    verdict.include(verdict_of(run))
    angles = [*columns_of("jointCommand", run["jointCommand"]), "attitudeError"]
    torques = [f"commandedTorque[{axis}]" for axis in (1, 2, 3)]
    units = {**run.units, **dict.fromkeys(angles, "rad"), **dict.fromkeys(torques, "N.m")}
    caption = "In inertial axes, about the mass centre, with the wheels' momentum included."
    return replace(
        run,
        summary=summary,
        units={name: unit for name, unit in units.items() if name in run.columns},
        plots=[motion_plot(run), *([_attitude_plot(run, spec)] if spec else [])],
        report_plots=[Plot("momentum", "Momentum", momentum_panels(run), caption=caption)],
        **vars(verdict),
    )


def _summary(run: Result, *, is_controlled: bool) -> dict[str, Any]:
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
    if is_controlled:
        summary["attitude"] = {
            "peak_error": run["attitudeError"].max(),
            "final_error": run["attitudeError"][-1],
            "peak_torque": lengths(run["commandedTorque"]).max(),
            "saturated_time": held_integral(run["time"], run["saturated"]),
            "peak_wheel_momentum": np.abs(run["wheelMomentum"]).max(),
            "propellant": run["propellant"][-1],
        }
    return summary


def _verdict(summary: dict[str, Any], actuator: str | None, warnings: Sequence[str]) -> Verdict:
    def vector(values: Array, unit: str) -> str:
        return f"({', '.join(f'{value:z.3f}' for value in values)}) {unit}"

    turn, shift = np.degrees(summary["base"]["rotation"]), 1e3 * summary["base"]["displacement"]
    angle, distance = np.linalg.norm(turn), np.linalg.norm(shift)
    verdict = Verdict(f"The base turned by {angle:.3f} deg and moved by {distance:.2f} mm.")
    verdict.warn(*warnings)
    verdict.show("base displacement", vector(shift, "mm"))
    verdict.show("base rotation vector", vector(turn, "deg"))
    verdict.show("peak joint torque", summary["joints"]["peak_torque"], "N m")
    if attitude := summary.get("attitude"):
        verdict.show("peak attitude error", np.degrees(attitude["peak_error"]), "deg")
        verdict.show("peak base torque asked for", attitude["peak_torque"], "N m")
        if actuator == "wheels":
            verdict.show("peak wheel momentum", attitude["peak_wheel_momentum"], "N m s")
        if actuator == "thrusters":
            verdict.show("propellant used", 1e3 * attitude["propellant"], "g")
        if saturated := attitude["saturated_time"]:
            verdict.warn(f"The attitude's actuators were at a limit for {saturated:.3g} s.")
    for part in ("joints", "attitude") if attitude else ("joints",):
        label = f"{part} within {ANGLE_TOLERANCE:g} deg at the end"
        error = np.degrees(summary[part]["final_error"])
        verdict.at_most(label, error, ANGLE_TOLERANCE, "error {value:.2g} deg")
    return verdict


def _check_conservation(verdict: Verdict, run: Result, change: dict[str, float]) -> None:
    is_conserved = all(
        size < MOMENTUM_TOLERANCE + MOMENTUM_SHARE * np.linalg.norm(run[f"{part}Momentum"][0])
        for part, size in change.items()
    )
    detail = f"it changed by {change['linear']:.1e} N s and {change['angular']:.1e} N m s"
    verdict.check("momentum conserved", is_conserved, detail)


def _attitude_plot(run: Result, spec: Attitude) -> Plot:
    time = run["time"]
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
    return Plot("attitude", "Attitude control", axes)
