"""`postcapture estimate`."""

import argparse
from pathlib import Path

from pysim.cli.reporting import (
    SCENARIO_HELP,
    add_audit_option,
    add_run_options,
    audit_bar,
    conclude,
    progress_bar,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "log",
        type=Path,
        nargs="*",
        metavar="LOG",
        help="a CSV, Parquet, xlsx, MATLAB, CCSDS AEM or STK attitude file; "
        "several files, or a folder's, are joined by time",
    )
    parser.add_argument(
        "--experiment",
        type=Path,
        nargs="+",
        action="append",
        default=[],
        metavar="FILE",
        help="the files of a separate record, with its own start; repeat it, with --estimator "
        "batch, to fit shared parameters",
    )
    parser.add_argument("--scenario", default="envisat", help=SCENARIO_HELP)
    add_run_options(parser)
    add_audit_option(parser, default="on")
    parser.set_defaults(usage_error=parser.error)


def run(arguments: argparse.Namespace) -> int:
    logs = [files for files in (arguments.log, *arguments.experiment) if files]
    if not logs:
        arguments.usage_error("the following arguments are required: LOG, or --experiment")
    from pysim.kinds import running
    from pysim.logs import log_name

    with (
        progress_bar(log_name([file for files in logs for file in files], short=True)) as progress,
        audit_bar() as audit_progress,
    ):
        result = running.estimate(
            experiments=logs,
            scenario=arguments.scenario,
            out=arguments.out,
            estimator=arguments.estimator,
            backend=arguments.backend,
            audit=arguments.audit,
            overwrite=arguments.overwrite,
            progress=progress,
            audit_progress=audit_progress,
        )
    return conclude(result)
