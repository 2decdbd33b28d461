"""`postcapture estimate`."""

import argparse
from pathlib import Path

from pysim.cli.reporting import SCENARIO_HELP, add_run_options, conclude, progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a CSV, Parquet or xlsx file")
    parser.add_argument("--scenario", default="envisat", help=SCENARIO_HELP)
    add_run_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from pysim.kinds import running

    with progress_bar(arguments.log.name) as progress:
        result = running.estimate(
            arguments.log,
            scenario=arguments.scenario,
            out=arguments.out,
            estimator=arguments.estimator,
            backend=arguments.backend,
            overwrite=arguments.overwrite,
            progress=progress,
        )
    return conclude(result)
