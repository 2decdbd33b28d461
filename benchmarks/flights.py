"""Flights drawn from the priors of `envisat-flight`, each against its own Cramer-Rao bound.

python -m benchmarks.flights [--runs 50] [--first 0] [--estimator NAME] [--duration SECONDS]
"""

import argparse
import resource
import time

import numpy as np

import postcapture


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--estimator", default="joint-mekf")
    parser.add_argument("--duration", type=float, default=100.0)
    parser.add_argument("--no-bound", action="store_true", help="compare with the sigma instead")
    options = parser.parse_args()
    scenario = postcapture.load_scenario("envisat-flight").changed({"duration": options.duration})
    print("seed consistent error_kg sigma_kg bound_kg nees worst_sigmas cpu_s peak_MB")
    rows = []
    for seed in range(options.first, options.first + options.runs):
        start = time.process_time()
        summary = postcapture.run(scenario, seed=seed, estimator=options.estimator).summary
        cpu = time.process_time() - start
        mass = summary["parameters"]["targetMass"]
        bound = mass["sigma"]
        if not options.no_bound:
            least = postcapture.bound(scenario, seed=seed).summary["parameters"]
            bound = least["targetMass"]["bound_with_prior"]
        ratios = [entry["error"] / entry["sigma"] for entry in summary["parameters"].values()]
        nees = summary["diagnostics"]["nees"]["parameters"]["final"]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        figures = [mass["error"], mass["sigma"], bound, nees, np.abs(ratios).max(), cpu, peak]
        print(
            seed,
            summary["consistent"],
            *(f"{x:.4g}" for x in figures),
            *summary["warnings"],
            flush=True,
        )
        rows.append([summary["consistent"], *figures[:3], np.mean(np.square(ratios))])
    consistent, error, sigma, bound, squares = np.array(rows).T
    print(f"consistent: {consistent.sum():.0f} of {len(rows)}")
    print(f"mass within 3 sigma: {(np.abs(error) <= 3 * sigma).sum()}")
    for label, values in (("kg", error), ("sigmas", error / sigma), ("bounds", error / bound)):
        print(f"RMS error of the mass: {np.sqrt(np.mean(values**2)):.3g} {label}")
    print("sigma over bound, least, median and most:", np.percentile(sigma / bound, [0, 50, 100]))
    print(f"RMS error of all parameters: {np.sqrt(squares.mean()):.3g} sigmas")


if __name__ == "__main__":
    main()
