"""Living beside a project that has our names for its own modules, options or fixtures."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.fmus.checks.faulty import faulty_fmu

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
SHADOWS = ["fmus.py", "pysim/__init__.py", "estimators.py"]
ONE_TEST = "def test_path(fmu_path):\n    assert fmu_path.name == 'a.fmu'\n"


@pytest.fixture
def python(tmp_path):
    """Run Python in a user's project, with our entry point as the only plugin."""
    site = tmp_path / ".site"
    (site / "ours-1.dist-info").mkdir(parents=True)
    ((name, module),) = PROJECT["entry-points"]["pytest11"].items()
    (site / "ours-1.dist-info/entry_points.txt").write_text(f"[pytest11]\n{name} = {module}\n")
    (site / "ours-1.dist-info/METADATA").write_text("Name: ours\nVersion: 1\n")
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(site), str(ROOT)]),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }

    def run(*arguments, files):
        for file, text in files.items():
            (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / file).write_text(text)
        command = [sys.executable, *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


PYTEST = ("-m", "pytest", "-q")
INSTALLED = (*PYTEST, "-p", "postcapture")


def test_a_project_with_our_package_names_is_unharmed(python):
    test = "import estimators, fmus, pysim\ndef test():\n    assert fmus.X + pysim.X == 2\n"
    finished = python(*INSTALLED, files=dict.fromkeys(SHADOWS, "X = 1") | {"test_it.py": test})
    assert "1 passed" in finished.stdout and "shadows" not in finished.stdout


@pytest.mark.parametrize(
    ("folder", "arguments", "value"), [(".", ["--fmu", "own"], "own"), ("a/b", [], "usual")]
)
def test_a_project_keeps_its_own_option(python, folder, arguments, value):
    files = {
        f"{folder}/conftest.py": "def pytest_addoption(parser):\n"
        "    parser.addoption('--fmu', default='usual')",
        f"{folder}/test_it.py": "def test(pytestconfig):\n"
        f"    assert pytestconfig.getoption('fmu') == '{value}'",
    }
    assert "1 passed" in python(*INSTALLED, *arguments, files=files).stdout


def test_another_plugin_keeps_its_fixture(python):
    own = "import pathlib, pytest\n@pytest.fixture\ndef fmu_path(): return pathlib.Path('a.fmu')"
    files = {"own.py": own, "test_it.py": ONE_TEST}
    assert "1 passed" in python(*PYTEST, "-p", "own", "-p", "postcapture", files=files).stdout


@pytest.mark.parametrize(
    ("plugins", "listed"),
    [
        ("postcapture", []),
        ("fmus.pytest_plugin", []),
        ("fmus.pytest_plugin postcapture", []),
        ("postcapture fmus.pytest_plugin", []),
        ("no:postcapture fmus.pytest_plugin", []),
        ("postcapture", ["fmus.pytest_plugin"]),
        ("", ["fmus.pytest_plugin"]),
    ],
)
def test_each_way_to_load_the_plugin_loads_it_once(python, plugins, listed):
    conftest = f"pytest_plugins = {listed}\ndef pytest_addoption(parser): parser.addoption('--x')"
    files = {"conftest.py": conftest, "test_it.py": ONE_TEST, "models/a.fmu": ""}
    flags = [f"-p{plugin}" for plugin in plugins.split()]
    finished = python(*PYTEST, *flags, "--x=1", "--fmu", "models/a.fmu", "--co", files=files)
    assert finished.returncode == 0, finished.stderr
    assert finished.stdout.count("a.fmu::reset") == finished.stdout.count("test_path[a.fmu]") == 1


def test_the_options_are_in_the_help_unless_the_plugin_is_off(python):
    assert "--fmu-reference" in python(*INSTALLED, "--help", files={}).stdout
    assert "--fmu" not in python(*INSTALLED, "-p", "no:postcapture", "--help", files={}).stdout


@pytest.mark.parametrize("shadow", SHADOWS)
def test_a_shadow_is_named_in_one_line(python, tmp_path, shadow):
    files = {shadow: "raise SystemExit('this must not run')", "a.fmu": ""}
    message = f"{tmp_path / shadow} shadows"
    module, _, function = PROJECT["scripts"]["postcapture"].partition(":")
    script = f"from {module} import {function}; raise SystemExit({function}())"
    for command in (["-m", "postcapture"], ["-c", script]):
        finished = python(*command, "list", files=files)
        (line,) = finished.stderr.splitlines()
        assert finished.returncode == 1 and message in line
    finished = python("-c", "import postcapture; postcapture.run", files=files)
    assert message in finished.stderr.splitlines()[-1]
    finished = python(*INSTALLED, "--fmu", "a.fmu", "--co", files=files)
    output = finished.stdout + finished.stderr
    assert output.count(message) == 1 and "Traceback" not in output
    assert finished.returncode == (4 if shadow == "fmus.py" else 0)


def test_children_find_our_packages_when_a_shadow_joins_the_path_later(python, tmp_path):
    faulty_fmu(tmp_path)
    program = """
import os, sys
from fmus.checks import run_checks
from pysim.studies.campaign import worker
sys.path.insert(0, os.getcwd())
print(run_checks("none.fmu")["reset"].status)
child = worker._start()
child.stdin.close()
print(child.wait())
"""
    files = dict.fromkeys(SHADOWS, "raise SystemExit('this must not run')")
    finished = python("-P", "-c", program, files=files)
    assert finished.stdout.split() == ["pass", "0"], finished.stderr
