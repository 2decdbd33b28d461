"""Measure the figures of docs/identification.md.

    python benchmarks/identification.py [--runs N] [--workers N] [PART ...]

The parts are: exact, published, sensors, slews, capture.
"""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pysim.kinds.identification.known_load.kind import fresh_trial, random_swing, simulated_tables
from pysim.kinds.identification.known_load.plant import ArmSimulator
from pysim.kinds.registry import load_scenario
from pysim.kinds.running import run
from pysim.results.result import Result
from pysim.studies.campaign.driver import campaign

PUBLISHED = Path(__file__).parent.parent / "tests/data/known_load_published.csv"
UNVALIDATED = {"validation.trials": 0}
LARGE = 0.1  # kg m2
SLEW_SEEDS = 6


def variant(name: str, changes: Mapping[str, Any]) -> Any:
    return load_scenario(name).changed(changes)


def field(result: Result, key: str) -> Any:
    return np.array([entry[key] for entry in result.summary["parameters"].values()], dtype=float)


def exact(options: argparse.Namespace) -> None:
    """Noise-free recovery from the FMU, and the condition numbers."""
    for name in ("known-load", "known-load-rig", "known-momentum", "known-wheel"):
        rate = variant(name, {}).estimator.rate
        perfect = {
            "sensors.gyro": {"sigma": 0.0, "rate": rate, "clock_offset": 0.0},
            "sensors.encoders": {"sigma": 0.0, "rate": rate, "report_rates": True},
        }
        result = run(variant(name, perfect | UNVALIDATED))
        error = abs(field(result, "error") / field(result, "truth")).max()
        condition = result.summary["condition_number"]
        print(f"{name}: worst relative error {error:.1e}, condition number {condition:.1f}")


def published(options: argparse.Namespace) -> None:
    """Campaigns beside the published means and sigmas, and the validation of their mean."""
    scenario = variant("known-load", {"estimator.max_clock_offset": 0.0} | UNVALIDATED)
    ordinary, total = (
        campaign(scenario, runs=options.runs, workers=options.workers, estimator=name)
        for name in ("ols", "tls")
    )
    plant, trajectory = simulated_tables(scenario)
    truth = scenario.method.arm.values(plant.bodies)[scenario.method.unknown]
    table = np.loadtxt(PUBLISHED, delimiter=",")
    ours = [field(result, key) for result in (ordinary, total) for key in ("mean", "std")]
    print("| Cluster | True | Published | `ols` | `tls` |")
    for number, (true, *row) in enumerate(np.column_stack([truth, table[:, 2:4], *ours]), 1):
        pairs = (f"{row[index]:.4f} ± {row[index + 1]:.4f}" for index in (0, 2, 4))
        print(f"| {number} | {true:.4f} | {' | '.join(pairs)} |")
    print(f"true values differ from the published by at most {abs(truth - table[:, 1]).max():.1e}")
    simulator = ArmSimulator(scenario.arm, plant, len(trajectory.path.frequencies), "builtin")
    for name, result in (("ols", ordinary), ("tls", total)):
        ratio, random = field(result, "std") / table[:, 3], np.random.default_rng(0)
        period, values = scenario.validation.period, field(result, "mean")
        swings = [random_swing(trajectory, scenario.limits, period, random) for _ in range(20)]
        trials = [fresh_trial(scenario.method, simulator, values, swing) for swing in swings]
        peak = np.mean([abs(t.predicted - t.measured).max(axis=0) for t in trials], axis=0)
        bias = abs(field(result, "mean_error") / truth)
        print(
            f"{name}: scatter / published {ratio.min():.2f} to {ratio.max():.2f}; worst mean error "
            f"{bias[abs(truth) > LARGE].max():.3%} (large), {bias.max():.1%} (all); coverage "
            f"{field(result, 'coverage_3sigma').mean():.1%}; validation {np.degrees(peak)} deg/s"
        )


