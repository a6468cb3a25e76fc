"""One coalition's own linear model, as the plain data that every adapter gives."""

from dataclasses import dataclass
from typing import Any

from coreproj._base import Floats, Kind, Members


@dataclass(frozen=True, eq=False)
class NamedModel:
    """Maximise a profit, or minimise a cost, of objective·u + offset, subject to

        row_lower ≤ matrix·u ≤ row_upper,   lower ≤ u ≤ upper,   u[integer] whole.

    The objective has the user's own sign, and the matrix is a SciPy CSR array.
    """

    kind: Kind
    columns: tuple[str, ...]
    """Distinct names. The same decision has the same name in each coalition's model, as far as the
    user named it."""
    rows: tuple[str, ...]
    """For messages only. A row that the user did not name has an empty string."""
    objective: Floats
    offset: float
    matrix: Any
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Members
