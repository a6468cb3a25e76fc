"""What all adapters share: the checks of a model's numbers, and the errors."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sparse
from numpy.typing import ArrayLike

from coreproj._base import InputError

from ._named_model import NamedModel


def not_linear(what: str) -> InputError:
    return InputError(
        f"The model is not linear: it has {what}.",
        "State it with linear constraints and integer variables. Or solve each coalition's model "
        "yourself, in Game.from_function.",
    )


def no_objective(mend: str) -> InputError:
    return InputError("The model has no objective.", mend)


def several_objectives(count: int) -> InputError:
    return InputError(
        f"The model has {count} objectives.", "Keep only the coalition's cost or profit."
    )


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with #2, #3 and so on after each repeat."""
    given = list(names)
    taken = set(given)
    if len(taken) == len(given):
        return given
    count: Counter[str] = Counter()
    for k, name in enumerate(given):
        count[name] += 1
        if count[name] > 1:
            while f"{name}#{count[name]}" in taken:
                count[name] += 1
            given[k] = f"{name}#{count[name]}"
    return given


def matrix_of_rows(
    values: Sequence[float], columns: Sequence[int], starts: Sequence[int], width: int
) -> Any:
    parts = (np.array(values, float), np.array(columns, np.int32), np.array(starts, np.int32))
    return sparse.csr_array(parts, shape=(len(starts) - 1, width))


def assemble(
    *,
    maximise: bool,
    columns: Iterable[str],
    rows: Iterable[str],
    objective: ArrayLike,
    offset: float,
    matrix: Any,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    integer: ArrayLike,
) -> NamedModel:
    """A checked copy of the data. Each row of its matrix is sorted, with no zero and no repeat."""
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    model = NamedModel(
        kind="profit" if maximise else "cost",
        columns=tuple(distinct(columns)),
        rows=tuple(rows),
        objective=np.array(objective, float),
        offset=float(offset),
        matrix=matrix,
        row_lower=np.array(row_lower, float),
        row_upper=np.array(row_upper, float),
        lower=np.array(lower, float),
        upper=np.array(upper, float),
        integer=np.array(integer, bool),
    )
    if place := _place_of_bad_number(model):
        raise InputError(
            f"The model has NaN or a misplaced infinity in {place}.",
            "Give a finite number there. Only a limit that does not bind may be infinite.",
        )
    return model


def _place_of_bad_number(model: NamedModel) -> str | None:
    if not (np.isfinite(model.objective).all() and np.isfinite(model.offset)):
        return "its objective"
    # A comparison with NaN is false, so these find it too.
    sound_columns = (model.lower < np.inf) & (model.upper > -np.inf)
    if not sound_columns.all():
        return f"the bounds of {model.columns[sound_columns.argmin()]!r}"
    sound_rows = (model.row_lower < np.inf) & (model.row_upper > -np.inf)
    bad_entries = np.flatnonzero(~np.isfinite(model.matrix.data))
    sound_rows[np.searchsorted(model.matrix.indptr, bad_entries, "right") - 1] = False
    if not sound_rows.all():
        k = int(sound_rows.argmin())
        return f"the constraint {model.rows[k]!r}" if model.rows[k] else f"row {k + 1}"
    return None
