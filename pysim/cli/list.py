"""`postcapture list`."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Run one with `postcapture run NAME`; copy one with `postcapture init NAME`."


def run(arguments: argparse.Namespace) -> int:
    from pysim.scenario.files import builtin_scenarios

    scenarios = builtin_scenarios()
    width = max(map(len, scenarios))
    for name, description in scenarios.items():
        print(f"{name:<{width}}  {description}")
    return 0
