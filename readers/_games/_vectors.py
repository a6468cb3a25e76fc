"""A game from a bare vector, a doubt about its order, and a baseline."""

from math import isfinite
from typing import cast

import numpy as np

from coreproj._base import Floats, InputError, Kind, Option, Order
from coreproj.games import Game, players_for_length

from .._cells._amounts import typed_amount
from .._numbers._notation import is_number, parse_numbers
from .._settings import Doubt, Settings
from .._units import PERCENT

_ORDERS: dict[Order, str] = {
    "binary": "A, B, AB, C, ...",
    "size": "A, B, C, AB, ...",
    "dictionary": "A, AB, ABC, AC, ...",
}
_MOST_COMPARED = 20  # players; a larger table may be memory-mapped
_MONOTONICITY_TOL = 1e-9  # a smaller fall, relative to the game's size, is rounding


def require_order(worths: Floats, settings: Settings) -> Order:
    if worths.ndim == 1:
        players_for_length(len(worths))
    if settings.order is None:
        binary, size, dictionary = (
            (Option("order", o), f" ({form})") for o, form in _ORDERS.items()
        )
        raise InputError(
            "A bare vector cannot show the order of its coalitions.",
            ("Say ", *binary, ", ", *size, " or ", *dictionary, "."),
        )
    return cast(Order, settings.order)  # a file may have set it, and from_vector checks it


def game_from_vector(worths: Floats, order: Order, kind: Kind, settings: Settings) -> Game:
    if worths.ndim == 1 and worths.dtype.kind in "iuf":
        empty = [0] if len(worths).bit_count() == 1 and len(worths) > 1 else []
        worths = less_baseline(worths, empty, "the first entry", settings)
    game = Game.from_vector(worths, order=order, kind=kind, players=settings.players, copy=False)
    if 2 < game.n <= _MOST_COMPARED:
        _warn_of_other_order(game, worths, order, settings)
    return game


def less_baseline(worths: Floats, empty: list[int], place: str, settings: Settings) -> Floats:
    """`empty` are the rows of the empty coalition."""
    own = float(worths[empty[0]]) if empty else None
    given = settings.baseline
    if given is None:
        if own and isfinite(own):
            raise InputError(
                f"The empty coalition ({place}) is worth {own:.10g}, but must be worth 0.",
                (
                    "If that is a baseline in every worth, say ",
                    Option("baseline", "subtract"),
                    ". If it is a fixed cost, set it to 0.",
                ),
            )
        return worths
    option = Option("baseline", given)
    if given == "subtract":
        if own is None:
            raise InputError(
                (option, " needs the empty coalition's worth, and the file has none."),
                "Give the baseline as a number.",
            )
        amount = own
    else:
        amount = _baseline_amount(settings)
    if own and own != amount:
        raise InputError(
            (option, f" differs from the empty coalition's worth, {own:.10g}."),
            ("Say ", Option("baseline", "subtract"), "."),
        )
    result: Floats = worths.astype(float) - amount
    # An empty coalition that is worth 0 already held no baseline.
    result[[row for row in empty if not worths[row]]] = 0
    settings.notes.append(f"A baseline of {amount:.10g} was subtracted from every worth.")
    return result


def _baseline_amount(settings: Settings) -> float:
    """A baseline that is given as an amount, in the unit of the worths: 500 € is 0.5 in k€."""
    given = settings.baseline
    if not is_number(given):
        raise InputError(
            (Option("baseline", given), " is no baseline."), 'Give "subtract" or a number.'
        )
    own = Settings(decimal=settings.decimal or ".", notes=settings.notes)
    if not isinstance(given, str):
        return float(parse_numbers([given], lambda _: "the baseline", own)[0])
    stated = "" if settings.unit == PERCENT else settings.unit.text
    return typed_amount(given, "the baseline", stated or settings.unit_label, own)


def _violations(game: Game) -> tuple[int, int]:
    """Of monotonicity, and of superadditivity where one player joins a coalition."""
    table = cast(Floats, game.table)
    falls = 0
    losses = 0
    slack = _MONOTONICITY_TOL * game.size
    direction = -1 if table.max() <= 0 else 1
    for i in range(game.n):
        pairs = table.reshape(-1, 2, 1 << i)
        added = pairs[:, 1] - pairs[:, 0]
        falls += int(np.count_nonzero(direction * added < -slack))
        losses += int(np.count_nonzero(game.sign * (added - table[1 << i]) < -slack))
    return falls, losses


def _warn_of_other_order(game: Game, worths: Floats, order: Order, settings: Settings) -> None:
    """An odd game may be meant, so this warns, and does not refuse."""
    falls, losses = _violations(game)
    if not falls and not losses:
        return
    others = {o: Game.from_vector(worths, order=o, kind=game.kind) for o in _ORDERS if o != order}
    counts = {name: _violations(other) for name, other in others.items()}
    best = min(counts, key=counts.__getitem__)
    other_falls, other_losses = counts[best]
    largest = float(np.abs(worths).max())
    misplaced = abs(game.total) < largest == abs(others[best].total)
    if falls and misplaced and other_falls < falls:
        why = f"the total is {game.total:.10g}, but the largest worth is {others[best].total:.10g}"
    elif 2 * other_falls < falls:
        why = "some coalitions are worth less than a part of them"
    elif other_falls <= falls and losses and not other_losses:
        why = "some players do worse together than apart"
    else:
        return
    settings.notes.append(
        Doubt(
            (
                "The vector is probably in another order. With ",
                Option("order", order),
                f", {why}. It fits ",
                Option("order", best),
                f" ({_ORDERS[best]}) better.",
            )
        )
    )
