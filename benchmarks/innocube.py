"""Fit the inertia of the InnoCube CubeSat to its telemetry from orbit.

    python benchmarks/innocube.py FOLDER [--estimator NAME]

Each manoeuvre is fitted, and the longest one's fit is then simulated over each.
FOLDER is a copy of github.com/kdjebko/lelar-in-orbit-data, or one manoeuvre in it. The data are
those of K. Djebko, T. Baumann, E. Dilger, F. Puppe and S. Montenegro, for "LeLaR: The First
In-Orbit Demonstration of an AI-Based Satellite Attitude Controller". They state no licence, and
are no part of this project.
"""

import argparse
from pathlib import Path

import postcapture
from pysim.logs import Channel, LogFormat, read_log

SCENARIO = Path(__file__).with_suffix("") / "scenario.toml"
CHANNELS = [
    Channel("attitude", 4, quaternion=True, gaps=True),
    Channel("gyro", 3, unit="rad/s", gaps=True),
    Channel("wheelSpeed", 3, unit="rad/s"),
    Channel("wheelCommand", 3, unit="rad/s2"),
]
EVERY_FILE = LogFormat(
    quaternion_order="scalar-first",
    files={"gyro": "Rates*", "wheelSpeed": "RW Speeds*", "wheelCommand": "RW CMDs*"},
    columns={"attitude": "q", **{channel.name: ["X", "Y", "Z"] for channel in CHANNELS[1:]}},
)


def manoeuvres(folder: Path) -> list[Path]:
    """The folders that hold one manoeuvre's four exports."""
    return sorted({file.parent for file in folder.rglob("Rates*.csv")})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--estimator", default="batch")
    arguments = parser.parse_args()
    if not (folders := manoeuvres(arguments.folder)):
        parser.error(f"there is no Rates*.csv in {arguments.folder}")
    rows = {folder: len(read_log(folder, CHANNELS, layout=EVERY_FILE).time) for folder in folders}
    fits = {
        folder: postcapture.estimate(
            folder, scenario=SCENARIO, estimator=arguments.estimator, audit=False
        )
        for folder in folders
    }
    longest = max(folders, key=rows.__getitem__)
    print(f"The free runs are those of the fit to {longest.name}.\n")
    print(
        "| Manoeuvre | Rows | Inertia over a wheel's: x | y | z | Consistent "
        "| Free run, mrad/s RMS: x, y, z | Fit, % |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for folder, fit in fits.items():
        ratios = (fit.summary["parameters"][f"inertiaRatio[{axis}]"] for axis in (1, 2, 3))
        scores = postcapture.validate(fits[longest], folder).summary["free_run"].values()
        cells = [
            folder.name,
            rows[folder],
            *(f"{ratio['value']:.0f} ± {ratio['sigma']:.0f}" for ratio in ratios),
            fit.summary["consistent"],
            ", ".join(f"{1000 * score['rms']:.1f}" for score in scores),
            ", ".join(f"{score['fit_percent']:.0f}" for score in scores),
        ]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
