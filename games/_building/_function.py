"""A table from a user's function, with progress and a checkpoint."""

from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from coreproj._base import (
    FilePath,
    Floats,
    Kind,
    Masks,
    Members,
    Option,
    braces,
    choose,
    tolerances,
)
from coreproj._base.progress import progress_of
from coreproj.kernels import members_of, popcount

from .._game import require_empty_is_zero
from .._rows import new_table
from .._table import TableGame
from .._types import Executor
from ._checkpoint import Checkpoint, open_checkpoint
from ._evaluation import Evaluate, WorthFunction, evaluator

_SLAB = 1 << 16


def table_from_function(
    function: WorthFunction,
    kind: Kind,
    executor: Executor | None,
    path: FilePath | None,
    key: str | None,
    progress: bool | None,
) -> TableGame:
    choose(kind, "kind", "profit", "cost")
    roster, table = function.roster, new_table(function.roster.n)
    table[:] = np.nan  # not yet known
    size = function.batch_size(len(table), executor is not None or path is not None)
    with ExitStack() as stack:
        checkpoint = None
        if path is not None:
            checkpoint = stack.enter_context(open_checkpoint(path, roster, kind, key))
        evaluate = stack.enter_context(evaluator(function, executor))
        if checkpoint:
            checkpoint.load(table)
            if key is None:
                _spot_check(function, table, evaluate, checkpoint)
            checkpoint.resume()
            size = size if function.vectorized else 1  # a kill then loses only calls under way
        advance = stack.enter_context(progress_of("Coalitions", len(table), progress))

        def receive(masks: Masks, worths: Floats) -> None:
            if masks[0] == 0:
                require_empty_is_zero(worths[0])
            table[masks] = worths
            if checkpoint:
                checkpoint.append(masks, worths)
            advance(len(masks))

        advance(len(table) - int(np.isnan(table).sum()))
        evaluate(_open_batches(table, roster.n, size), receive)
    return TableGame(table, roster, kind)


def _open_batches(table: Floats, n: int, size: int) -> Iterator[tuple[Masks, Members]]:
    """The empty coalition comes first and alone, so that a baseline is refused before any work."""
    for start, stop in [(0, 1), *((s, s + _SLAB) for s in range(1, len(table), _SLAB))]:
        masks = start + np.flatnonzero(np.isnan(table[start:stop]))
        members = members_of(masks, n)
        for k in range(0, len(masks), size):
            yield masks[k : k + size], members[k : k + size]


def _spot_check(
    function: WorthFunction, table: Floats, evaluate: Evaluate, checkpoint: Checkpoint
) -> None:
    """Nothing about a function shows whether it has changed, except what it returns."""
    stored = 1 + np.flatnonzero(~np.isnan(table[1:]))
    if not len(stored):
        return
    largest = stored[popcount(stored).argmax()]
    masks = np.unique([largest, stored[-1], stored[len(stored) // 3]])

    def compare(mask: int, worths: Floats) -> None:
        if abs(worths[0] - table[mask]) > tolerances.SAME_WORTH * np.abs(table[masks]).max():
            raise checkpoint.refusal(
                f"it has {table[mask]:.12g} for {braces(function.roster.coalition_of_mask(mask))}, "
                f"and f gives {worths[0]:.12g}",
                " A random f needs a ",
                Option("checkpoint_key"),
                ".",
            )

    batches = [(mask, members_of(np.array([mask]), function.roster.n)) for mask in masks.tolist()]
    evaluate(batches, compare)
