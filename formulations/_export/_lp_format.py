"""The LP format of CPLEX."""

from collections.abc import Iterable, Iterator
from math import isfinite

from ._program import OBJECTIVE, Program, numeral

_LINE_WIDTH = 100  # characters; a single term may pass it


def lp_lines(program: Program) -> Iterator[str]:
    """The lines of the file."""
    for comment in program.comments:
        yield f"\\ {comment}"

    yield "Minimize"
    yield from _wrapped(OBJECTIVE, _objective_terms(program))

    yield "Subject To"
    for block in program.constraints:
        for name, row, rhs in zip(block.names, block.matrix, block.rhs, strict=True):
            entries = zip(row.tolist(), program.columns, strict=True)
            terms = [_term(entry, column) for entry, column in entries if entry]
            yield from _wrapped(name, [*terms, f"{block.sense} {numeral(rhs)}"])

    yield "Bounds"
    for column, lower, upper in zip(program.columns, program.lower, program.upper, strict=True):
        # The default lower bound is 0, so every column states its own.
        if isfinite(upper):
            yield f" {numeral(lower)} <= {column} <= {numeral(upper)}"
        elif isfinite(lower):
            yield f" {column} >= {numeral(lower)}"
        else:
            yield f" {column} free"
    yield "End"


def _objective_terms(program: Program) -> Iterator[str]:
    # Zeros are written too, since readers number the columns by first appearance.
    yield from map(_term, program.linear, program.columns)
    if program.hessian.any():
        squares = [f"{column} ^2" for column in program.columns]
        terms = list(map(_term, program.hessian, squares))
        yield f"+ [ {terms[0].removeprefix('+ ')}"
        yield from terms[1:]
        yield "] / 2"
    if program.constant:
        yield _signed(program.constant)


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {numeral(abs(value))}"


def _term(coefficient: float, column: str) -> str:
    return f"+ {column}" if coefficient == 1 else f"{_signed(coefficient)} {column}"


def _wrapped(name: str, terms: Iterable[str]) -> Iterator[str]:
    """A named row, broken into lines between its terms."""
    line = f" {name}:"
    for term in terms:
        if len(line) + len(term) >= _LINE_WIDTH:
            yield line
            line = "  "
        line += f" {term}"
    yield line
