"""`postcapture package`."""

import argparse

from pysim.cli.reporting import SCENARIO_HELP, add_output_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", default="envisat", metavar="SCENARIO", help=SCENARIO_HELP
    )
    add_output_arguments(parser, metavar="FILE.fmu", help="the FMU to write")
    parser.add_argument("--estimator", metavar="NAME", help="package this estimator instead")
    parser.add_argument(
        "--backend", choices=("builtin", "openmodelica"), help="compile the model with this one"
    )


def run(arguments: argparse.Namespace) -> int:
    from pysim.studies.packaging import package_filter

    path = package_filter(
        arguments.scenario,
        out=arguments.out,
        estimator=arguments.estimator,
        backend=arguments.backend,
        overwrite=arguments.overwrite,
    )
    print(f"Wrote {path}. It runs in a Python in which postcapture is installed.")
    return 0
