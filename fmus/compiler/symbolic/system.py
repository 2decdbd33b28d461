"""A model as scalar variables and scalar equations."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum, auto

from fmus.compiler.symbolic.terms import Scalar, Term
from fmus.compiler.syntax import Span, Variable


class Role(Enum):
    CONSTANT = auto()  # folded into the equations
    PARAMETER = auto()  # free for the user to set
    DEPENDENT = auto()  # an expression of other parameters
    SOLVED_PARAMETER = auto()  # fixed=false: found by the initial equations
    INPUT = auto()
    STATE = auto()
    DERIVATIVE = auto()
    ALGEBRAIC = auto()


@dataclass(eq=False)
class Element:
    """One scalar of a variable."""

    name: str
    variable: Variable
    role: Role
    value: Scalar  # what stands for it in equations
    start: Scalar = 0.0
    fixed: bool = False
    limits: dict[str, Scalar] = field(default_factory=dict)  # min, max, nominal
    derivative: Element | None = None


@dataclass(frozen=True)
class Equation:
    residual: Term
    span: Span


@dataclass(frozen=True)
class Assertion:
    holds: Scalar
    message: str
    is_error: bool
    span: Span


@dataclass
class System:
    time: Term
    elements: list[Element]
    equations: list[Equation]
    initial_equations: list[Equation]
    assertions: list[Assertion]
    initial_assertions: list[Assertion]

    def having(self, *roles: Role) -> list[Element]:
        """The elements of each role in turn, in the order of their declaration."""
        return [element for role in roles for element in self.elements if element.role is role]
