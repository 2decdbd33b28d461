import os

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fmus.description import FmuError, UnusableFmuError, read_fmu
from fmus.instance import Instance
from fmus.instance.buffers import share_columns
from fmus.names import NameIndex
from postcapture.errors import PostcaptureError
from tests.fmus.foreign import arrays, spring


def test_an_array_name_expands_in_numeric_order():
    index = NameIndex(["a[10]", "a[2]", "b[1].c", "R[2,1]", "R[1,2]"])
    assert index.expand(["a", "R"], owner="") == ("a[2]", "a[10]", "R[1,2]", "R[2,1]")
    with pytest.raises(PostcaptureError, match=r"it has no variable 'A'\. Did you mean 'a'"):
        index.expand("A", owner="it")


def test_fmi3_arrays_appear_as_scalars():
    fmu = read_fmu(arrays())
    assert (fmu.states, fmu.inputs) == (("x[1]", "x[2]"), ("u[1]", "u[2]", "gain"))
    assert [variable.start for variable in fmu.lookup(["A", "u"])] == [-1, 2, 0, -3, 0, 0]
    assert fmu.direct_influences("y[1]", fmu.inputs) == ["gain"]
    assert fmu.provides_derivatives


def test_elements_and_mixed_types_are_read_and_written_in_any_order():
    with Instance(arrays(), "model_exchange") as instance:
        instance.initialize(values={"A[2,1]": 7, "u": 0.5})
        instance.set(["gain", "u[2]"], [3, 4])
        assert_array_equal(instance.get(["A", "u"]), [-1, 2, 7, -3, 0.5, 4])
        assert_array_equal(instance.get(["y[2]", "gain", "x[1]", "y[2]"]), [6, 3, 1, 6])
        jacobian = instance.jacobian(["der(x)[2]", "y[1]"], ["u[2]", "x"])()
        assert_array_equal(jacobian, [[1, 7, -3], [0, 3, 0]])
        assert_array_equal(instance.directional_derivative("der(x)", "x[2]", 2), [4, -6])


def test_columns_that_share_a_call_give_the_same_jacobian():
    with Instance(arrays(), "model_exchange") as instance:
        instance.initialize()
        dense = instance.jacobian(["der(x)", "y"], ["x", "u"])()
        assert len(share_columns(dense != 0)) < 4
        assert_array_equal(
            instance.jacobian(["der(x)", "y"], ["x", "u"], pattern=dense != 0)(), dense
        )


def test_shared_columns_never_share_a_row():
    generator = np.random.default_rng(0)
    for _ in range(50):
        pattern = generator.random(generator.integers(1, 30, 2)) < 0.15
        groups = share_columns(pattern)
        assert sorted(c for group in groups for c in group) == list(np.flatnonzero(pattern.any(0)))
        assert all(pattern[:, group].sum(axis=1).max() == 1 for group in groups)


def test_an_error_quotes_the_formatted_log_of_its_own_instance():
    with Instance(spring(), "co_simulation") as first, Instance(spring(), "co_simulation") as other:
        first.initialize(values={"x0": 101})
        with pytest.raises(
            FmuError, match=r"spring\.fmu: fmi2GetReal returned Error: x is above 100"
        ):
            first.get("y")
        assert not other.messages


def test_a_closed_instance_raises_instead_of_crashing():
    with Instance(spring(), "co_simulation") as instance:
        instance.initialize()
        calls = [instance.reader("y"), instance.jacobian("y", "u"), lambda: instance.do_step(0, 1)]
    instance.close()
    for call in calls:
        with pytest.raises(FmuError, match="closed"):
            call()


def test_a_missing_binary_is_refused_with_the_platforms_that_exist():
    with pytest.raises(UnusableFmuError, match=r"no binary for this platform.*it has vax64"):
        Instance(spring(platform="vax64"), "co_simulation")


def test_a_binary_that_cannot_load_leaves_the_working_folder_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("POSTCAPTURE_CACHE", str(tmp_path))
    fmu, folder = read_fmu(spring()), os.getcwd()
    fmu.binary("co_simulation").write_text("not a library")
    with pytest.raises(UnusableFmuError, match="cannot be loaded"):
        Instance(fmu, "co_simulation")
    assert os.getcwd() == folder


def test_an_identifier_cannot_point_outside_the_binaries():
    with pytest.raises(FmuError, match="not a valid modelIdentifier"):
        Instance(spring(rename=('Identifier="', 'Identifier="../')), "co_simulation")
