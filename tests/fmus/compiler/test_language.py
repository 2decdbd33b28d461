"""Modelica constructs, each against the same thing written in Python."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.fmus.compiler.harness import load

DEFINITIONS = """
type Mode = enumeration(slow, fast);
record Pair Real a; Real b[2]; end Pair;
package Constants constant Real g = 9.81; constant Real table[3] = {2, 3, 5}; end Constants;
function horner input Real c[:]; input Real x; input Real scale = 2; output Real y;
algorithm y := 0; for i in 1:size(c, 1) loop y := y*x + c[i]; end for; y := scale*y; end horner;
function polar input Real x; input Real y; output Real radius; output Real angle;
algorithm radius := sqrt(x^2 + y^2); angle := atan2(y, x); end polar;
function pieces input Real x; output Real y;
algorithm if x < 0 then y := -x^2; elseif x < 1 then y := x^3; else y := sqrt(x); end if; end pieces;
function makePair input Real x; output Pair p; algorithm p.a := 2*x; p.b := {x, x^2}; end makePair;
function fillPair input Real x; output Pair p;
algorithm p.a := x; p.b[1] := 3*x; p.b[2] := 4*x; end fillPair;
function total input Pair p; output Real y; algorithm y := p.a + sum(p.b); end total;
function weight input Real m; output Real w = m*Constants.g*Constants.table[2]; algorithm end weight;
function swapped input Real v[2]; output Real w[2]; protected Real kept[2];
algorithm w := v; kept := w; w[1] := kept[2]; w[2] := kept[1]; end swapped;
function early input Real x; output Real y;
algorithm if x > 0 then y := 1; return; end if; y := x; end early;
function outer2 input Real v[:]; output Real A[size(v, 1), size(v, 1)];
algorithm for i in 1:size(v, 1), j in 1:size(v, 1) loop A[i, j] := i*v[j]; end for; end outer2;
model Gain parameter Real k = 1; input Real u; output Real y = k*u; end Gain;
"""
# Name: size, Modelica, Python. The inputs are a and b, and v = {a, b, a*b}.
EXPRESSIONS = {
    "precedence": (
        "",
        "-a^2 + b/2*3 - (a - b) - 2^(-1)",
        lambda a, b, v: -(a**2) + b * 1.5 - a + b - 0.5,
    ),
    "integerDivision": ("", "1/2*a + 7/2", lambda a, b, v: a / 2 + 3.5),
    "trigonometry": (
        "",
        "sin(a)*cos(b) + tan(a/4) + asin(a/4) + acos(b/4) + atan(a)",
        lambda a, b, v: (
            math.sin(a) * math.cos(b)
            + math.tan(a / 4)
            + math.asin(a / 4)
            + math.acos(b / 4)
            + math.atan(a)
        ),
    ),
    "exponentials": (
        "",
        "exp(a) + log(4 + b) + log10(4 + a) + sinh(a) - cosh(b)*tanh(a) + (4 + a)^b",
        lambda a, b, v: (
            math.exp(a)
            + math.log(4 + b)
            + math.log10(4 + a)
            + math.sinh(a)
            - math.cosh(b) * math.tanh(a)
            + (4 + a) ** b
        ),
    ),
    "kinks": (
        "",
        "abs(a) + min(a, b) - max(v) + sign(b)",
        lambda a, b, v: abs(a) + min(a, b) - max(v) + np.sign(b),
    ),
    "steps": (
        "",
        "noEvent(mod(a, 0.7) + rem(b, 0.7) + div(a, 0.7) + floor(b) - ceil(a))",
        lambda a, b, v: (
            a
            - math.floor(a / 0.7) * 0.7
            + b
            - math.trunc(b / 0.7) * 0.7
            + math.trunc(a / 0.7)
            + math.floor(b)
            - math.ceil(a)
        ),
    ),
    "guarded": (
        "",
        "noEvent(if a > 0 and not b > 0 then sqrt(a) elseif a > 1 or b > 1 then 2 else b)",
        lambda a, b, v: math.sqrt(a) if a > 0 >= b else 2 if a > 1 or b > 1 else b,
    ),
    "enumerated": ("", "if mode == Mode.fast then a else b", lambda a, b, v: a),
    "product3": (
        "",
        "v*v + product(v) + sum(i*v[i] for i in 1:3)",
        lambda a, b, v: v @ v + v.prod() + v @ [1, 2, 3],
    ),
    "slices": (
        "[5]",
        "cat(1, v[end:-1:2], v[{1, 3}], {A[2, end]})",
        lambda a, b, v: [v[2], b, a, v[2], 6],
    ),
    "matrices": (
        "[2]",
        "A*v + v*transpose(A) + A[:, 2]",
        lambda a, b, v: 2 * np.array([[1, 2, 3], [4, 5, 6]]) @ v + [2, 5],
    ),
    "blocks": (
        "[2, 2]",
        "[a, b; 1, 2]^2 + identity(2) + diagonal({a, b})",
        lambda a, b, v: np.linalg.matrix_power([[a, b], [1, 2]], 2) + np.diag([1 + a, 1 + b]),
    ),
    "elementwise": (
        "[3]",
        "v.*v .+ 1 + (v .+ 20)./{1, 2, 4} + v.^2 + sin(v)",
        lambda a, b, v: 2 * v * v + 1 + (v + 20) / [1, 2, 4] + np.sin(v),
    ),
    "crossed": (
        "[3]",
        "cross(v, {1, 2, 3}) + skew(v)*{3, 1, 2} + linspace(a, b, 3)",
        lambda a, b, v: np.cross(v, [4, 3, 5]) + np.linspace(a, b, 3),
    ),
    "outerProducts": (
        "[3, 3]",
        "outerProduct(v, {1, 2, 3}) + outer2(v)",
        lambda a, b, v: np.outer(v, [1, 2, 3]) + np.outer([1, 2, 3], v),
    ),
    "defaults": (
        "",
        "horner({1, 2, 3}, a) + horner(scale=3, x=b, c=v)",
        lambda a, b, v: 2 * np.polyval([1, 2, 3], a) + 3 * np.polyval(v, b),
    ),
    "vectorised": (
        "[3]",
        "pieces(v)",
        lambda a, b, v: [-(x**2) if x < 0 else x**3 if x < 1 else x**0.5 for x in v],
    ),
    "records": (
        "",
        "total(makePair(a)) + total(Pair(b, {1, a})) + total(p) + total(fillPair(a))",
        lambda a, b, v: 12 * a + a**2 + 4 * b + b**2 + 1,
    ),
    "constants": ("", "weight(a) + Constants.table[3]", lambda a, b, v: a * 9.81 * 3 + 5),
    "copied": ("[2]", "swapped({a, b})", lambda a, b, v: [b, a]),
    "returned": ("", "early(a)", lambda a, b, v: 1 if a > 0 else a),
    "components": ("", "sum(gains.y) + gains[2].y", lambda a, b, v: v @ [2, 6, 4]),
    "outputs": (
        "[2]",
        "{radius, angle}",
        lambda a, b, v: [math.hypot(a + 4, b), math.atan2(b, a + 4)],
    ),
    "algorithmSection": ("", "accumulated", lambda a, b, v: (1 + a) * (b if a > b else 1)),
}
OUTPUTS = "".join(
    f"output Real {n}{size} = {text};\n" for n, (size, text, _) in EXPRESSIONS.items()
)
MODEL = f"""{DEFINITIONS}
model M
  input Real a; input Real b;
  parameter Mode mode = Mode.fast;
  parameter Real A[2, 3] = [1, 2, 3; 4, 5, 6];
  Real v[3] = {{a, b, a*b}};
  Pair p = makePair(b);
  Gain gains[3](k = {{2, 3, 4}});
  Real radius, angle, accumulated;
  {OUTPUTS}
