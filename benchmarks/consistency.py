"""Runs that are too long for the tests: does each filter stay consistent, or say that it is not?

    python benchmarks/consistency.py [CASE ...]

The cases are variants of the `envisat` scenario, with seed 0. Each runs in a process of its own,
so that its CPU time and peak memory can be read.
"""

import math
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from pysim.kinds.registry import load_scenario
from pysim.kinds.running import run

TUMBLE = [math.radians(3) * part / 3 for part in (1, 2, 2)]
UNKNOWN_TUMBLE = {"plant.values.wStart": TUMBLE, "estimator.states.w.sigma": 0.05}
ACCELERATIONS = {"type": "white-noise", "measures": ["wDot", "armAcceleration"], "sigma": 1e-4}
CASES: dict[str, dict[str, Any]] = {
    "100-s": {},
    "1000-s": {"duration": 1000},
    "10000-s": {"duration": 10_000},
    "tumble": {"model.values.wStart": TUMBLE},
    "unknown-tumble": UNKNOWN_TUMBLE,
    "unknown-tumble-1000-s": {**UNKNOWN_TUMBLE, "duration": 1000},
    "encoders": {
        "sensors.encoders": {"type": "white-noise", "measures": "armAngle", "sigma": 1e-4}
    },
    "accelerations": {"sensors.accelerations": ACCELERATIONS},
    "slow-tracker-and-gaps": {
        "sensors.starTracker.period": 1.0,
        "sensors.starTracker.sign_flip": 0.5,
        "sensors.gyro.dropout": 0.2,
        "sensors.gyro.outages": [[40.0, 50.0]],
    },
    "outlier-bursts": {
        "sensors.starTracker.outlier_bursts": [[20.0, 30.0]],
        "sensors.gyro.outlier_bursts": [[50.0, 60.0]],
    },
    "ukf": {"estimator.name": "ukf"},
    "rts": {"estimator.name": "rts"},
    "mass-beyond-bound": {"plant.values.targetMass": 9300.0},
    "arm-5%-stiffer": {"plant.factors.armStiffness": 1.05},
    "arm-0.1%-stiffer": {"plant.factors.armStiffness": 1.001},
    "thrust-2%-high": {"plant.factors.torque": 1.02},
    "thrust-0.1%-high": {"plant.factors.torque": 1.001},
    "3-segment-panel": {"estimator.model.values.targetPanelSegments": 3},
}


def measure(case: str) -> str:
    """Run one case and return its row of the table."""
    started = time.process_time()
    result = run(load_scenario("envisat").changed(CASES[case]))
    seconds = time.process_time() - started
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    summary, mass = result.summary, result.summary["parameters"]["targetMass"]
    diagnostics = summary["diagnostics"]
    sigmas = np.array([v for name, v in result.columns.items() if name.startswith("sigma.")])
    if result.partial or not np.isfinite(sigmas).all():
        raise SystemExit(f"{case}: {result.partial or 'a variance is negative or not finite'}")
    cells = [
        case,
        "yes" if summary["consistent"] else "no",
        f"{mass['error']:.3g}",
        f"{mass['sigma']:.3g}",
        f"{diagnostics['nis']['mean']:.2f} of {diagnostics['nis']['degrees_of_freedom']:.3g}",
        f"{diagnostics['nees']['attitude']['mean']:.1f}",
        f"{diagnostics['coverage_3sigma']['states']:.1%}",
        f"{seconds:.1f}",
        f"{megabytes:.0f}",
    ]
    return f"| {' | '.join(cells)} |"


def main(cases: list[str]) -> None:
    if unknown := set(cases) - CASES.keys():
        raise SystemExit(f"No case {', '.join(unknown)}. Choose from: {', '.join(CASES)}.")
    print("| Case | Consistent | Mass error, kg | Sigma, kg | Mean NIS | Attitude NEES", end="")
    print(" | States within 3 sigma | CPU, s | Memory, MB |\n" + "|---" * 9 + "|")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for row in pool.map(measure, cases):
            print(row, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))
