"""A program with named columns and rows, as both formats of file state it."""

from typing import Literal, NamedTuple, TypeAlias

from coreproj._base import Floats

Sense: TypeAlias = Literal["=", ">=", "<="]

OBJECTIVE = "objective"
"""The name of the objective's row."""
EPSILON = "least_epsilon"
"""ε's own name. In an LP file, one that starts with "e" would read as an exponent."""


class Constraints(NamedTuple):
    """Rows that have one sense: matrix·z `sense` rhs."""

    names: list[str]
    matrix: Floats
    sense: Sense
    rhs: Floats


class Program(NamedTuple):
    """Minimise ½Σ hessianᵢzᵢ² + linear·z + constant, within the constraints and the bounds."""

    comments: list[str]
    columns: list[str]
    hessian: Floats
    linear: Floats
    constant: float
    constraints: list[Constraints]
    lower: Floats
    upper: Floats


def numeral(value: float) -> str:
    """The shortest text that reads back as exactly this double. Zero has no sign."""
    return repr(float(value) + 0.0).removesuffix(".0")
