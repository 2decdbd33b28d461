"""Each filter over draws of sensor precision, prior width and tumble rate.

python -m benchmarks.consistency_grid [--runs 40] [ESTIMATOR ...]
"""

import argparse

import numpy as np
from scipy.stats import chi2

from tests.pysim.kinds.estimation.tumbles import FILTERS, final_nees

DURATION = 20.0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("estimators", nargs="*", default=FILTERS)
    parser.add_argument("--runs", type=int, default=40)
    options = parser.parse_args()
    print("estimator | consistent | 99% interval | mean (largest) NEES: inertias | attitude")
    for name in options.estimators:
        rows = np.array([final_nees(name, seed, DURATION) for seed in range(options.runs)])
        kept = rows[rows[:, 0] > 0, 1:]
        low, high = chi2.ppf([0.005, 0.995], 3 * len(kept)) / len(kept)
        figures = (f"{column.mean():.2f} ({column.max():.1f})" for column in kept.T)
        counts = f"{len(kept)} of {len(rows)}", f"{low:.2f} to {high:.2f}"
        print(name, *counts, *figures, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
