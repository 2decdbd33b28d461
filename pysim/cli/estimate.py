"""`postcapture estimate`."""

import argparse
from pathlib import Path

from pysim.cli.reporting import SCENARIO_HELP, add_run_options, conclude, progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "log",
        type=Path,
        nargs="+",
        metavar="LOG",
        help="a CSV, Parquet, xlsx, MATLAB, CCSDS AEM or STK attitude file; "
        "several files, or a folder's, are joined by time",
    )
    parser.add_argument("--scenario", default="envisat", help=SCENARIO_HELP)
    add_run_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from pysim.kinds import running
    from pysim.logs import log_name

    with progress_bar(log_name(arguments.log, short=True)) as progress:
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
