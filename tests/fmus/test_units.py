"""Units, against SciPy's constants and the laws of their algebra."""

from itertools import permutations

import pytest
from fmpy.model_description import BaseUnit
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import constants

from fmus.units import Unit, conversion, parse_unit, per_second

quick = settings(max_examples=100, derandomize=True, deadline=None)
SYMBOLS = ["m", "km", "ft", "g", "kg", "s", "h", "deg", "rpm", "N", "lbf", "mV", "bar", "K", "uT"]
products = st.lists(st.tuples(st.sampled_from(SYMBOLS), st.integers(1, 3)), min_size=1, max_size=4)


def spell(factors, joint=".", raised="", sign=1):
    return joint.join(f"{symbol}{raised}{sign * power}" for symbol, power in factors)


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [
        ("DEG/S", "rad/s", constants.degree),
        ("deg/h", "rad/s", constants.degree / constants.hour),
        ("arcsec/s²", "rad/s2", constants.arcsec),
        ("µrad/s", "rad/s", 1e-6),
        ("rpm", "rad/s", 2 * constants.pi / 60),
        ("mNm", "N.m", 1e-3),
        ("N-m", "N.m", 1),
        ("nm", "N.m", 1),
        ("nm", "m", 1e-9),
        ("ns", "s", 1e-9),
        ("lbf*ft", "N.m", constants.lbf * constants.foot),
        ("kg m^2 s^-1", "N.m.s", 1),
        ("g0", "m/s2", constants.g),
        ("MPa", "bar", 10),
        ("nT", "V.s/m2", 1e-9),
        ("kJ/kg.K", "J/(kg.K)", 1e3),
        ("degF/min", "K/s", constants.degree_Fahrenheit / 60),
        ("mm", "", 1e-3),
        ("mol/l", "mol/l", 1),
    ],
)
def test_factors(source, target, factor):
    assert conversion(source, target) == pytest.approx((factor, 0), rel=1e-14, abs=0)


@pytest.mark.parametrize(("source", "target"), list(permutations(["K", "degC", "°F"], 2)))
def test_temperatures(source, target):
    factor, offset = conversion(source, target)
    for value in (-40, 300):
        expected = constants.convert_temperature(value, source[-1], target[-1])
        assert factor * value + offset == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("source", "target", "cause"),
    [
        ("Hz", "rad/s", "cannot be converted"),
        ("g", "m/s2", "cannot be converted"),
        ("C", "K", "cannot be converted"),
        ("MS", "s", "more than one meaning"),
        ("mg", "", "more than one meaning"),
        ("furlong", "m", "not known"),
        ("rad/s^0.5", "rad/s", "not known"),
        ("Gm999", "m", "not known"),
    ],
)
def test_doubtful_units_are_not_guessed(source, target, cause):
    with pytest.raises(ValueError, match=cause):
        conversion(source, target)


def test_spellings_of_a_unit_are_the_same_and_different_units_are_not():
    groups = [
        ["N.m", "N m", "N*m", "kg.m2/s2", "kg*m^2*s^-2", "Nm"],
        ["rad/s", "rad.s-1"],
        ["N.m/(rad.s)", "W", "J/(s/(m/m))"],
        ["counts/s", "counts.s-1"],
        ["degC", "°C"],
        ["deg/s"], ["kN.m"], ["m"], ["mm"], ["K"], ["Hz"], ["S"], ["s"],
    ]  # fmt: skip
    units = [(parse_unit(unit), place) for place, group in enumerate(groups) for unit in group]
    for (first, one), (second, other) in permutations(units, 2):
        assert first.is_same(second) == (one == other), (first, second)
    assert all(parse_unit("1/s").is_same(parse_unit(unit)) for unit in ("Hz", "rad/s"))


@quick
@given(products, products, st.sampled_from([" ", "*", "·"]), st.sampled_from(["", "^", "**"]))
def test_notation_and_order_do_not_matter(above, below, joint, raised):
    quotient = f"{spell(above)}/({spell(below)})"
    product = spell(below, joint, raised, -1) + joint + spell(above[::-1], joint, raised)
    assert parse_unit(quotient).is_known
    assert parse_unit(quotient).is_same(parse_unit(product))
    assert parse_unit(per_second(quotient)).is_same(parse_unit(f"{product}/s"))


@quick
@given(products.map(spell) | st.sampled_from(["degC", "degF"]))
def test_a_unit_survives_fmi(text):
    unit = parse_unit(text)
    record = BaseUnit(**{name: float(value) for name, value in unit.to_fmi().items()})
    assert Unit.from_fmi(record).is_same(unit)
    assert Unit.from_fmi(record).exponents == unit.exponents


@quick
@given(st.text("mskgG0123°C/()^-.* %µ", max_size=12) | st.text(max_size=6))
def test_any_text_is_the_same_as_itself(text):
    assert parse_unit(text).is_same(parse_unit(f" {text}"))
