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
from .._rows import Rows, new_table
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
            checkpoint.load(table.item, table.__setitem__)
            require_baseline(table[0], baseline)
            if key is None:
                spot_check(function, _rows_to_check(function, table), evaluate, checkpoint)
            checkpoint.resume()
            if not function.vectorized:
                size = 1  # a kill then loses only the calls under way
        advance = stack.enter_context(progress_of("Coalitions", len(table), progress))

        def receive(masks: Masks, worths: Floats) -> None:
            if masks[0] == 0:
                require_baseline(worths[0], baseline)
            table[masks] = worths
            if checkpoint:
                checkpoint.append(masks.tolist(), worths.tolist())
            advance(len(masks))

        advance(len(table) - int(np.isnan(table).sum()))
        evaluate(_missing_batches(table, roster.n, size), receive)
    if baseline is not None:
        table -= table[0] if baseline == "subtract" else baseline
        table[0] = 0
    if np.isinf(table).any():
        return PartlyFeasibleGame(table, roster, kind)
    return TableGame(table, roster, kind)


def require_baseline(empty: float, baseline: Baseline) -> None:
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


def _rows_to_check(function: WorthFunction, table: Floats) -> Rows:
    """Up to three stored coalitions."""
    first = 0 if function.needs_empty else 1
    masks = first + np.flatnonzero(~np.isnan(table[first:]))
    if len(masks):
        largest = masks[popcount(masks).argmax()]
        early = masks[0] if function.needs_empty else masks[len(masks) // 3]
        masks = np.unique([largest, masks[-1], early])
    return Rows(members_of(masks, function.roster.n), table[masks])


def spot_check(
    function: WorthFunction, stored: Rows, evaluate: Evaluate, checkpoint: Checkpoint
) -> None:
    """Call f on a few stored coalitions, and refuse the checkpoint if it disagrees.

    Nothing about a function shows whether it has changed, except what it returns.
    """
    finite = np.nan_to_num(stored.worths, posinf=0, neginf=0)
    rounding = tolerances.SAME_WORTH * np.abs(finite).max(initial=0)

    def compare(row: int, worths: Floats) -> None:
        if not isclose(worths[0], stored.worths[row], rel_tol=0, abs_tol=rounding):
            coalition = braces(function.roster.coalition(stored.members[row]))
            raise checkpoint.refusal(
                f"it has {stored.worths[row]:.12g} for {coalition}, and f gives {worths[0]:.12g}",
                " A random f needs a ",
                Option("checkpoint_key"),
                ".",
            )

    evaluate(enumerate(stored.members[:, None]), compare)
