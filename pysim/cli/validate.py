"""`postcapture validate`."""

import argparse
from pathlib import Path

from pysim.cli.reporting import add_output_arguments, conclude, progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "result", type=Path, metavar="RESULT", help="the folder that `estimate` or `run` wrote"
    )
    parser.add_argument(
        "log",
        type=Path,
        nargs="+",
        metavar="LOG",
        help="the files of one record, as for `estimate`",
    )
    add_output_arguments(parser)
    parser.add_argument(
        "--scenario",
        help="a scenario instead of the result's own, or a file with just the tables that "
        "differ, such as [log]",
    )
    parser.add_argument(
        "--fit-start",
        nargs="*",
        metavar="STATE",
        help="fit the start of these states only, or with no name of none "
        "(default: all that have a sigma in the scenario)",
    )
    parser.add_argument(
        "--backend", choices=("builtin", "openmodelica"), help="compile the model with this one"
    )


def run(arguments: argparse.Namespace) -> int:
    from pysim.logs import log_name
    from pysim.studies.validation import validate

    with progress_bar(log_name(arguments.log, short=True)) as progress:
        result = validate(
            arguments.result,
            arguments.log,
            scenario=arguments.scenario,
            fit_start=arguments.fit_start,
            out=arguments.out,
            backend=arguments.backend,
            overwrite=arguments.overwrite,
            progress=progress,
        )
    return conclude(result)
