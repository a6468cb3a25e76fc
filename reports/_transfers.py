"""Who pays whom, in whole numbers of the last printed digit, so that it matches the split shown."""

from fractions import Fraction

from coreproj._base import Floats
from coreproj.games import Game
from coreproj.solvers import largest_remainders

from ._answer import Table, counts_of


def transfer_tables(
    game: Game, proposed: Floats, final: Floats, gap: Floats, places: int, rounded: bool
) -> list[Table]:
    """The payments that lead from the proposal to the final split, both as they are printed.

    If the two have different totals, a second table shares out the difference, in the proportions
    of `gap`, or equally if that is 0.
    """
    start = counts_of(tuple(proposed.tolist()), places)
    end = counts_of(tuple(final.tolist()), places)
    missing = sum(end) - sum(start)
    parts = [Fraction(part) for part in gap.tolist()] if gap.any() else [Fraction(1)] * game.n
    whole = sum(parts)
    shares = largest_remainders([missing * part / whole for part in parts], missing)
    owed = [
        int(game.sign) * (b - a - share) for a, b, share in zip(start, end, shares, strict=True)
    ]

    # The greatest debtor pays the greatest creditor, and so each payment closes an account.
    names = list(map(str, game.players))
    rows = []
    while any(owed):
        payer = owed.index(min(owed))
        payee = owed.index(max(owed))
        count = min(-owed[payer], owed[payee])
        rows.append([names[payer], names[payee], count / 10**places])
        owed[payer] += count
        owed[payee] -= count

    title = f"Who pays whom: from the proposal to the {'rounded' if rounded else 'corrected'} split"
    if missing:
        title += ", once the gap has been shared out"
    tables = [Table(title, ["From", "To", "Amount"], rows)]
    if missing:
        cells = [[name, share / 10**places] for name, share in zip(names, shares, strict=True)]
        title = "The gap: added to the proposal, to reach the total"
        tables.append(Table(title, ["Player", "Added"], cells, totalled=True))
    return tables
