"""Programs written for release 0.1.0 (commit ad9cbfc), and the FMUs it packaged, keep working.

The files in tests/data/version1 were made by that release: never regenerate them.
tests/pysim/results/test_storage.py opens its scenarios and results.
"""

import json
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
import pythonfmu

import postcapture
from tests import surface

VERSION_1 = Path(__file__).parent / "data" / "version1"
RELEASED = json.loads((VERSION_1 / "surface.json").read_text())


def faults(promised, present):
    gone = [f"{name} is gone" for name in promised if name not in present]
    kept = (name for name in promised if name in present)
    return gone + [f"{n}: {why}" for n in kept for why in surface.breaks(promised[n], present[n])]


@pytest.mark.parametrize("route", RELEASED["python"])
def test_members_and_arguments_stay(route):
    assert not faults(RELEASED["python"][route], surface.signatures(route))


def test_commands_and_flags_stay():
    assert not faults(RELEASED["commands"], surface.commands())


def test_names_of_models_parameters_estimators_scenarios_and_fixtures_stay():
    present = surface.names()
    assert not RELEASED["names"].keys() - present.keys()
    lost = {owner: set(names) - set(present[owner]) for owner, names in RELEASED["names"].items()}
    assert not {owner: names for owner, names in lost.items() if names}


@pytest.mark.parametrize(
    ("changed", "is_kept"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a=0, b=1, c=2, d=3: 0, True),
        (lambda x, b=1, *, c=2: 0, False),
        (lambda a, x=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, /, b=1, *, c=2: 0, False),
        (lambda a, b=5, *, c=2: 0, False),
        (lambda a, b=1, *, c: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
        (lambda a, b=1: 0, False),
        (None, False),
    ],
)
def test_a_break_is_noticed_and_an_addition_is_not(changed, is_kept):
    old, new = ({"f": surface.signature("", f)} for f in (lambda a, b=1, *, c=2: 0, changed))
    assert (not faults(old, new)) == is_kept


def drive(path, inputs, output_references, folder):
    """Step an FMU by its value references, with FMPy alone."""
    fmu = fmpy.instantiate_fmu(fmpy.extract(path, folder), fmpy.read_model_description(path))
    for reference, value in inputs["parameters"]:
        fmu.setReal([reference], [value])
    fmu.setupExperiment()
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    rows = []
    for index, row in enumerate(inputs["rows"]):
        fmu.setReal(inputs["references"], row)
        rows.append(fmu.getReal(output_references))
        fmu.doStep(0.1 * index, 0.1)
    fmu.terminate()
    fmu.freeInstance()
    return rows


@pytest.mark.parametrize("name", ["star-tracker", "gyro", "white-noise", "joint-ekf", "gyro-mekf"])
def test_a_packaged_fmu_gives_the_same_numbers(name, tmp_path):
    """Only the text of each FMU is stored. PythonFMU's library and the model are put back here."""
    stored = json.loads((VERSION_1 / "fmus" / f"{name}.json").read_text())
    with zipfile.ZipFile(tmp_path / "old.fmu", "w") as archive:
        for file, lines in stored["files"].items():
            archive.writestr(file, "\n".join(lines))
        for library in Path(pythonfmu.__file__).parent.glob("resources/binaries/*/*"):
            place = f"binaries/{library.parent.name}/{stored['identifier']}{library.suffix}"
            archive.write(library, place)
        if stored["has_model"]:
            model = postcapture.export_fmu("Oscillator", source=VERSION_1 / "Oscillator.mo")
            archive.write(model, "resources/model.fmu")
    outputs = stored["outputs"]
    rows = drive(tmp_path / "old.fmu", stored["inputs"], outputs["references"], tmp_path / "fmu")
    if name in ("star-tracker", "gyro", "white-noise"):
        np.testing.assert_allclose(rows, outputs["rows"], rtol=1e-9, atol=1e-12)
        return
    # A filter's second-order terms may be corrected. That must stay small beside its sigmas.
    (values, sigmas), (old_values, old_sigmas) = (
        np.hsplit(np.array(table)[:, :-1], 2) for table in (rows, outputs["rows"])
    )
    assert (np.abs(values - old_values) <= 0.1 * old_sigmas + 1e-9).all()
    np.testing.assert_allclose(sigmas, old_sigmas, rtol=0.1, atol=1e-9)
