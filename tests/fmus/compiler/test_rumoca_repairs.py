"""Valid Modelica that rumoca alone would misread."""

import pytest

from fmus.compiler.frontend.repairs import repaired
from fmus.compiler.syntax import UnsupportedModelError
from tests.fmus.compiler.harness import export_text, load

NESTED = """
model A parameter Real k = 1, j = 1; Real x; equation der(x) = k + 10*j; end A;
model B A a(k = 2); end B;
model C = B(a.k = 7);
model M parameter Real k = 3; B one(a.k = k), two(a.k = 5, a.j = k), many[2](a.j = {k, 0}); C short;
end M;"""


def test_dotted_modifiers_take_effect(tmp_path):
    model = load(tmp_path, NESTED, settings={"short.a.j": 2.0})
    parts = ("one", "two", "many[1]", "many[2]", "short")
    assert [model[f"der({part}.a.x)"] for part in parts] == [13, 35, 32, 2, 27]


@pytest.mark.parametrize(
    "text",
    [
        "model M equation connect(a.b, c.d); f(P.g(x)) = 0; end M;",
        "model M Real y = f(P.g(x = 1)); A a(k = P.f(x.y)) if g(P.h(1)); end M;",
        'model M Real x "b(a.k = 1), cross({1})"; /* b(a.k = 1) */ annotation(a.b = 1); end M;',
    ],
)
def test_expressions_comments_and_strings_are_left_alone(text):
    assert repaired(text) == text


def test_later_lines_keep_their_numbers():
    text = "model M\n  B b(\n    a.k = 1, // first\n    final a.j = 2);\nend M;"
    assert repaired(text) == "model M\n  B b(a(k= 1, final j= 2))\n\n;\nend M;"


def test_a_parameter_that_decides_on_a_component_is_not_tunable(tmp_path):
    text = """model A Real x; equation der(x) = 1; end A;
    model M parameter Real k = 2; A a if k > 1; output Real y = k; end M;"""
    assert load(tmp_path, text).variables["k"].variability == "constant"


def test_a_package_used_both_modified_and_not_is_refused(tmp_path):
    text = """package P constant Real c = 2; end P;
    package Q = P(c = 5); model M output Real y = P.c + Q.c; end M;"""
    with pytest.raises(UnsupportedModelError, match=r"models\.mo:2: .*package P"):
        export_text(tmp_path, text)
