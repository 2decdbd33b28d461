"""Seeded draws of a tumbling rigid body, its sensors' precision and its priors' width."""

from pathlib import Path

import numpy as np

from estimators.quaternions import attitude_error
from pysim.kinds.registry import load_scenario
from pysim.kinds.running import run

CASES = Path(__file__).parents[3] / "data" / "filters"
FILTERS = (
    *("ekf", "mekf", "dual-ekf", "dual-mekf", "joint-ekf", "joint-mekf"),
    *("ukf", "rts", "gyro-mekf", "batch"),
)
INERTIA = np.array([10.0, 14.0, 18.0])


def tumble(seed, duration):
    """A tracker of 1e-5 to 1e-2 rad, inertias known to 0.5 to 15%, and up to 0.2 rad/s an axis."""
    random = np.random.default_rng([seed, 1])
    precision, width, rate = np.exp(
        random.uniform(*np.log([[1e-5, 5e-3, 1e-3], [1e-2, 0.15, 0.2]]))
    )
    doublets = [
        {"type": "doublet", "start": (0.05 + 0.3 * axis) * duration, "width": duration / 10}
        | {"value": 0.2 * np.eye(3)[axis]}
        for axis in range(3)
    ]
    changes = {
        "duration": duration,
        "manoeuvre.torque": doublets,
        "sensors.starTracker.sigma": precision,
        "sensors.gyro.angle_random_walk": precision / 10,
        "plant.values.J": INERTIA * (1 + width * random.normal(size=3)),
        "plant.values.w": rate * random.normal(size=3),
        "estimator.parameters.J.sigma": width * INERTIA,
        "estimator.states": {"w": {"sigma": rate}},
    }
    return load_scenario(CASES / "mekf-overconfident.toml").changed(changes)


def final_nees(name, seed, duration):
    """Return whether the run is called consistent, and the inertias' and the attitude's NEES."""
    result = run(tumble(seed, duration), estimator=name, seed=seed)
    summary = result.summary
    inertias = summary["diagnostics"]["nees"].get("parameters", {"final": np.nan})["final"]
    error = attitude_error(np.array(summary["attitude"]["value"]), result["q"][-1])
    return summary["consistent"], inertias, np.sum((error / summary["attitude"]["sigma"]) ** 2)
