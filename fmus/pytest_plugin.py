"""The pytest plugin: `pytest --fmu FILE.fmu`, and fixtures for users' own tests.

Every pytest run loads this module, so it imports nothing heavy until an FMU is asked for.
"""

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from fmus.checks.outcomes import CheckReport
    from fmus.checks.running import RunningFmu


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("postcapture", "FMU checks")
    group.addoption(
        "--fmu",
        metavar="FILE.fmu",
        action="append",
        default=[],
        help="run the FMU checks on this file, and offer it as fmu_path (may be repeated)",
    )
    group.addoption("--fmu-reference", metavar="FILE.csv", help="a trajectory for the FMU to meet")
    group.addoption(
        "--fmu-time-limit", metavar="SECONDS", type=float, help="for each check (default: 60)"
    )


def pytest_configure(config: pytest.Config) -> None:
    for path in _given_fmus(config):
        if not path.is_file():
            raise pytest.UsageError(f"--fmu {path}: no such file.")


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(
    collector: pytest.Collector,
) -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
    report = yield
    if isinstance(collector, pytest.Session) and (paths := _given_fmus(collector.config)):
        from fmus.checks.pytest_items import FmuFile

        report.result += [
            FmuFile.from_parent(collector, path=path, nodeid=label)
            for path, label in zip(paths, _labels(paths), strict=True)
        ]
    return report


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "_postcapture_fmu" in metafunc.fixturenames and (paths := _given_fmus(metafunc.config)):
        metafunc.parametrize("_postcapture_fmu", paths, ids=_labels(paths), indirect=True)


@pytest.fixture
def _postcapture_fmu(request: pytest.FixtureRequest) -> Path:
    # Parametrised in place of fmu_path, which a project may then override with its own.
    if not hasattr(request, "param"):
        pytest.skip("no FMU was given: use --fmu FILE.fmu")
    return Path(request.param)


@pytest.fixture
def fmu_path(_postcapture_fmu: Path) -> Path:
    """Each FMU given with --fmu in turn. Override it to name or to export your own."""
    return _postcapture_fmu


@pytest.fixture
def fmu_report(fmu_path: Path, pytestconfig: pytest.Config) -> "CheckReport":
    """The findings on `fmu_path`, such as `fmu_report["rollback"].status`."""
    from fmus.checks.pytest_items import report_for

    return report_for(pytestconfig, Path(fmu_path).absolute())


@pytest.fixture
def open_fmu() -> Iterator[Callable[..., "RunningFmu"]]:
    """`open_fmu(path, *, values, interface, tolerance, start_time)`, freed after the test."""
    from fmus.checks.running import RunningFmu
    from fmus.steppers import open_stepper

    with ExitStack() as opened:

        def open_one(path: str | Path, **options: Any) -> RunningFmu:
            return RunningFmu(opened.enter_context(open_stepper(path, **options)))

        yield open_one


def _given_fmus(config: pytest.Config) -> list[Path]:
    folder = config.invocation_params.dir
    return list(dict.fromkeys((folder / name).resolve() for name in config.getoption("fmu")))


def _labels(paths: list[Path]) -> list[str]:
    names = [path.name for path in paths]
    return names if len(set(names)) == len(names) else [path.as_posix() for path in paths]
