"""`postcapture campaign`."""

import argparse

from pysim.cli.reporting import SCENARIO_HELP, add_run_options, conclude, progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", default="envisat", metavar="SCENARIO", help=SCENARIO_HELP
    )
    parser.add_argument("--runs", type=int, required=True, metavar="N", help="the number of seeds")
    add_run_options(parser)
    parser.add_argument("--seed", type=int, metavar="N", help="the first seed")
    parser.add_argument(
        "--workers", type=int, metavar="N", help="runs at a time (default: one for each core)"
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask cluster, e.g. tcp://HOST:8786"
    )
    parser.epilog = "The same command again resumes a campaign; a larger --runs extends it."


def run(arguments: argparse.Namespace) -> int:
    from pysim.studies.campaign.driver import campaign

    with progress_bar(arguments.scenario, lines=10) as progress:
        result = campaign(
            arguments.scenario,
            runs=arguments.runs,
            out=arguments.out,
            seed=arguments.seed,
            estimator=arguments.estimator,
            backend=arguments.backend,
            workers=arguments.workers,
            scheduler=arguments.scheduler,
            overwrite=arguments.overwrite,
            progress=progress,
        )
    return conclude(result)
