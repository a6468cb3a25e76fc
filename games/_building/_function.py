"""A table from a user's function, with progress and a checkpoint."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from math import isclose

import numpy as np

from coreproj._base import (
    FilePath,
    Floats,
    InputError,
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

from .._baseline import Baseline
from .._game import Game
from .._partly_feasible import PartlyFeasibleGame, infeasible_worth
from .._rows import new_table
from .._table import TableGame
from .._types import Executor
from ._checkpoint import Checkpoint, open_checkpoint
from ._evaluation import Evaluate, WorthFunction, evaluator

_SLAB = 1 << 16  # coalitions whose rows of membership are built at a time, to bound the memory


def table_from_function(
    function: WorthFunction,
    kind: Kind,
    executor: Executor | None,
    path: FilePath | None,
    key: str | None,
    progress: bool | None,
    baseline: Baseline = None,
) -> Game:
    """See `Game.from_function`. `path` and `key` are those of the checkpoint."""
    choose(kind, "kind", "profit", "cost")
    function = replace(function, infeasible=infeasible_worth(kind))
    roster = function.roster
    table = new_table(function.roster.n)
    table[:] = np.nan  # not yet known
    size = function.batch_size(len(table), executor is not None or path is not None)
    with ExitStack() as stack:
        checkpoint = None
        if path is not None:
            checkpoint = stack.enter_context(open_checkpoint(path, roster, kind, key))
        evaluate = stack.enter_context(evaluator(function, executor))
        if checkpoint:
            checkpoint.load(table)
            _require_baseline(table[0], baseline)
            if key is None:
                _spot_check(function, table, evaluate, checkpoint)
            checkpoint.resume()
            if not function.vectorized:
                size = 1  # a kill then loses only the calls under way
        advance = stack.enter_context(progress_of("Coalitions", len(table), progress))

        def receive(masks: Masks, worths: Floats) -> None:
            if masks[0] == 0:
                _require_baseline(worths[0], baseline)
            table[masks] = worths
            if checkpoint:
                checkpoint.append(masks, worths)
            advance(len(masks))

        advance(len(table) - int(np.isnan(table).sum()))
        evaluate(_missing_batches(table, roster.n, size), receive)
    if baseline is not None:
        table -= table[0] if baseline == "subtract" else baseline
        table[0] = 0
    if np.isinf(table).any():
        return PartlyFeasibleGame(table, roster, kind)
    return TableGame(table, roster, kind)


def _require_baseline(empty: float, baseline: Baseline) -> None:
    """`empty` is f's value on the empty coalition, or NaN if that is not yet known."""
    if baseline is None and abs(empty) > 0:
        raise InputError(
            f"The empty coalition is worth {empty:.10g}, but must be worth 0.",
            (
                "If that is a baseline in every worth, say ",
                Option("baseline", "subtract"),
                ". If it is a fixed cost, say ",
                Option("baseline", 0),
                ".",
            ),
        )


def _missing_batches(table: Floats, n: int, size: int) -> Iterator[tuple[Masks, Members]]:
    """The coalitions that have no worth yet, in batches of `size`.

    The empty coalition comes first and alone, so that a baseline is refused before any work.
    """
    slabs = [(start, start + _SLAB) for start in range(1, len(table), _SLAB)]
    for start, stop in [(0, 1), *slabs]:
        masks = start + np.flatnonzero(np.isnan(table[start:stop]))
        members = members_of(masks, n)
        for k in range(0, len(masks), size):
            yield masks[k : k + size], members[k : k + size]


def _spot_check(
    function: WorthFunction, table: Floats, evaluate: Evaluate, checkpoint: Checkpoint
) -> None:
    """Call f on up to three stored coalitions, and refuse the checkpoint if it disagrees.

    Nothing about a function shows whether it has changed, except what it returns.
    """
    first = 0 if function.needs_empty else 1
    stored = first + np.flatnonzero(~np.isnan(table[first:]))
    if not len(stored):
        return
    largest = stored[popcount(stored).argmax()]
    early = stored[0] if function.needs_empty else stored[len(stored) // 3]
    masks = np.unique([largest, stored[-1], early])
    rounding = tolerances.SAME_WORTH * np.abs(np.nan_to_num(table[masks], posinf=0, neginf=0)).max()

    def compare(mask: int, worths: Floats) -> None:
        if not isclose(worths[0], table[mask], rel_tol=0, abs_tol=rounding):
            raise checkpoint.refusal(
                f"it has {table[mask]:.12g} for {braces(function.roster.coalition_of_mask(mask))}, "
                f"and f gives {worths[0]:.12g}",
                " A random f needs a ",
                Option("checkpoint_key"),
                ".",
            )

    batches = [(mask, members_of(np.array([mask]), function.roster.n)) for mask in masks.tolist()]
    evaluate(batches, compare)
