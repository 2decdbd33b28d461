"""`postcapture bound`."""

import argparse
from pathlib import Path

from pysim.cli.reporting import SCENARIO_HELP, conclude, progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", default="envisat", metavar="SCENARIO", help=SCENARIO_HELP
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="also save the results here")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results")
    parser.add_argument(
        "--seed", type=int, metavar="N", help="take the truth that `run` draws for this seed"
    )
    parser.add_argument(
        "--backend",
        choices=("builtin", "openmodelica"),
        help="compile Modelica models with this back end instead of the scenario's",
    )


def run(arguments: argparse.Namespace) -> int:
    from pysim.studies.bound import bound

    with progress_bar(arguments.scenario) as progress:
        result = bound(
            arguments.scenario,
            out=arguments.out,
            backend=arguments.backend,
            overwrite=arguments.overwrite,
            progress=progress,
            seed=arguments.seed,
        )
    return conclude(result)
