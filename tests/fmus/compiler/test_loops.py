"""Algebraic loops against closed forms and SciPy."""

import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from tests.fmus.compiler.harness import load

CIRCUIT = """
connector Pin Real v; flow Real i; end Pin;
partial model TwoPin Pin p, n; Real v = p.v - n.v; Real i = p.i; equation p.i + n.i = 0; end TwoPin;
model Resistor extends TwoPin; parameter Real R = 1; equation v = R*i; end Resistor;
model Unit extends TwoPin; equation v = i; end Unit;
model Capacitor extends TwoPin; parameter Real C = 1; equation C*der(v) = i; end Capacitor;
model Diode extends TwoPin; equation i = 1e-12*(exp(v/0.025) - 1); end Diode;
model Source extends TwoPin; input Real u; equation v = u; end Source;
model Ground Pin p; equation p.v = 0; end Ground;
"""


def test_a_resistor_network_charges_a_capacitor(tmp_path):
    text = f"""{CIRCUIT} model M input Real u(start = 6); output Real y = c.v;
      Source s(u = u); Resistor r1(R = 2), r2(R = 4), r3(R = 3); Capacitor c(C = 0.5); Ground g;
    equation connect(s.p, r1.p); connect(r1.n, r2.p); connect(r1.n, r3.p); connect(r3.n, c.p);
      connect(s.n, g.p); connect(r2.n, g.p); connect(c.n, g.p); end M;"""
    for r1 in (2.0, 0.0, 1e9):  # far from the values at which the pivots were chosen
        circuit = load(tmp_path, text, {"r1.R": r1})
        circuit.step(1.0)
        tau = 0.5 * (3 + 4 * r1 / (4 + r1))
        assert circuit["y"] == pytest.approx(24 / (4 + r1) * (1 - np.exp(-1 / tau)), rel=1e-7)
        assert circuit.jacobian(["der(c.v)"], ["c.v"]).item() == pytest.approx(-1 / tau, rel=1e-9)


def test_a_long_ladder_does_not_amplify_rounding(tmp_path):
    ladder = load(
        tmp_path,
        f"""{CIRCUIT} model M input Real u(start = 1); output Real y[40] = shunt.v;
          Source s(u = u); Unit series[40], shunt[40]; Ground g;
        equation connect(s.n, g.p); connect(s.p, series[1].p);
          for k in 1:40 loop connect(series[k].n, shunt[k].p); connect(shunt[k].n, g.p); end for;
          for k in 1:39 loop connect(series[k].n, series[k + 1].p); end for; end M;""",
    )
    nodal = 3 * np.eye(40) - np.eye(40, k=1) - np.eye(40, k=-1)
    nodal[-1, -1] = 2
    expected = np.linalg.solve(nodal, np.eye(40)[0])
    assert_allclose(ladder["y"], expected, atol=1e-10)
    assert_allclose(ladder.jacobian(ladder.elements("y"), ["u"]).ravel(), expected, atol=1e-10)


def test_a_diode_is_solved_from_a_cold_start(tmp_path):
    circuit = load(
        tmp_path,
        f"""{CIRCUIT} model M input Real u(start = 5); output Real y = d.i;
          Source s(u = u); Resistor r(R = 1000); Diode d; Ground g;
        equation connect(s.p, r.p); connect(r.n, d.p); connect(d.n, g.p); connect(s.n, g.p); end M;""",
    )
    for supply in (5.0, -3.0, 0.3, 12.0):
        circuit.set({"u": supply})
        drop = brentq(lambda v, u=supply: 1e-9 * np.expm1(v / 0.025) + v - u, -20, 1, xtol=1e-15)
        assert circuit["y"] == pytest.approx(1e-12 * np.expm1(drop / 0.025), rel=1e-6, abs=0)


CHAINED = """model M
  input Real u(start = 8); Real x(start = 0.3, fixed = true);
  Real root; Real a, b; output Real kinked; output Real negative(start = -1); output Real y = a*b;
equation
  root^3 = u;
  [cos(x), -sin(x); sin(x), cos(x)]*{a, b} = {root, u};
  2*kinked + abs(kinked) = x;
  negative^2 = u;
  der(x) + 0.1*sin(der(x)) = -a;
end M;"""


@pytest.mark.parametrize("angle", [0.3, np.pi / 2, -2.0, np.pi, 0.0])
def test_loops_in_sequence_have_exact_values_and_derivatives(tmp_path, angle):
    model = load(tmp_path, CHAINED)
    model.set({"x": angle})
    a, b = 2 * np.cos(angle) + 8 * np.sin(angle), 8 * np.cos(angle) - 2 * np.sin(angle)
    expected = [a * b, angle / 3 if angle > 0 else angle, -np.sqrt(8)]
    assert_allclose([model[n] for n in ("y", "kinked", "negative")], expected, atol=1e-12)
    unknowns, knowns = ["der(x)", "y", "negative"], ["x", "u"]
    assert_allclose(
        model.jacobian(unknowns, knowns), model.central_differences(unknowns, knowns), atol=1e-7
    )


def test_a_loop_without_a_solution_is_named_and_recovers(tmp_path, capfd):
    model = load(tmp_path, CHAINED)
    model.set({"u": -1.0})
    with pytest.raises(FMICallException):
        model["negative"]
    assert "the algebraic loop in negative (models.mo:8)" in capfd.readouterr().out
    model.set({"u": 4.0})
    assert model["negative"] == pytest.approx(-2)


def test_a_jump_is_not_mistaken_for_a_linear_equation(tmp_path):
    model = load(
        tmp_path, "model M input Real u(start = 5); output Real y; equation y + sign(y) = u; end M;"
    )
    assert model["y"] == pytest.approx(4)


def test_random_sparse_systems_match_numpy(tmp_path):
    random = np.random.default_rng(3)
    size = 12
    constant, varying = (
        np.round(random.normal(size=(size, size)), 2) * (random.random((size, size)) < 0.2)
        for _ in range(2)
    )
    constant += np.roll(np.eye(size), 1, axis=0)

    def literal(matrix):
        return str(matrix.tolist()).replace("[", "{").replace("]", "}")

    model = load(
        tmp_path,
        f"""model M input Real u; output Real y[{size}];
        equation ({literal(constant)} + u*{literal(varying)})*y = 1:{size}; end M;""",
    )
    for u in (0.0, *random.normal(size=20), *10.0 ** random.uniform(-6, 2, size=10)):
        model.set({"u": u})
        expected = np.linalg.solve(constant + u * varying, np.arange(1, size + 1))
        assert_allclose(model["y"], expected, atol=1e-8 * abs(expected).max())
