"""A game's inputs as they were read, so that a report can be checked against them later.

A short table is given whole. Of any other game, only the rows that bind are given, and no worth is
computed just to be listed. The checksum stands for the rest.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from coreproj._base import Floats, tolerances
from coreproj._base.wording import joined
from coreproj.games import Game, Rows, top_aggrieved

from ._answer import PAGE_OF_ROWS, Answer, Exact, Inputs, Table
from ._judged_split import known_alone
from ._stability_report import even_allowance

_HASHED_AT_ONCE = 1 << 20  # numbers, so that a large table is never copied whole


def game_inputs(answer: Answer) -> Inputs:
    """The rows to show, by size and then in the order of the players, and the checksum."""
    game = answer.game.unreduced
    is_whole = game.in_memory and game.n_constraints < PAGE_OF_ROWS
    rows = game.all_rows() if is_whole else _binding(answer)
    places = [tuple(np.flatnonzero(row).tolist()) for row in rows.members]
    listed = sorted(set(zip(places, rows.worths.tolist(), strict=True)), key=_by_size)
    listed.append((tuple(range(game.n)), game.total))
    cells = [[joined(game.players[i] for i in s), Exact(worth)] for s, worth in listed]
    which = "coalition" if game.complete else "listed coalition"
    title = "Inputs: " + (
        f"every {which}, as it was read"
        if is_whole
        else "the coalitions that bind, each player alone where that is known, and the total"
    )

    # Hash all the data that define the game. A function has none but the worths that it gave.
    data: Iterable[Any]
    if game.table is not None:
        covers = f"all {(1 << game.n) - 1:,} {game.kind}s"
        data = [game.table]
    elif game.in_memory:
        covers = f"the total and all {game.n_constraints:,} listed {game.kind}s"
        data = [_sorted_digests(game)]
    elif game.program is not None:
        covers = "the model's coefficients"
        data = [getattr(game.program, part.name) for part in fields(game.program)]
    else:
        covers = "the inputs listed here only, since this game has no table in memory"
        data = [listed]
    digest = checksum([game.kind, list(map(str, game.players)), float(game.total), *data])
    table = Table(title, ["Coalition", game.kind.capitalize()], cells, in_full=True)
    return Inputs([table], f"SHA-256 of the players in order, and of {covers}: {digest}")


def _by_size(row: tuple[tuple[int, ...], float]) -> tuple[Any, ...]:
    return len(row[0]), row


def _binding(answer: Answer) -> Rows:
    """The coalitions of the proof, those that object, and the tightest at each split shown."""
    game = answer.game
    record = answer.record
    named = list(record.get("collection", ()))
    for judged in (record, *record.get("rules", ())):
        named += [entry["coalition"] for entry in judged.get("aggrieved", ())]
    parts = []
    named = [s for s in named if 0 < len(s) < game.n]
    if named:
        members = game.roster.members(named)
        parts.append(Rows(members, game.lookup(members)))
    splits = list(answer.splits.values())
    if answer.allocation is not None:
        splits.append(np.asarray(record.get("unrounded", answer.allocation)))
    if game.n_constraints:
        parts += [_tightest(game, y) for y in splits]
    alone = known_alone(game)
    if alone is not None and game.n > 1:
        parts.append(Rows(np.eye(game.n, dtype=bool), alone))
    rows = Rows.join(parts, game.n)
    return rows.select(np.isfinite(rows.worths))


def _tightest(game: Game, y: Floats) -> Rows:
    """Up to n coalitions that share the greatest excess at y. A model gives those it has solved."""
    margin = game.margin(y, tolerances.VERIFY) + game.tolerance
    if game.in_memory:
        rows = top_aggrieved(game, y, game.n)[0]
    else:
        rows = game.known_rows()
        if not len(rows.worths):
            rows = game.aggrieved(y, even_allowance(game, -margin))
    greatest = game.excesses(rows, y).max(initial=-np.inf)
    return game.worst_of(rows, y, np.full(game.n + 1, greatest - margin), game.n)


def _sorted_digests(game: Game) -> str:
    """Stands for a list of coalitions, whatever the order of its rows."""
    digests = (
        hashlib.sha256(np.packbits(row).tobytes() + (worth + 0.0).hex().encode()).digest()
        for members, worths in game.rows()
        for row, worth in zip(members, worths.tolist(), strict=True)
    )
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()


def checksum(parts: Iterable[Any]) -> str:
    """SHA-256 of arrays, sparse matrices and plain data. It is the same on every platform."""
    digest = hashlib.sha256()
    for part in parts:
        for block in _bytes_of(part):
            digest.update(block)
    return digest.hexdigest()


def _bytes_of(part: Any) -> Iterator[bytes]:
    if hasattr(part, "tocsr"):
        matrix = part.tocsr().sorted_indices()
        for array in (matrix.indptr, matrix.indices, matrix.data):
            yield from _bytes_of(array)
    elif isinstance(part, np.ndarray):
        yield str(part.size).encode()
        for start in range(0, part.size, _HASHED_AT_ONCE):
            block = part.ravel()[start : start + _HASHED_AT_ONCE] + 0.0  # turns −0 into 0
            yield block.astype("<f8", copy=False).tobytes()
    else:
        yield json.dumps(part, default=str).encode()