equation
  (radius, angle) = polar(a + 4, b);
  for i in 1:3 loop gains[i].u = v[i]; end for;
algorithm
  accumulated := 0.5;
  accumulated := 2*accumulated + a;
  if noEvent(a > b) then accumulated := accumulated*b; end if;
end M;
"""


@pytest.fixture(scope="module")
def expressions(tmp_path_factory):
    return load(tmp_path_factory.mktemp("language"), MODEL)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(-2999, 2999), st.integers(-2999, 2999))
def test_expressions_match_python(expressions, thousandths_a, thousandths_b):
    a, b = thousandths_a / 1000, thousandths_b / 1000
    expressions.set({"a": a, "b": b})
    for name, (_, _, oracle) in EXPRESSIONS.items():
        expected = np.ravel(oracle(a, b, np.array([a, b, a * b])))
        assert_allclose(np.ravel(expressions[name]), expected, rtol=1e-12, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("point", [(-0.4, 0.6), (0.3, -1.2), (1.7, 2.3)])
def test_every_expression_has_its_exact_derivative(expressions, point):
    expressions.set(dict(zip("ab", point, strict=True)))
    outputs = [element for name in EXPRESSIONS for element in expressions.elements(name)]
    expected = expressions.central_differences(outputs, ["a", "b"])
    assert_allclose(expressions.jacobian(outputs, ["a", "b"]), expected, rtol=1e-6, atol=1e-7)


def test_the_inside_of_a_long_for_equation_is_unrolled(tmp_path):
    grid = load(
        tmp_path,
        """model M
          parameter Real k[6] = {1, 2, 3, 4, 5, 6};
          Real x[6](start = {1, 4, 9, 16, 25, 36}); Real T[4, 5](each start = 1); Real z[7];
        equation
          der(x[1]) = 0; der(x[6]) = 0;
          for i in 2:5 loop der(x[i]) = k[i]*(x[i - 1] - 2*x[i] + x[i + 1]); end for;
          for i in 1:4, j in 1:5 loop der(T[i, j]) = k[i]*x[j]*T[i, j]; end for;
          for i in 7:-2:1 loop der(z[i]) = i; end for;
          for i in 2:2:6 loop der(z[i]) = x[i] + z[i - 1]; end for;
        end M;""",
    )
    assert [grid[f"der(x[{i}])"] for i in range(1, 7)] == [0, 4, 6, 8, 10, 0]
    cells = [(i, j) for i in range(1, 5) for j in range(1, 6)]
    assert [grid[f"der(T[{i},{j}])"] for i, j in cells] == [i * j * j for i, j in cells]
    assert [grid[f"der(z[{i}])"] for i in range(1, 8)] == [1, 4, 3, 16, 5, 36, 7]


PARAMETERS = """
function twice input Real x; output Real y; algorithm y := 2*x; end twice;
record Data parameter Real a = 1; parameter Real b = 10*a; end Data;
model Part parameter Real k = 1; final parameter Real k2 = k^2; parameter Real c[2] = {k, k2};
  Real y = k2 + c[1]; end Part;
