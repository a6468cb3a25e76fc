"""What a solver hands back, and how to read its certificate."""

from typing import NamedTuple

import numpy as np

from coreproj._base import (
    Call,
    Coalition,
    EmptyCoreError,
    Floats,
    InputError,
    Option,
    abridge,
    braces,
)
from coreproj.games import Game, Rows
from coreproj.kernels import MULTIPLIER, RHS, TAG

from .._problem import CoreProblem

BOUND = -2
"""The tag of a row that bounds one player. Coalitions have tags from 0."""

_ZERO_COVER_TOL = 1e-9
"""Of the greatest weight: a proof that covers the players less than this does so by rounding."""


class Solution(NamedTuple):
    """A solved `CoreProblem`.

    A certificate has a row for each constraint a·y ≥ rhs − ε·width: the normal a, then rhs,
    width, tag and multiplier.

    Attributes:
        allocation: y, in player order.
        epsilon: The ε at which y is feasible.
        support: The active rows. Their multipliers give w∘(y − x) = Σ γₖaₖ.
        proof: Rows with Σ λₖaₖ = 0, which show that ε can be no lower. None if ε never rose.
        solver: The name of the back end.
        steps: The changes of the active set.
        scans: The searches for aggrieved coalitions.
    """

    allocation: Floats
    epsilon: float
    support: Floats
    proof: Floats | None
    solver: str
    steps: int
    scans: int


class _Finished(Solution):
    """A subclass, since programs unpack a `Solution` into its seven fields."""

    moved: float


def finished(solution: Solution, moved: float | None) -> Solution:
    """Mark that the closed form moved another solver's payments or ε by at most this much."""
    if moved is None:
        return solution
    marked = _Finished(*solution)
    marked.moved = moved
    return marked


def moved_by(solution: Solution) -> float | None:
    """What `finished` recorded, or None for an answer that was ours from the start."""
    return getattr(solution, "moved", None)


def finish_note(solver: str, moved: float) -> str:
    return f"by the closed form, which moved the answer of {solver} by {moved:.2g}"


def coalition_rows(certificate: Floats, sign: float) -> tuple[Rows, Floats]:
    """The coalitions with a positive multiplier, by size and then in player order."""
    used = certificate[(certificate[:, TAG] >= 0) & (certificate[:, MULTIPLIER] > 0)]
    members = used[:, :RHS] != 0
    # lexsort sorts by its last key first.
    order = np.lexsort([*~members.T[::-1], members.sum(axis=1)])
    return Rows(members[order], sign * used[order, RHS]), used[order, MULTIPLIER]


def bound_multipliers(certificate: Floats) -> Floats:
    """By player: positive where the lower bound binds, and negative for the upper."""
    used = certificate[certificate[:, TAG] == BOUND]
    return np.asarray(used[:, MULTIPLIER] @ used[:, :RHS])


def balanced_rows(proof: Floats, sign: float) -> tuple[Rows, Floats, Floats]:
    """A proof's coalitions, weights and bound multipliers, scaled to cover each player once.

    Where a coalition's own bounds hold it back, they cancel it, and its weight is 1.
    """
    rows, weights = coalition_rows(proof, sign)
    bounds = bound_multipliers(proof)
    cover = (weights @ rows.members + sign * bounds).mean()
    unit = cover if cover > _ZERO_COVER_TOL * weights.max() else weights.sum()
    return rows, weights / unit, bounds / unit


def collection_of(game: Game, rows: Rows) -> tuple[Coalition, ...]:
    """The rows' coalitions, as labels."""
    return tuple(map(game.roster.coalition, rows.members))


def empty_core_error(problem: CoreProblem, proof: Floats) -> EmptyCoreError:
    """Tell a Farkas certificate as a balanced collection that claims more than the total."""
    game = problem.game
    rows, weights, _ = balanced_rows(proof, game.sign)
    collection = collection_of(game, rows)
    apart = float(weights @ rows.worths)
    shortfall = game.sign * (apart - game.total)
    terms = (f"{braces(s)} × {w:.4g}" for s, w in zip(collection, weights, strict=True))
    verb = "earn" if game.kind == "profit" else "pay"
    than = "more" if game.kind == "profit" else "less"
    if problem.epsilon:
        head = f"The epsilon-core is empty at epsilon = {problem.epsilon:.10g}"
        needed = shortfall / (weights @ problem.inequalities(rows)[2])
        amount = f", against a total of {game.total:.10g}. So epsilon must be {needed:.10g} or more"
    else:
        head = "The core is empty"
        amount = f", which is {shortfall:.6g} {than} than the total of {game.total:.10g}"
    return EmptyCoreError(
        f"{head}. The coalitions {abridge(terms, len(weights))} cover each player once and "
        f"{verb} {apart:.10g} on their own{amount}.",
        collection,
        weights,
        shortfall,
        ("Use ", Call("least_core"), ", or project with ", Option("on_empty", "least-core"), "."),
    )


def unmet_bounds_error(problem: CoreProblem, proof: Floats) -> InputError:
    """Tell a Farkas certificate in which bounds take part."""
    game = problem.game
    bounded = game.roster.coalition(bound_multipliers(proof) != 0)
    collection = collection_of(game, coalition_rows(proof, game.sign)[0])
    claims = f"the claims of {abridge(map(braces, collection), len(collection))}"
    return InputError(
        f"The bounds cannot be met: those on {braces(bounded)} conflict with "
        f"{claims if collection else 'the total'}.",
        (
            "Widen them, allow a positive ",
            Option("epsilon"),
            ", or use ",
            Option("on_empty", "least-core"),
            ".",
        ),
    )
