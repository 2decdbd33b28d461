"""The plate model against published frequencies and closed forms."""

import sys

import numpy as np
import pytest

from pysim.studies.panel.definition import Panel, PanelError
from pysim.studies.panel.modes import mac
from pysim.studies.panel.plate_analysis import analyse_plate
from pysim.studies.panel.reference import reference_of
from tests.pysim.studies.panel.oracles import BEAM_ROOTS, beam_shapes

STEEL = {"E": 200e9, "nu": 0.3, "density": 8000}
CARBON = {"E1": 140e9, "E2": 9e9, "nu12": 0.3, "G12": 5e9, "G13": 5e9, "G23": 3e9, "density": 1600}


def panel_of(length, width, plies, *, elements=40, added_mass=0.0):
    """`plies` are (material, thickness, angle)."""
    layup = {
        "elements": elements,
        "materials": {str(index): ply[0] for index, ply in enumerate(plies)},
        "plies": [
            {"material": str(index), "thickness": thickness, "angle_deg": angle}
            for index, (_, thickness, angle) in enumerate(plies)
        ],
    }
    mass = length * width * sum(ply[0]["density"] * ply[1] for ply in plies) + added_mass
    thickness = sum(ply[1] for ply in plies)
    return Panel(mass=mass, length=length, width=width, thickness=thickness, layup=layup)


def analysed(*arguments, **options):
    panel = panel_of(*arguments, **options)
    return analyse_plate(panel, panel.layup)


def test_square_cantilever_has_the_published_frequencies_and_kinds():
    # NAFEMS FV16. Its values are Barton's, from a short Ritz series, and so are upper bounds.
    published = np.array([0.421, 1.029, 2.582, 3.306, 3.753, 6.555])
    modes = analysed(10, 10, [(STEEL, 0.05, 0)], elements=64).summary["modes"][:6]
    errors = np.array([mode["hz"] for mode in modes]) / published - 1
    assert np.all((errors > -0.012) & (errors < 0))
    kinds = ["bending", "twist", "bending", "chordwise", "twist", "chordwise"]
    assert [mode["kind"] for mode in modes] == kinds


def test_strip_without_poisson_effect_converges_on_the_beam_at_second_order():
    plate = analysed(2, 0.1, [({**STEEL, "nu": 0.0}, 0.002, 0)], elements=120)
    exact = BEAM_ROOTS**2 / (2 * np.pi * 2**2) * np.sqrt(200e9 * 0.002**2 / 12 / 8000)
    errors = [mesh["bending_hz"] / exact - 1 for mesh in plate.summary["meshes"]]
    assert np.abs(errors[2]).max() < 0.002
    assert (errors[0] - errors[1])[4] / (errors[1] - errors[2])[4] == pytest.approx(4, rel=0.05)
    assert mac(plate.modes.shapes, beam_shapes(plate.modes.positions / 2)).min() > 0.9999
    assert plate.summary["converged"]
    # St Venant: G b h^3 / 3 against rho h b^3 / 12. The clamp restrains warping a little.
    twist = np.sqrt(4 * 100e9 * 0.002**2 / (8000 * 0.1**2)) / (4 * 2)
    assert 1 < plate.modes.twist_hz / twist < 1.03


def test_sandwich_strip_deflects_by_bending_plus_the_cores_shear():
    face = {"E": 70e9, "nu": 0.0, "density": 2700}
    core = {"E": 4e6, "nu": 0.0, "density": 50}
    response = analysed(1, 0.2, [(face, 5e-4, 0), (core, 0.02, 0), (face, 5e-4, 0)]).response
    bending = 1 / (3 * 70e9 * 0.2 * 5e-4 * 0.0205**2 / 2)
    shear = 1 / (2e6 * 0.2 * 0.0205**2 / 0.02)
    compliance = (2 * np.pi * response.hz) ** -2.0 @ response.residues + response.static
    assert shear > bending / 2
    assert compliance[-1] == pytest.approx(bending + shear, rel=0.005)


def test_modal_masses_and_added_mass_are_a_beams():
    bare = analysed(2, 0.1, [({**STEEL, "nu": 0.0}, 0.002, 0)])
    laden = analysed(2, 0.1, [({**STEEL, "nu": 0.0}, 0.002, 0)], added_mass=3 * 3.2)
    assert laden.modes.bending_hz == pytest.approx(bare.modes.bending_hz / 2, rel=1e-3)
    assert laden.response.residues[0, -1] == pytest.approx(4 / (4 * 3.2), rel=2e-3)


def test_ply_angle_is_measured_from_the_span():
    along, across = (analysed(2, 0.1, [(CARBON, 0.002, angle)]).modes for angle in (0, 90))
    assert along.bending_hz[0] / across.bending_hz[0] == pytest.approx((140 / 9) ** 0.5, rel=0.005)


def test_in_plane_modes_are_not_taken_for_bending():
    plate = analysed(2, 0.02, [({**STEEL, "nu": 0.0}, 0.005, 0)], elements=80)
    assert [mode["kind"] for mode in plate.summary["modes"][:2]] == ["bending", "in-plane"]
    ratios = plate.modes.bending_hz / plate.modes.bending_hz[0]
    assert ratios == pytest.approx((BEAM_ROOTS / BEAM_ROOTS[0]) ** 2, rel=0.01)


def test_coupled_layup_and_coarse_mesh_are_reported():
    reference = reference_of(panel_of(1, 0.4, [(CARBON, 0.002, 30)]), None, origin="p.toml")
    assert "cannot couple bending with twist" in reference.verdict.warnings[0]
    assert [check.passed for check in reference.verdict.checks] == [False]
    assert "raise layup.elements" in reference.verdict.warnings[1]


@pytest.mark.parametrize(("length", "width", "thickness"), [(50, 1, 1e-6), (1000, 0.01, 0.002)])
def test_rounding_errors_are_not_passed_off_as_modes(length, width, thickness):
    with pytest.raises(PanelError, match="layup: "):
        analysed(length, width, [(STEEL, thickness, 0)])


def test_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyfe3d.shellprop_utils", None)
    with pytest.raises(PanelError, match="the extra 'panel'"):
        analysed(2, 0.1, [(STEEL, 0.002, 0)])
