"""The manual's example of a foreign log, through the command."""

import json
import re
from pathlib import Path

import pytest

from pysim.cli import main
from tests.pysim.logs.samples import CLEAN, FOREIGN

MANUAL = Path(__file__).parents[3] / "docs" / "logs.md"


def test_the_manuals_mapping_gives_the_clean_logs_estimate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = re.search(r"```toml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    Path("mine.toml").write_text(example[1], encoding="utf-8")
    Path("clean.csv").write_text(CLEAN)
    Path("foreign.csv").write_text(FOREIGN.replace(",", ";").replace(".", ","), encoding="utf-16")
    assert main(["estimate", "clean.csv", "--out", "a"]) == 0
    assert main(["estimate", "foreign.csv", "--scenario", "mine.toml", "--out", "b"]) == 0
    clean, foreign = (json.loads(Path(out, "summary.json").read_text("utf-8")) for out in "ab")
    masses = [summary["parameters"]["targetMass"]["value"] for summary in (clean, foreign)]
    assert masses[0] != 7828
    assert masses[1] == pytest.approx(masses[0], abs=1e-6)
    assert foreign["warnings"] == clean["warnings"]
