"""What a report says before it shows anything: the answer, and whether to trust it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class Quantity:
    """A headline number. A `value` that is text, such as "unobservable", is shown as it is."""

    label: str
    value: float | str
    unit: str = ""
    _: KW_ONLY
    sigma: float | None = None
    truth: float | None = None


@dataclass(frozen=True)
class Check:
    """One test of the result. `passed` is None when it could not be made."""

    label: str
    passed: bool | None
    detail: str = ""


@dataclass(frozen=True)
class Verdict:
    """One sentence, the numbers behind it, and anything that the reader must not miss.

    The report shows it as failed if a check failed, and as a caution if there are warnings.
    """

    headline: str
    _: KW_ONLY
    quantities: Sequence[Quantity] = ()
    checks: Sequence[Check] = ()
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Table:
    """A table under the verdict, such as our figures beside published ones."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]
    _: KW_ONLY
    caption: str = ""