def sensors(options: argparse.Namespace) -> None:
    """What each conditioning step is worth on the rig, and the variants' coverage."""
    cases = {
        "all steps": {},
        "no clock search": {"estimator.max_clock_offset": 0.0},
        "no clock search, ols": {"estimator": {"max_clock_offset": 0.0, "name": "ols"}},
        "no bias removal": {"estimator.rest": 0.0},
        "no calibration": {"estimator.calibration": False},
    }
    for label, changes in cases.items():
        result = run(variant("known-load-rig", changes | UNVALIDATED))
        truth, summary = field(result, "truth"), result.summary
        error = abs(field(result, "value") / truth - 1)[abs(truth) > LARGE].max()
        print(
            f"{label}: worst large cluster {error:.2%}, misfit {summary['misfit']:.1f}, "
            f"consistent {summary['consistent']}, clock {summary.get('clock_offset')}"
        )
    for name in ("known-load-rig", "known-momentum", "known-wheel"):
        _coverage(variant(name, UNVALIDATED), options)


def slews(options: argparse.Namespace) -> None:
    """The laws and observers on one slew, the regression on three manoeuvres, and adaptation."""
    controllers = [{"law": law} for law in ("pid", "feedforward", "adaptive")]
    controllers += [{"use_estimate": True}, {"observer": "enhanced"}, {"observer": "luenberger"}]
    for controller in controllers:
        runs = _seeds("inertia-regression-yaw", {"controller": controller})
        error = np.degrees([s["control"]["tracking_error"]["yaw"]["deviation"] for s in runs])
        cost = np.mean([summary["control"]["cost"] for summary in runs])
        print(f"{controller}: yaw error {error.mean():.3f} deg, cost {cost:.0f}")
    sequential = load_scenario("inertia-regression").as_table()["manoeuvre"]["slews"]
    manoeuvres = {
        "sequential": sequential,
        "compound": [slew | {"start": 5.0} for slew in sequential],
        "yaw": sequential[:1],
    }
    for label, moves in manoeuvres.items():
        runs = _seeds("inertia-regression", {"manoeuvre.slews": moves})
        errors = [summary["inertia_relative_error"] for summary in runs]
        flags = [(s["rank"], round(s["condition_number"], 2), s["poorly_excited"]) for s in runs]
        print(f"{label}: error {min(errors):.2%} to {max(errors):.2%}, {flags}")
        print("   ", runs[0]["baselines"])
    ideal = {"sensors.attitude.sigma": 0.0, "plant.torque_sigma": 0.0}
    ideal["controller"] = {"law": "adaptive", "observer": "none"}
    for label in ("sequential", "yaw"):
        result = run(variant("inertia-regression", ideal | {"manoeuvre.slews": manoeuvres[label]}))
        print(f"adaptation, {label}: {result['controllerInertia'][-1].round(1)}")


def capture(options: argparse.Namespace) -> None:
    """Errors and coverage of the regression, without and with the capture."""
    for name in ("inertia-regression", "inertia-regression-capture"):
        result = _coverage(load_scenario(name), options)
        print(
            {name: entry.get("rms_error") for name, entry in result.summary["parameters"].items()}
        )


def _seeds(name: str, changes: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [run(variant(name, changes), seed=seed).summary for seed in range(SLEW_SEEDS)]


def _coverage(scenario: Any, options: argparse.Namespace) -> Result:
    result = campaign(scenario, runs=max(2, options.runs // 10), workers=options.workers)
    entries = [entry for entry in result.summary["parameters"].values() if entry.get("rms_error")]
    ratios = [entry["rms_error_over_sigma"] for entry in entries]
    coverage = np.mean([entry["coverage_3sigma"] for entry in entries])
    print(
        f"{scenario.origin}: RMS error / sigma {min(ratios):.2f} to {max(ratios):.2f}, "
        f"coverage {coverage:.1%}"
    )
    return result


PARTS: dict[str, Callable[[argparse.Namespace], None]] = {
    part.__name__: part for part in (exact, published, sensors, slews, capture)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--runs", type=int, default=200, help="a tenth of it for slower scenarios")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f"there is no part {', '.join(unknown)}")
    for chosen in arguments.parts or PARTS:
        print(f"\n## {PARTS[chosen].__doc__}", flush=True)
        PARTS[chosen](arguments)
