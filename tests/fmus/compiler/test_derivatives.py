"""Derivatives by parameters, and during initialisation, through plain FMI calls."""

import numpy as np
import pytest
from fmpy.validation import validate_fmu
from numpy.testing import assert_allclose, assert_array_equal

from fmus.description import FmuError, read_fmu
from fmus.instance import Instance
from tests.fmus.compiler.harness import export_text

# Nonlinear loops at the start and afterwards, a solved parameter, and dependants of both kinds.
TANGLE = """model M
  parameter Real a = 1.3; parameter Real b = 0.7; parameter Real c = 0.4; parameter Real x0 = 0.6;
  parameter Real ab = a*sin(b);
  parameter Real s(fixed = false, start = 1);
  parameter Real s2 = s*s + a;
  input Real u(start = 0.5);
  Real x(start = x0*a, fixed = true); Real v(start = 0.2); Real w(start = 0.3, fixed = true);
  Real z(start = 1); Real r(start = 1); Real hidden = r*ab + s*v*y;
  output Real y; output Real same = a; output Real loop1 = z;
initial equation
  der(v) = 0.1*w;
  s^3 + s = c + x0;
equation
  z^3 + a*z + r = 2 + x*b;
  r + exp(r*b) - z = u + v;
  der(x) = v*ab - z + sin(time);
  der(v) = -s2*v - v^3 + r*x;
  der(w) = -w*b^a;
  y = z*x*a + s*u;
end M;"""
PARAMETERS = {"a": 1.3, "b": 0.7, "c": 0.4, "x0": 0.6}
UNKNOWNS = ["der(x)", "der(v)", "der(w)", "y", "same", "loop1"]
LOCALS = ["r", "hidden"]
STEP = 1e-5  # leaves an error of about STEP**2 in a central difference


@pytest.fixture(scope="module", params=[2, 3])
def tangle(request, tmp_path_factory):
    return export_text(tmp_path_factory.mktemp("tangle"), TANGLE, fmi_version=request.param)


def differences(function, centre):
    return np.transpose(
        [
            (function(centre | {name: value + STEP}) - function(centre | {name: value - STEP}))
            / (2 * STEP)
            for name, value in centre.items()
        ]
    )


def plain_jacobian(instance, unknowns, knowns):
    return np.transpose([instance.directional_derivative(unknowns, known, 1) for known in knowns])


def test_after_initialisation_they_hold_the_states_and_follow_dependent_parameters(tangle):
    unknowns = UNKNOWNS + LOCALS

    def moved(instance, parameters):
        instance.reset()
        instance.initialize(values=parameters)
        instance.do_step(0.0, 0.1)
        instance.set(["x", "v", "w", "u"], [0.9, -0.3, 0.5, 1.1])
        return instance.get(unknowns)

    with Instance(tangle, "co_simulation") as instance:
        expected = differences(lambda parameters: moved(instance, parameters), PARAMETERS)
        moved(instance, PARAMETERS)
        saved = instance.save_state()
        moved(instance, PARAMETERS | {"c": 3.0})
        plain_jacobian(instance, unknowns, PARAMETERS)
        instance.restore_state(saved)
        found = plain_jacobian(instance, unknowns, PARAMETERS)
        assert_allclose(found, expected, atol=1e-8)
        assert_array_equal(instance.jacobian(unknowns, PARAMETERS)(), found)
        assert_allclose(plain_jacobian(instance, ["der(x)"], ["time"]), [[np.cos(0.1)]])


