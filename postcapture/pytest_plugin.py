"""The pytest plugin: `pytest --fmu FILE.fmu`, and fixtures for users' own tests.

Every pytest run loads this module, also in projects that know nothing of us. So it imports
nothing else of ours until it is used, and takes no option or fixture that another has.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from fmus.checks.outcomes import CheckReport
    from fmus.checks.running import RunningFmu

OPTIONS: dict[str, dict[str, Any]] = {
    "--fmu": {
        "metavar": "FILE.fmu",
        "action": "append",
        "default": [],
        "help": "run the FMU checks on this file, and offer it as fmu_path (may be repeated)",
    },
    "--fmu-reference": {"metavar": "FILE.csv", "help": "a trajectory for the FMU to meet"},
    "--fmu-time-limit": {
        "metavar": "SECONDS",
        "type": float,
        "help": "for each check (default: 60)",
    },
}
_OWNS_OPTIONS = "postcapture-options"


@pytest.hookimpl(hookwrapper=True)
def pytest_load_initial_conftests(
    early_config: pytest.Config, parser: pytest.Parser, args: list[str]
) -> Generator[None, Any, None]:
    """Add the options after the project's own, and only if they are asked for."""
    early = early_config.known_args_namespace
    for flag, value in pairwise(args):
        if flag in OPTIONS and value in early.file_or_dir:
            early.file_or_dir.remove(value)  # It is no place to look for conftest.py.
    outcome = yield
    if outcome.excinfo is None and (early.help or _unknown_flags(parser, args) & set(OPTIONS)):
        add_options(parser, early_config.pluginmanager)


def add_options(parser: pytest.Parser, plugins: pytest.PytestPluginManager) -> None:
    """Add our options, unless `--fmu` is taken, be it by an earlier call."""
    free = [flag for flag in OPTIONS if _unknown_flags(parser, [f"{flag}=1"]) & {flag}]
    if "--fmu" in free:
        plugins.register(ModuleType(_OWNS_OPTIONS))
        for flag in free:
            parser.getgroup("postcapture", "FMU checks").addoption(flag, **OPTIONS[flag])


def pytest_configure(config: pytest.Config) -> None:
    _offer_fixtures(config.pluginmanager)
    for path in _given_fmus(config):
        if not path.is_file():
            raise pytest.UsageError(f"--fmu {path}: no such file.")
        _require_fmus(pytest.UsageError)


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector: pytest.Collector) -> Generator[None, Any, None]:
    outcome = yield
    if isinstance(collector, pytest.Session) and (paths := _given_fmus(collector.config)):
        _require_fmus(pytest.UsageError)
        from fmus.checks.pytest_items import FmuFile

        outcome.get_result().result += [
            FmuFile.from_parent(collector, path=path, nodeid=label)
            for path, label in zip(paths, _labels(paths), strict=True)
        ]


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "_postcapture_fmu" in metafunc.fixturenames and (paths := _given_fmus(metafunc.config)):
        metafunc.parametrize("_postcapture_fmu", paths, ids=_labels(paths), indirect=True)


def pytest_collection_finish(session: pytest.Session) -> None:
    """Every conftest.py has had its say, so options that were not added can get their defaults."""
    for flag, option in OPTIONS.items():
        vars(session.config.option).setdefault(flag[2:].replace("-", "_"), option.get("default"))


def pytest_terminal_summary(terminalreporter: Any, config: pytest.Config) -> None:
    """The checks need only `fmus`, so a shadow on the other packages is just mentioned."""
    if _given_fmus(config):
        from postcapture.shadowing import shadowing

        if message := shadowing(["pysim", "estimators"]):
            terminalreporter.write_line(f"postcapture: warning: {message}")


def _postcapture_fmu(request: pytest.FixtureRequest) -> Path:
    # Parametrised in place of fmu_path, which a project may then override with its own.
    if not hasattr(request, "param"):
        pytest.skip("no FMU was given: use --fmu FILE.fmu")
    return Path(request.param)


def fmu_path(_postcapture_fmu: Path) -> Path:
    """Each FMU given with --fmu in turn. Override it to name or to export your own."""
    return _postcapture_fmu


def fmu_report(fmu_path: Path, pytestconfig: pytest.Config) -> CheckReport:
    """The findings on `fmu_path`, such as `fmu_report["rollback"].status`."""
    _require_fmus(_failure)
    from fmus.checks.pytest_items import report_for

    return report_for(pytestconfig, Path(fmu_path).absolute())


def open_fmu() -> Iterator[Callable[..., RunningFmu]]:
    """`open_fmu(path, *, values, interface, tolerance, start_time)`, freed after the test."""
    _require_fmus(_failure)
    from fmus.checks.running import RunningFmu
    from fmus.steppers import open_stepper

    with ExitStack() as opened:

        def open_one(path: str | Path, **options: Any) -> RunningFmu:
            return RunningFmu(opened.enter_context(open_stepper(path, **options)))

        yield open_one


FIXTURES: tuple[Callable[..., Any], ...] = (_postcapture_fmu, fmu_path, fmu_report, open_fmu)


def _offer_fixtures(plugins: pytest.PytestPluginManager) -> None:
    """Of two plugins' fixtures the later wins, so leave out those that another plugin has."""
    others = [
        plugin
        for name, plugin in plugins.list_name_plugin()
        if getattr(plugin, "__name__", "") != __name__ and not name.endswith("conftest.py")
    ]
    holder = ModuleType("postcapture-fixtures")
    holder.__file__ = __file__
    for function in FIXTURES:
        if not any(function.__name__ in dir(plugin) for plugin in others):
            setattr(holder, function.__name__, pytest.fixture(function))
    plugins.register(holder)


def _unknown_flags(parser: pytest.Parser, args: list[str]) -> set[str]:
    try:
        return {word.partition("=")[0] for word in parser.parse_known_and_unknown_args(args)[1]}
    except pytest.UsageError:  # A known option refuses its value; pytest will say so if need be.
        return set()


def _require_fmus(error: Callable[[str], BaseException]) -> None:
    from postcapture.shadowing import shadowing

    if message := shadowing(["fmus"]):
        raise error(message)


def _failure(message: str) -> BaseException:
    return pytest.fail.Exception(message, pytrace=False)


def _given_fmus(config: pytest.Config) -> list[Path]:
    if not config.pluginmanager.has_plugin(_OWNS_OPTIONS):
        return []
    folder = config.invocation_params.dir
    return list(dict.fromkeys((folder / name).resolve() for name in config.getoption("fmu")))


def _labels(paths: list[Path]) -> list[str]:
    names = [path.name for path in paths]
    return names if len(set(names)) == len(names) else [path.as_posix() for path in paths]
