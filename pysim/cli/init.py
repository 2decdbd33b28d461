"""`postcapture init`."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        nargs="?",
        default="envisat",
        metavar="NAME",
        help="the built-in scenario to start from (default: envisat); "
        "any other name gives a copy of envisat called NAME.toml",
    )
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the file to write (default: NAME.toml)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def run(arguments: argparse.Namespace) -> int:
    import shlex

    from fmus.atomic import check_file, write_text
    from postcapture.errors import suggestion
    from pysim.scenario.files import DEFAULT_SCENARIO, builtin_path, builtin_scenarios

    name, builtins = arguments.name.removesuffix(".toml"), builtin_scenarios()
    source = name if name in builtins else DEFAULT_SCENARIO
    target = check_file(arguments.out or f"{name}.toml", overwrite=arguments.overwrite)
    write_text(target, builtin_path(source).read_text(encoding="utf-8"))
    hint = "" if name == source else suggestion(name, builtins.keys() - {source})
    print(f"Wrote {target}, a copy of the built-in scenario '{source}'.{hint}")
    print(f"Edit it, then: postcapture run {shlex.quote(str(target))} --out out")
    return 0
