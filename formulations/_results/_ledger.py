"""A side payment, told as who pays whom and on which coalition's account."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from coreproj._base import Coalition, Floats, Versioned, braces, tolerances

from .._problem import CoreProblem
from ._solution import Solution, bound_multipliers, coalition_rows


class LedgerEntry(NamedTuple):
    """Money by player: collected from everyone, and given to the members of one coalition.

    Attributes:
        coalition: S, as labels.
        multiplier: γ_S.
        collected: What each player puts in.
        given: What each player takes out. It is 0 outside S.
    """

    coalition: Coalition
    multiplier: float
    collected: Floats
    given: Floats


class Transfer(NamedTuple):
    """One payment between two players.

    Attributes:
        payer: The label of the player who pays.
        payee: The label of the player who is paid.
        amount: A positive sum.
    """

    payer: Any
    payee: Any
    amount: float


@dataclass(frozen=True, eq=False, repr=False)
class Ledger(Versioned):
    """The paper's reallocation: collect |S|/n·γ_S from everyone, and give γ_S to each member.

    With weights, both go in proportion to 1/wᵢ. Money received raises a profit and lowers a cost,
    so the side payment is ±Σ(given − collected) + gap + bounds.

    Attributes:
        players: The labels, in the order of every array.
        entries: One for each coalition of the reaching collection.
        gap: Each player's share of the difference between the total and the sum of the point.
        bounds: What the bounds add to each player's allocation.
        transfers: At most n − 1 payments that settle everything but the gap.
    """

    players: Coalition
    entries: tuple[LedgerEntry, ...]
    gap: Floats
    bounds: Floats
    transfers: tuple[Transfer, ...]

    def __repr__(self) -> str:
        lines = [
            f"{braces(e.coalition)}: collect {_each(e.collected, 'everyone')}; "
            f"give {_each(e.given[e.given > 0], 'each member', 'to')}"
            for e in self.entries
        ]
        for name, amounts in (("gap", self.gap), ("bounds", self.bounds)):
            if amounts.any():
                lines.append(f"{name}: {', '.join(f'{amount:+.6g}' for amount in amounts)}")
        lines += [f"{t.payer} pays {t.payee} {t.amount:.6g}" for t in self.transfers]
        return "\n  ".join(["Ledger", *(lines or ["nothing to settle"])])

    def _repr_html_(self) -> str:
        from coreproj._base.markup import html_table

        rows = [[braces(e.coalition), *e.given - e.collected] for e in self.entries]
        rows += [
            [name, *part]
            for name, part in (("gap", self.gap), ("bounds", self.bounds))
            if part.any()
        ]
        received = html_table("Received on account of", ["", *map(str, self.players)], rows)
        return received + html_table("Transfers", Transfer._fields, self.transfers)


def _each(amounts: Floats, whom: str, word: str = "from") -> str:
    """Word the amounts: as one figure if they are equal, and else as their sum."""
    if np.ptp(amounts) == 0:
        return f"{amounts[0]:.6g} {word} {whom}"
    return f"{amounts.sum():.6g} in all, by weight, {word} {whom}"


def ledger_of(problem: CoreProblem, solution: Solution, gap: float) -> Ledger:
    """Split the side payment into the terms of the projection's stationarity condition."""
    game = problem.game
    inverse_weights = np.ones(game.n) if problem.weights is None else 1 / problem.weights
    share = inverse_weights / inverse_weights.sum()
    noise = game.margin(solution.allocation, tolerances.RESIDUE)
    rows, multipliers = coalition_rows(solution.support, game.sign)
    entries = tuple(
        LedgerEntry(
            game.roster.coalition(row),
            gamma,
            gamma * (inverse_weights @ row) * share,
            gamma * inverse_weights * row,
        )
        for row, gamma in zip(rows.members, multipliers.tolist(), strict=True)
    )
    from_bounds = inverse_weights * bound_multipliers(solution.support)
    gaps = share * (gap if abs(gap) > noise else 0.0)
    received = game.sign * (solution.allocation - problem.point - gaps)
    transfers = settle(game.players, received, noise)
    return Ledger(game.players, entries, gaps, from_bounds - from_bounds.sum() * share, transfers)


def settle(players: Coalition, received: Floats, noise: float) -> tuple[Transfer, ...]:
    """The greatest debtor pays the greatest creditor, and so each payment closes an account."""
    balance = received.copy()
    transfers = list[Transfer]()
    while True:
        payer = int(balance.argmin())
        payee = int(balance.argmax())
        amount = float(min(-balance[payer], balance[payee]))
        if amount <= noise:
            return tuple(transfers)
        transfers.append(Transfer(players[payer], players[payee], amount))
        balance[payer] += amount
        balance[payee] -= amount
