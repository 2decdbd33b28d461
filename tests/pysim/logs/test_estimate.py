"""Logs through the command and the function."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import postcapture
from postcapture.errors import PostcaptureError
from pysim.cli import main
from pysim.kinds.estimation.kind import resolve_on_log
from tests.pysim.logs.samples import CLEAN, FOREIGN
from tests.pysim.scenario.oscillator import write_oscillator

MANUAL = Path(__file__).parents[3] / "docs" / "logs.md"


def test_the_manuals_mapping_gives_the_clean_logs_estimate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = re.search(r"```toml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    Path("mine.toml").write_text(example[1], encoding="utf-8")
    Path("clean.csv").write_text(CLEAN)
    Path("foreign.csv").write_text(FOREIGN.replace(",", ";").replace(".", ","), encoding="utf-16")
    assert main(["estimate", "clean.csv", "--no-audit", "--out", "a"]) == 0
    assert (
        main(["estimate", "foreign.csv", "--scenario", "mine.toml", "--no-audit", "--out", "b"])
        == 0
    )
    clean, foreign = (json.loads(Path(out, "summary.json").read_text("utf-8")) for out in "ab")
    masses = [summary["parameters"]["targetMass"]["value"] for summary in (clean, foreign)]
    assert masses[0] != 7828
    assert masses[1] == pytest.approx(masses[0], abs=1e-6)
    assert foreign["warnings"] == clean["warnings"]


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """A simulated log, and its scenario without a duration or a step."""
    folder = tmp_path_factory.mktemp("rig")
    path = write_oscillator(folder)
    postcapture.run(path, out=folder / "run")
    path.write_text(path.read_text().replace("duration = 10\nstep = 0.1\n", ""))
    return pd.read_csv(folder / "run" / "log.csv"), path


def test_files_frames_and_dicts_give_the_runs_estimate(rig, tmp_path):
    frame, scenario = rig
    expected = postcapture.load_result(scenario.parent / "run").summary["parameters"]["mass"]
    files = [tmp_path / "force.csv", tmp_path / "sensor.csv"]
    frame[["time", "force"]][frame["force"].diff() != 0].to_csv(files[0], index=False)
    frame[["time", "position"]].to_csv(files[1], index=False)
    out = tmp_path / "out"
    assert main(["estimate", *map(str, [*files, "--scenario", scenario, "--out", out])]) == 0
    joined = postcapture.load_result(out)
    assert joined.summary["input_files"] == [str(file) for file in files]
    others = (
        postcapture.estimate(log, scenario=scenario) for log in (frame, frame.to_dict("list"))
    )
    for result in (joined, *others):
        assert result.summary["parameters"]["mass"]["value"] == pytest.approx(
            expected["value"], rel=1e-9
        )


@pytest.mark.parametrize("command", ["run", "bound", "design", "campaign"])
def test_simulating_needs_the_duration(rig, command):
    options = {"runs": 2} if command == "campaign" else {}
    with pytest.raises(PostcaptureError, match=r"^\S*oscillator.toml: duration and step: missing"):
        getattr(postcapture, command)(rig[1], **options)


def test_telemetry_has_each_inputs_rule(rig):
    frame, path = rig
    scenario = postcapture.load_scenario(path)
    assert resolve_on_log(scenario, frame)[1].interpolation == {"force": "hold"}
    cubic = scenario.changed({"log.interpolation.force": "cubic"})
    assert resolve_on_log(cubic, frame)[1].interpolation == {"force": "cubic"}


def test_without_a_step_a_gyros_noise_follows_the_log(rig):
    gyro = {"type": "gyro", "measures": ["x", "v", "v"], "angle_random_walk": 0.02}
    scenario = postcapture.load_scenario(rig[1]).changed(
        {"sensors": {"position": False, "gyro": gyro}}
    )
    log = {"time": [0, 0.25, 0.5, 0.75], "force": [0] * 4, "gyro": [[0, 0, n] for n in range(4)]}
    experiment, _ = resolve_on_log(scenario, log)
    assert experiment.estimator.problem.sensors[0].sigma == pytest.approx(0.02 / 0.25**0.5)