model M
  parameter Real k = 2; parameter Real x0 = 1; parameter Real v[2] = {1, 2};
  parameter Real size = 5 annotation(Evaluate = true);
  parameter Real viaFunction = twice(k); final parameter Real viaFinal = 3*viaFunction;
  parameter Real chosen = if k > 2.5 then 10 else 20; parameter Real length = sqrt(v*v);
  parameter Data data(a = k);
  Part part(final k = k + 1); Part parts[2](k = v);
  Real x(start = 4*x0, fixed = true); Real branch;
  output Real y[9] = {viaFunction, viaFinal, chosen, length, data.b, part.y, parts[2].y, hidden, branch};
protected
  parameter Real hidden = k*size;
equation
  der(x) = -viaFinal*x;
  if k > 2.5 then branch = 1; else branch = 2; end if;
end M;"""


def test_dependent_parameters_follow_before_and_after_initialisation(tmp_path):
    model = load(tmp_path, PARAMETERS, {"k": 3.0, "x0": 2.0, "v[1]": 3.0, "v[2]": 4.0})
    assert_allclose(model["y"], [6, 18, 10, 5, 30, 20, 20, 15, 1])
    assert (model["x"], model["der(x)"], model["viaFinal"]) == (8, -144, 18)
    model.set({"k": 1.0})
    assert_allclose(model["y"], [2, 6, 20, 5, 10, 6, 20, 5, 2])
    assert (model["der(x)"], model["viaFinal"]) == (-48, 6)
    kinds = {n: (v.causality, v.variability) for n, v in model.variables.items()}
    assert kinds["k"] == ("parameter", "tunable")
    assert kinds["x0"] == ("parameter", "fixed")
    assert kinds["viaFinal"] == ("calculatedParameter", "tunable")
    assert kinds["size"] == ("local", "constant")
    assert "hidden" not in kinds


def test_initial_equations_find_a_steady_state_and_a_parameter(tmp_path):
    text = """model M
      parameter Real load = 8; parameter Real gain(fixed = false, start = 1);
      Real x(start = 1); Real w; Real free(start = 7); Real y(start = 6, fixed = true); Real z;
    initial equation
      der(x) = 0; gain^2 = 2*x; w = gain + 1;
    equation
      der(x) = load - x^3; der(w) = -gain*w; der(free) = 1; der(z) = 0; y = 2*z;
    end M;"""
    model = load(tmp_path, text)
    assert_allclose([model[n] for n in ("x", "gain", "w", "free", "z")], [2, 2, 3, 7, 3])
    assert_allclose(load(tmp_path, text, {"load": 512.0})["der(w)"], -20)


def test_only_the_outermost_inputs_and_outputs_are_the_interface(tmp_path):
    model = load(
        tmp_path,
        """connector In = input Real; connector Out = output Real;
        connector Bus input Real command; output Real reading; end Bus;
        block Gain In u; Out y; equation y = 2*u; end Gain;
        model M In u(start = 3); Out y; Bus bus; Gain gain; input Real preset = 4;
          Real secret annotation(HideResult = true); Real shown "not HideResult=true";
        equation connect(u, gain.u); connect(gain.y, y); bus.reading = bus.command + preset;
          secret = 1; shown = 2;
        end M;""",
    )
    names = {
        c: {n for n, v in model.variables.items() if v.causality == c} for c in ("input", "output")
    }
    assert names == {"input": {"u", "bus.command", "preset"}, "output": {"y", "bus.reading"}}
    assert (model["y"], model["bus.reading"], model["shown"]) == (6, 4, 2)
    assert "secret" not in model.variables
