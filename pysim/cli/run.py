"""`postcapture run`."""

import argparse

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
        "scenario", nargs="?", default="envisat", metavar="SCENARIO", help=SCENARIO_HELP
    )
    add_run_options(parser)
    add_audit_option(parser, default="off")
    parser.add_argument("--seed", type=int, metavar="N", help="seed of the noise and dispersions")


def run(arguments: argparse.Namespace) -> int:
    from pysim.kinds import running

    with progress_bar(arguments.scenario) as progress, audit_bar() as audit_progress:
        result = running.run(
            arguments.scenario,
            out=arguments.out,
            seed=arguments.seed,
            estimator=arguments.estimator,
            backend=arguments.backend,
            audit=arguments.audit,
            overwrite=arguments.overwrite,
            progress=progress,
            audit_progress=audit_progress,
        )
    return conclude(result)
