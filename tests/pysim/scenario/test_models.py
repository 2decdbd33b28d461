import zipfile

import pytest
from lxml import etree

from fmus.description import read_fmu
from postcapture.errors import PostcaptureError
from pysim.scenario.models import ModelSpec, prepare_model
from tests.pysim.scenario.oscillator import write_oscillator


@pytest.fixture
def prepare(tmp_path):
    write_oscillator(tmp_path)

    def prepare(**keys):
        spec = {"name": "Oscillator", "source": tmp_path / "Oscillator.mo", **keys}
        return prepare_model(ModelSpec(**spec))

    return prepare


def test_run_time_values_need_no_new_build(prepare):
    model = prepare(values={"k": [1, 3], "mass": 5, "n": 2}, factors={"k": 2, "c": 3})
    assert model.fmu == prepare().fmu
    assert model.values == pytest.approx({"k[1]": 2, "k[2]": 6, "mass": 5, "c": 0.6})


def test_a_structural_value_is_compiled_in_and_arrays_follow_it(prepare):
    model = prepare(values={"n": 3, "k": [1, 2, 3], "c": 0.5})
    fmu = read_fmu(model.fmu)
    stiffness = [model.values.get(name, fmu.variables[name].start) for name in fmu.expand("k")]
    assert stiffness == [1, 2, 3]
    assert model.values["c"] == 0.5


def test_the_table_wins_over_files_of_values(prepare, tmp_path):
    (tmp_path / "springs.toml").write_text("format_version = 1\nk = [7, 8]\nc = 1")
    model = prepare(values_from=tmp_path / "springs.toml", values={"c": 2})
    assert model.values == {"k[1]": 7, "k[2]": 8, "c": 2}


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"mas": 1}, "no 'mas'. Did you mean 'mass'?"),
        ({"k": [1, 2, 3]}, "'k' must be a list, k[1] to k[2]; 3 given"),
        ({"c": [1]}, "'c' must be one number"),
        ({"c": True}, "'c' must be a number"),
        ({"der(v)": 1}, "The model computes it"),
    ],
)
def test_a_wrong_value_is_refused(prepare, values, expected):
    with pytest.raises(PostcaptureError) as raised:
        prepare(values=values)
    assert expected in str(raised.value)


def test_a_ready_fmu_takes_values_but_no_structure(prepare):
    fmu = prepare().fmu
    assert prepare(source=fmu, values={"c": 1}).values == {"c": 1}
    with pytest.raises(PostcaptureError, match="'n' cannot be set"):
        prepare(source=fmu, values={"n": 3})


def test_a_value_must_lie_in_the_range_that_the_fmu_declares(prepare, tmp_path):
    limited = tmp_path / "limited.fmu"
    with zipfile.ZipFile(prepare().fmu) as source, zipfile.ZipFile(limited, "w") as target:
        description = etree.fromstring(source.read("modelDescription.xml"))
        description.find(".//ScalarVariable[@name='c']/Real").attrib.update(
            {"min": "0", "max": "5"}
        )
        target.writestr("modelDescription.xml", etree.tostring(description))
    assert prepare(source=limited, values={"c": 0}).values == {"c": 0}
    for keys in ({"values": {"c": -1}}, {"factors": {"c": 100}}):
        with pytest.raises(PostcaptureError, match="'c' must be at least 0 and at most 5"):
            prepare(source=limited, **keys)


def test_a_whole_array_replaces_inherited_elements():
    shared = ModelSpec(name="A", values={"k[1]": 5, "c": 1}, factors={"c": 2})
    assert shared.overridden(ModelSpec(values={"k": [1, 2]})).values == {"c": 1, "k": [1, 2]}


def test_another_model_takes_those_shared_values_that_it_has(prepare):
    shared = ModelSpec(name="Other", values={"c": 1, "absent": 2}, factors={"missing": 2})
    assert prepare_model(shared.overridden(ModelSpec(source=prepare().fmu))).values == {"c": 1}
