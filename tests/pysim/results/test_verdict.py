"""Building a verdict, and writing its numbers."""

import numpy as np
import pytest

from pysim.results import numbers
from pysim.results.result import Result
from pysim.results.verdict import Check, Verdict


@pytest.mark.parametrize(("value", "passed"), [(1, True), (2, True), (3, False), (np.nan, False)])
def test_a_limit_warns_only_when_it_is_broken(value, passed):
    verdict = Verdict()
    verdict.at_most("size", value, 2, "{value} m, limit {limit}", warning="Too large.")
    assert verdict.checks == [Check("size", passed, f"{value} m, limit 2")]
    assert verdict.warnings == ([] if passed else ["Too large."])


def test_a_check_that_was_not_made_has_not_failed():
    verdict = Verdict()
    verdict.check("size", None, warning="Too large.")
    assert (verdict.failures, verdict.warnings, verdict.status[0]) == ([], [], "neutral")


def test_a_result_prints_the_verdicts_of_all_its_parts():
    verdict, other = Verdict("At rest."), Verdict("It fits.", partial="it broke")
    verdict.show("rate", 0.25, "rad/s")
    other.check("NIS", np.False_, "mean 9", warning="Check the noise.")
    verdict.include(other)
    assert repr(Result({}, {}, **vars(verdict))).splitlines() == [
        "At rest. It fits.",
        "  rate  0.25 rad/s",
        "  NIS   FAILED: mean 9",
        "warning: The result is partial: it broke",
        "warning: Check the noise.",
    ]


@pytest.mark.parametrize(
    ("value", "sigma", "text"),
    [
        (7924.4321, 2.44, "7924.4"),
        (124826.0, 2900, "124826"),
        (0.99951, 0.0996, "1.000"),
        (-0.00001, 0.5, "0.00"),
        (1.23456e-9, 2e-12, "1.2346e-9"),
        (7928.3, None, "7928.3"),
        (0.0017436, 0.0, "0.001744"),
        (1e300, 1.0, "1e300"),
        (np.inf, np.nan, "inf"),
    ],
)
def test_numbers_are_rounded_by_their_sigma(value, sigma, text):
    assert numbers.typeset(numbers.to_sigma(value, sigma)) == text.replace("-", numbers.MINUS)
