"""The free MPS format, with the QUADOBJ section of Maros and Mészáros (1999)."""

from collections.abc import Iterator
from math import isfinite

import numpy as np

from ._program import OBJECTIVE, Program, numeral

_ROW_TYPES = {"=": "E", ">=": "G", "<=": "L"}


def mps_lines(program: Program) -> Iterator[str]:
    """The lines of the file."""
    for comment in program.comments:
        yield f"* {comment}"
    yield "NAME coreproj"

    yield "ROWS"
    yield f" N  {OBJECTIVE}"
    for block in program.constraints:
        for name in block.names:
            yield f" {_ROW_TYPES[block.sense]}  {name}"

    yield "COLUMNS"
    for j, column in enumerate(program.columns):
        yield f"    {column}  {OBJECTIVE}  {numeral(program.linear[j])}"
        for block in program.constraints:
            entries = block.matrix[:, j]
            rows = np.flatnonzero(entries)
            for i, entry in zip(rows.tolist(), entries[rows].tolist(), strict=True):
                yield f"    {column}  {block.names[i]}  {numeral(entry)}"

    yield "RHS"
    if program.constant:  # the objective's right-hand side is minus its constant
        yield f"    RHS  {OBJECTIVE}  {numeral(-program.constant)}"
    for block in program.constraints:
        for name, rhs in zip(block.names, block.rhs, strict=True):
            yield f"    RHS  {name}  {numeral(rhs)}"

    yield "BOUNDS"
    for column, lower, upper in zip(program.columns, program.lower, program.upper, strict=True):
        # The default lower bound is 0, so every column states its own.
        if isfinite(lower):
            yield f" LO BOUND  {column}  {numeral(lower)}"
        else:
            yield f" {'MI' if isfinite(upper) else 'FR'} BOUND  {column}"
        if isfinite(upper):
            yield f" UP BOUND  {column}  {numeral(upper)}"

    if program.hessian.any():
        yield "QUADOBJ"
        for column, entry in zip(program.columns, program.hessian, strict=True):
            yield f"    {column}  {column}  {numeral(entry)}"
    yield "ENDATA"
