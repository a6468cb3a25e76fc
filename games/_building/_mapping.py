"""Games from coalitions that are named one by one, some of which may be missing."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain, combinations
from typing import Any

import numpy as np

from coreproj._base import (
    Call,
    Floats,
    HasKeys,
    InputError,
    Kind,
    Option,
    Packed,
    Players,
    Roster,
    abridge,
    as_floats,
    as_number,
    braces,
    choose,
    first_unusable,
    in_order,
    unusable,
)

from .._game import Game, require_empty_is_zero
from .._listed import ListedGame
from .._rows import new_table, unpack
from .._table import TableGame

_ROWS_FOR_TYPO_HINT = 10_000  # enough to guess at a misspelt player, and quick to count
_MOST_PLAYERS_COUNTED = 60  # from here on, the number of missing coalitions is too long to print


def game_from_mapping(worths: HasKeys, kind: Kind, players: Players | None, missing: str) -> Game:
    """See `Game.from_dict`."""
    if not hasattr(worths, "items"):
        raise InputError(
            f"Expected a mapping of coalitions to worths, not {type(worths).__name__}.",
            ("For a plain vector, use ", Call("Game.from_vector"), "."),
        )
    keys = list(worths.keys())
    values = [value for _, value in worths.items()]
    roster = Roster(_players_named_in(keys) if players is None else players)
    masks = roster.masks(keys)
    try:
        numbers = as_floats(values, "the worths").reshape(len(keys))
    except ValueError:  # find the culprit
        numbers = np.array([as_number(v, f"the worth of {k!r}") for k, v in worths.items()])
    return assemble(masks, numbers, roster, kind, missing, lambda row: f"key {keys[row]!r}")


def assemble(
    masks: Sequence[int],
    worths: Floats,
    roster: Roster,
    kind: Kind,
    missing: str,
    where: Callable[[int], str],
) -> Game:
    """A table or a list from bit masks and their worths. `where` locates a row for a message."""
    choose(missing, "missing", "error", "zero", "unconstrained")

    def name(mask: int) -> str:
        return braces(roster.coalition_of_mask(mask))

    bad = first_unusable(worths)
    if bad is not None:
        raise unusable(f"The worth of {name(masks[bad])} ({where(bad)})", worths[bad])
    # The first row of each coalition. A repeat must have the same worth.
    rows: dict[int, int] = {}
    firsts = list(map(rows.setdefault, masks, range(len(masks))))
    if len(rows) < len(masks) and (differs := worths[firsts] != worths).any():
        row = int(differs.argmax())
        first = firsts[row]
        raise InputError(
            f"{name(masks[row])} is listed twice, with {worths[first]:.15g} ({where(first)}) and "
            f"{worths[row]:.15g} ({where(row)}).",
            "Keep one.",
        )
    if 0 in rows:
        require_empty_is_zero(worths[rows[0]], f" ({where(rows.pop(0))})")
    n = roster.n
    everyone = (1 << roster.n) - 1
    if everyone not in rows:
        typo = ""
        if len(rows) > 1:  # a misspelt player is the one who appears least
            counts = unpack(_packed(list(rows)[:_ROWS_FOR_TYPO_HINT], n), n).sum(axis=0)
            rarest = min(np.flatnonzero(counts).tolist(), key=lambda i: (counts[i], -i))
            rare = 1 << rarest
            row = next((row for mask, row in rows.items() if mask & rare), 0)
            typo = f" Or check the spelling of {name(rare)} ({where(row)})."
        raise InputError(
            f"The grand coalition {name(everyone)} is missing.",
            f"Add it: it is the total to share.{typo}",
        )
    if len(rows) < everyone and missing == "error":
        absent = (name(mask) for mask in _masks_by_size(n) if mask not in rows)
        if n < _MOST_PLAYERS_COUNTED:
            shown = abridge(absent, everyone - len(rows))
        else:
            shown = f"{next(absent)} and many more"
        raise InputError(
            f"Coalitions are missing: {shown}.",
            (
                f"Add them after {where(len(masks) - 1)}, or say what they mean with ",
                Option("missing", "zero"),
                " or ",
                Option("missing", "unconstrained"),
                ".",
            ),
        )
    values = worths[list(rows.values())]
    if len(rows) == everyone or missing == "zero":
        table = new_table(
            n,
            ("With ", Option("missing", "unconstrained"), ", only the listed coalitions are held."),
        )
        table[list(rows)] = values
        return TableGame(table, roster, kind)
    return ListedGame(_packed(rows, n), values, roster, float(worths[rows[everyone]]), kind)


def _packed(masks: Iterable[int], n: int) -> Packed:
    """Masks of any length, in the layout of `pack`."""
    width = (n + 7) // 8
    octets = b"".join(mask.to_bytes(width, "little") for mask in masks)
    return np.frombuffer(octets, np.uint8).reshape(-1, width)


def _masks_by_size(n: int) -> Iterable[int]:
    for size in range(1, n + 1):
        for positions in combinations(range(n), size):
            yield sum(1 << i for i in positions)


def _players_named_in(keys: list[Any]) -> list[Any]:
    """Players in order of first appearance, or sorted if all are numbers."""
    if set(map(type, keys)) == {tuple}:
        labels = dict.fromkeys(chain.from_iterable(keys))
    else:
        labels = _labels_in_mixed_keys(keys)
    numbered = all(isinstance(label, int | np.integer) for label in labels)
    return sorted(labels) if numbered else list(labels)


def _labels_in_mixed_keys(keys: list[Any]) -> dict[Any, None]:
    # A string key may be one label, or a run of one-letter labels such as "ab". It is a run if each
    # letter is known as a label from the other keys.
    words = {key for key in keys if isinstance(key, str)}
    groups = {key for key in keys if isinstance(key, Iterable) and key not in words}
    named = {label for group in groups for label in group}
    labels: dict[Any, None] = {}
    for key in keys:
        if key in groups:
            labels.update(dict.fromkeys(in_order(key)))
        elif key in named or key not in words or len(key) == 1:
            labels[key] = None
        elif not set(key) <= words | named:
            raise InputError(
                f"The key {key!r} may be one player or several.",
                (
                    "Write coalitions as tuples, such as ('a',) and ('a', 'b'), or pass ",
                    Option("players"),
                    ".",
                ),
            )
    return labels
