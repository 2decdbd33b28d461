"""The import rules of docs/architecture.md, and the public names."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import postcapture
from postcapture import api

ROOT = Path(__file__).parents[1]


def imported_modules(package):
    for file in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module


def outside_imports(package):
    modules = set(imported_modules(package)) - {"postcapture.errors"}
    return {module.partition(".")[0] for module in modules} - sys.stdlib_module_names - {package}


def test_estimators_need_only_numpy_and_scipy():
    assert outside_imports("estimators") == {"numpy", "scipy"}


def test_fmus_knows_nothing_of_its_users():
    assert not outside_imports("fmus") & {"estimators", "pysim", "postcapture"}


def test_every_public_name_is_offered():
    assert sorted(dir(postcapture)) == sorted(api.__all__)
    assert all(getattr(postcapture, name) is getattr(api, name) for name in api.__all__)
    with pytest.raises(AttributeError):
        postcapture.absent  # noqa: B018


def test_the_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "postcapture", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "campaign" in finished.stdout
    assert "numpy" not in finished.stderr
