"""A program as an MPS or LP file.

HiGHS's writer is not used, since it rounds numbers to 15 digits.
"""

import os
from math import isfinite
from pathlib import Path

from coreproj._base import InputError, tolerances, warn
from coreproj._base.files import write_atomically

from ._lp_format import lp_lines
from ._mps_format import mps_lines
from ._program import Program

_FORMATS = {".mps": mps_lines, ".lp": lp_lines}


def checked_path(given: str | os.PathLike[str]) -> Path:
    """The path, if it names a format and a place to write."""
    if not isinstance(given, str | os.PathLike) or "\0" in str(given):
        raise InputError(f"{given!r} is not a path.", 'Give a name such as "core.mps".')
    path = Path(given)
    if path.suffix.lower() not in _FORMATS:
        raise InputError(
            f"{path} must end in {' or '.join(_FORMATS)}, which sets its format.",
            "Give another name.",
        )
    if not os.path.isdir(path.parent) or os.path.isdir(path):
        raise InputError(f"{path} cannot be written.", "Give a file in a folder that exists.")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only.", "Give another name, or make it writable.")
    return path


def write_program(program: Program, path: Path) -> None:
    """Write the program in the format of the path's suffix."""
    if not isfinite(program.constant):
        raise InputError(
            "The objective's constant, the weighted sum of the point's squares, overflows.",
            "Scale the weights towards 1, or state the game in a larger unit.",
        )
    arrays = [program.linear, *(block.rhs for block in program.constraints)]
    greatest = max(abs(array).max(initial=0.0) for array in arrays)
    if greatest >= tolerances.NO_BOUND:
        message = (
            f"{path} holds a number of size {greatest:g}, and many solvers read "
            f"{tolerances.NO_BOUND:g} or more as infinite. State the game in a larger unit."
        )
        warn(RuntimeWarning(message))
    lines = _FORMATS[path.suffix.lower()](program)
    write_atomically(path, (f"{line}\n".encode("ascii") for line in lines))
