"""Panel files and tables of modes, good and bad."""

import numpy as np
import pytest

from postcapture.errors import PostcaptureError
from pysim.studies.panel.definition import BUILTIN_FOLDER, load_panel
from pysim.studies.panel.mode_table import read_modes
from tests.pysim.studies.panel.oracles import beam_shapes, beam_table

TABLE = """kind,frequency_hz,x=5,x=10,x=15
bending,0.08,0.25,0.5,1
bending,0.5,-0.5,-0.25,1
twist,0.14,,,
"""


def modes_from(folder, content):
    path = folder / "modes.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_modes(path, length=15)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("nu12 = 0.3\nG12 = 2", "nu12 = 6\nG12 = 2", r"materials.carbon: nu12 = 6 is impossible"),
        ("E2 = 7e9", "E2 = 7", r"carbon: E2 = 7 is not between .* moduli are in Pa"),
        ("E2 = 7e9", "E2 = -7e9", r"carbon.E2: must be greater than 0"),
        ("E2 = 7e9", "E2 = nan", r"carbon.E2: .*finite"),
        ("E2 = 7e9\n", "", r"carbon: give either E and nu, or all of"),
        ("[sweep]", "[layup.materials.x]\nE = 1e9\nnu = 0.6\ndensity = 1\n[sweep]", "nu = 0.6 is"),
        ("thickness = 0.01104", "thickness = -1", r"layup.plies\[4\].thickness: must be at least"),
        ("thickness = 0.01104", "thickness = 0.02", r"plies add up to 0.02096 m, more than"),
        ("mass = 380", "mass = 200", r"plies weigh 279.\d+ kg, more than"),
        ('"honeycomb",', '"honycomb",', r"ply 4 is of 'honycomb'.*Did you mean 'honeycomb'"),
        ("thickness = 0.012", "thickness = 12", r"too thick"),
        ("length = 15", "lenght = 15", r"lenght: unknown key. Did you mean 'length'"),
        ("length = 15", "length = true", r"length: must be a number"),
        ("mass = 380", 'mass = 380\nmodes = "mine.toml"', r"not both"),
        ("mass = 380", 'mass = 380\nmodes = "absent.csv"', r"modes: .*absent.csv does not exist"),
        ('"targetPanel"', '"a b"', r"prefix: "),
        ("published-w10", "fitted", r"the name 'fitted' is taken"),
        ("[3080,", "[0,", r"published-w1.bending\[1\]: must be greater than 0"),
        ("[3080,", "[1e300,", r"published-w1: a spring must be from"),
        ("format_version = 1", "format_version = 2", r"Upgrade postcapture"),
        ("mass = 380", "mass = ", r"not valid TOML"),
    ],
)
def test_bad_panel_file_names_the_place_and_the_cause(tmp_path, old, new, message):
    path = tmp_path / "mine.toml"
    path.write_text((BUILTIN_FOLDER / "envisat.toml").read_text().replace(old, new))
    with pytest.raises(PostcaptureError, match=f"(?s)mine.toml: .*{message}"):
        load_panel(path)


def test_unknown_panel_gets_a_suggestion():
    with pytest.raises(PostcaptureError, match="Did you mean 'envisat'"):
        load_panel("envista")


def test_table_given_as_the_panel_is_explained(tmp_path):
    (tmp_path / "modes.csv").write_text(TABLE)
    with pytest.raises(PostcaptureError, match=r'modes = "modes\.csv"'):
        load_panel(tmp_path / "modes.csv")


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace(",", "\t").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ","),
        "# SOL 103, clamped\n\n" + TABLE + "\n",
        TABLE.replace("x=", ""),
        TABLE.replace("kind,frequency_hz,x=5", "Kind, Frequency Hz, X = 5.0 m"),
        TABLE.replace("frequency_hz", "frequency (Hz)"),
        """mode,x=15,x=0,x=10,x=5,frequency_hz,kind,note
4,,,,,0.9,Torsion,second
3,-4e-3,0,1e-3,2e-3,0.5,Bending,
2,,,,,0.14,Torsion,
5,0,0,0,0,0.2,other,in plane
1,8,0,4,2,0.08,Bending,
""",
    ],
)
def test_table_is_read_as_tools_write_it(tmp_path, content):
    modes, warnings = modes_from(tmp_path, content)
    assert modes.positions.tolist() == [5, 10, 15]
    assert modes.bending_hz.tolist() == [0.08, 0.5]
    assert modes.shapes.tolist() == [[0.25, 0.5, 1], [-0.5, -0.25, 1]]
    assert modes.twist_hz == 0.14
    assert warnings == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("twist,0.14,,,\n", "", "too few modes: there is no row of kind 'twist'"),
        ("bending", "other", "too few modes: there is no row of kind 'bending'"),
        ("bending,0.5", "bendng,0.5", "line 3: kind must be .*Did you mean 'bending'"),
        ("0.08", "0", "line 2: frequency_hz must be between"),
        ("0.14", "-1", "line 4: frequency_hz must be between"),
        ("0.08", "0.5", "line 3: two bending modes are at 0.5 Hz"),
        ("-0.25", "abc", "line 3, column 'x=10'"),
        ("-0.25", "", "line 3: the bending mode has no deflection at 10 m"),
        ("-0.25,1", "-0.25,0", "line 3: the tip does not move"),
        ("x=15", "x=15000", "the last position is 15000 m, but the panel's tip is at 15 m"),
        ("x=15", "x=12", "the last position is 12 m"),
        ("x=5", "x=10.0", "two columns are at 10 m"),
        ("x=5", "x=-5", "'x=-5' is not a distance"),
        ("x=5,x=10,x=15", "a,b,c", "no column holds deflections"),
        ("frequency_hz", "omega", "there is no column 'frequency_hz'"),
        ("frequency_hz", "frequency (rad/s)", "must be in Hz"),
    ],
)
def test_bad_table_names_the_place_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(PostcaptureError, match=f"modes.csv.*{message}"):
        modes_from(tmp_path, TABLE.replace(old, new))


def test_skipped_mode_is_noticed(tmp_path):
    lines = beam_table().splitlines(keepends=True)
    assert modes_from(tmp_path, "".join(lines))[1] == []
    (warning,) = modes_from(tmp_path, "".join(lines[:2] + lines[3:]))[1]
    assert "bending mode 2 has the shape of mode 3" in warning


def test_shapes_are_interpolated_between_positions(tmp_path):
    modes, _ = modes_from(tmp_path, beam_table(count=3))
    span = np.linspace(0, 1, 38)
    assert modes.shapes_at(15 * span) == pytest.approx(beam_shapes(span)[:3], abs=2e-3)