def test_during_initialisation_they_pass_through_the_start_values(tangle):
    knowns = PARAMETERS | {"u": 0.5, "w": 0.3}
    unknowns = [u.variable.name for u in read_fmu(tangle).xml.initialUnknowns]
    assert {"x", "v", "s", "s2", "ab", *UNKNOWNS} == set(unknowns)
    unknowns += LOCALS

    def started(instance, values):
        instance.reset()
        instance.enter_initialization(values=values)
        return instance.get(unknowns)

    with Instance(tangle, "model_exchange") as instance:
        expected = differences(lambda values: started(instance, values), knowns)
        started(instance, knowns)
        found = plain_jacobian(instance, unknowns, knowns)
        assert_allclose(found, expected, atol=1e-8)
        assert_array_equal(instance.jacobian(unknowns, knowns)(), found)
    declared = {
        u.variable.name: {known.name for known in u.dependencies}
        for u in read_fmu(tangle).xml.initialUnknowns
    }
    for name, row in zip(declared, found, strict=False):
        assert {k for k, slope in zip(knowns, row, strict=True) if slope} <= declared[name]
    assert (declared["x"], declared["s2"]) == ({"a", "x0"}, {"a", "c", "x0"})


def test_only_fmi3_lists_parameters_among_the_later_dependencies(tangle):
    fmu = read_fmu(tangle)
    assert validate_fmu(str(tangle)) == []
    assert fmu.dependencies("der(w)") == ({"w", "a", "b"} if fmu.version == 3 else {"w"})
    assert ("c" in fmu.dependencies("y")) == (fmu.version == 3)


def test_a_branch_not_taken_or_another_column_spoils_no_derivative(tmp_path):
    text = """model M
      parameter Real a = 2; parameter Real b = 0; parameter Real n = 2;
      Real x(start = 0, fixed = true); output Real y = sqrt(b) + a;
    equation
      der(x) = noEvent(if x > 0 then sqrt(a*x) + log(a*x) else a*a) + x^n;
    end M;"""
    with Instance(export_text(tmp_path, text), "co_simulation") as instance:
        instance.initialize()
        assert_array_equal(instance.jacobian(["der(x)", "y"], ["a", "n"])(), [[4, 0], [1, 0]])
        with pytest.raises(FmuError, match="derivative of y by b is not finite"):
            instance.jacobian("y", ["a", "b"])()


def test_a_model_with_many_rows_has_the_closed_form(tmp_path):
    text = """model M
      parameter Real k[150] = linspace(1, 2, 150); Real x[150](each start = 0.01, each fixed = true);
      Real total = sum(k[i]*x[i] for i in 1:150), mixed = sum(sin(k[i]*x[i])/k[i] for i in 1:150);
    equation
      for i in 1:150 loop der(x[i]) = sin(total*k[i])*exp(x[i]*x[i])*cos(total + k[i]*x[i])/(1 + k[i]^2); end for;
    end M;"""
    fmu = export_text(tmp_path, text)

    def rates(both):
        x, k = np.split(both, 2)
        own = np.sin(k @ x * k) * np.exp(x * x) * np.cos(k @ x + k * x) / (1 + k * k)
        return np.append(own, np.sum(np.sin(k * x) / k))  # a local's code is interpreted

    with Instance(fmu, "co_simulation") as instance:
        instance.initialize()
        centre = instance.get(["x", "k"])
        by_complex_steps = [rates(centre + 1e-30j * unit).imag / 1e-30 for unit in np.eye(300)]
        found = instance.jacobian([*instance.fmu.derivatives, "mixed"], ["x", "k"])()
    assert_allclose(found, np.transpose(by_complex_steps), atol=1e-12)


def test_sine_and_cosine_are_right_to_rounding_on_both_sides_of_their_series(tmp_path):
    text = "model M input Real u; output Real s = sin(u); output Real c = cos(u); end M;"
    with Instance(export_text(tmp_path, text), "model_exchange") as instance:
        instance.initialize()
        for angle in [0.0, 1e-200, *np.linspace(-0.3, 0.3, 121), 0.1 - 1e-12, 40.0]:
            instance.set(["u"], [angle])
            sine, cosine = np.sin(angle), np.cos(angle)
            assert_allclose(instance.get(["s", "c"]), [sine, cosine], rtol=4.5e-16)
            slopes = plain_jacobian(instance, ["s", "c"], ["u"])[:, 0]
            assert_allclose(slopes, [cosine, -sine], rtol=4.5e-16)
