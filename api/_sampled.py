"""The least core and the projection of a game that is known by a costly function alone.

Both generate constraints: solve on the coalitions known so far, search for others that object to
that answer, and solve again. The least core damps the swings of these cutting planes by a level
method (Lemaréchal, Nemirovskii and Nesterov, 1995): it projects the best answer so far onto
an ε-core a little wider than the least. The last calls test the answer and do not change it.
"""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from coreproj._base import (
    Bounds,
    Floats,
    InputError,
    OnEmpty,
    Option,
    Point,
    UnsupportedError,
    choose,
)
from coreproj.formulations import SampledLeastCore, SampledProjection
from coreproj.games import CoalitionSampler, Game, Hunt

from ._concepts import least_core
from ._project import project

_LAST_SEARCH = 0.1  # the share of the calls that test the final answer
# The level lies above the list's least ε by this share of the gap to the best answer so far,
_GAP_SHARE = 0.5
# but by no more than this multiple of what the last search added to the last answer's excess.
_SURPRISE_FACTOR = 2.0


def sampled_least_core(
    sampler: CoalitionSampler, budget: int, *, bounds: Bounds | None = None
) -> SampledLeastCore:
    """A split with a small worst excess, from calls that are spent where objections are likely.

    Args:
        sampler: Holds the function and the seed. The worths that it knows count, and cost nothing.
        budget: The most new calls to the function.
        bounds: (lower, upper) on single players, as in `project`.

    Returns:
        The `allocation`, a lower bound `epsilon` on the least ε, and the `worst_excess` met at the
        allocation. Neither figure proves that it is stable.

    Raises:
        InputError: An argument is wrong, the budget is too small to bound ε, or the function
            raises or gives no finite number.
        SolverError: No answer was proved for the coalitions that were evaluated.

    >>> sampler = CoalitionSampler(lambda members: float(len(members) >= 15), 20, seed=0)
    >>> round(sampled_least_core(sampler, 2000).epsilon, 6)
    0.25
    """
    started = perf_counter()
    with _checked(sampler).held_open():
        hunt = _started_hunt(sampler, budget, bounds)
        game, allocation, figures = _generate(hunt, _LevelMethod(hunt, bounds).solve, bounds)
    return SampledLeastCore(game, allocation, "sampling", perf_counter() - started, **figures)


def sampled_projection(
    sampler: CoalitionSampler, x: Point, budget: int, *, on_empty: OnEmpty = "raise"
) -> SampledProjection:
    """The split nearest to x that meets the objections which a budget of calls could find.

    Args:
        sampler: Holds the function and the seed. The worths that it knows count, and cost nothing.
        x: A sequence, a mapping, a pandas Series or a result. It need not sum to the total.
        budget: The most new calls to the function.
        on_empty: If the evaluated coalitions show that the core is empty, "raise" an error, or
            project onto their "least-core".

    Returns:
        The `allocation`, its `distance` from x, a lower bound `epsilon` on the least ε, and the
        `worst_excess` met at the allocation. Neither figure proves that it is stable.

    Raises:
        InputError: An argument is wrong, the budget is too small to bound ε, or the function
            raises or gives no finite number.
        EmptyCoreError: The core is empty. The error holds the proof, and the sampler the worths.
        SolverError: No answer was proved for the coalitions that were evaluated.

    >>> sampler = CoalitionSampler(len, 20, seed=0)
    >>> round(sampled_projection(sampler, [2, 0] * 10, 500).distance ** 2, 6)
    20.0
    """
    started = perf_counter()
    choose(on_empty, "on_empty", "raise", "least-core")
    point = _checked(sampler)._function.roster.vector(x, "the point").copy()

    def solve(game: Game) -> Floats:
        return project(game, point, on_empty=on_empty).allocation

    with sampler.held_open():
        hunt = _started_hunt(sampler, budget, None)
        game, allocation, figures = _generate(hunt, solve, None)
    if on_empty == "raise" and figures["epsilon"] > 0:
        solve(game)  # the last search showed that the core is empty, so this raises with the proof
    seconds = perf_counter() - started
    return SampledProjection(game, allocation, "sampling", seconds, point=point, **figures)


def _checked(sampler: CoalitionSampler) -> CoalitionSampler:
    if not isinstance(sampler, CoalitionSampler):
        raise InputError(
            (Option("sampler"), f" is of type {type(sampler).__name__}."),
            "Give a coreproj.games.CoalitionSampler(f, players, seed=0).",
        )
    return sampler


def _started_hunt(sampler: CoalitionSampler, budget: int, bounds: Bounds | None) -> Hunt:
    """A hunt that knows enough coalitions to bound ε."""
    hunt = Hunt(sampler, budget)
    needed = hunt.calls_to_bound()
    # With no bounds, it takes n coalitions in general. Refuse before any call is spent.
    fewest = hunt.n if bounds is None else 1
    if budget < hunt.overhead + max(fewest - hunt.count, 0):
        hunt.require(needed, "bound epsilon")
    hunt.start()
    if budget < needed:  # the bounds, or coalitions known before, may stand in for singletons
        try:
            least_core(hunt.game(), bounds=bounds)
        except UnsupportedError:
            hunt.require(needed, "bound epsilon")
    return hunt


class _LevelMethod:
    """Answers that move no further than the search has shown the known coalitions to warrant."""

    def __init__(self, hunt: Hunt, bounds: Bounds | None) -> None:
        self._hunt = hunt
        self._bounds = bounds
        self._answers: list[Floats] = []
        self._level = 0.0  # the worst excess that the last answer was thought to have

    def solve(self, game: Game) -> Floats:
        """The split nearest to the best one so far, among those with no excess above a level."""
        excesses = [self._hunt.worst(answer).excess for answer in self._answers]
        if not excesses:
            answer = least_core(game, near=_first_guess(game), bounds=self._bounds).allocation
        else:
            best = self._answers[int(np.argmin(excesses))]
            least = least_core(game, near=best, bounds=self._bounds)
            answer = least.allocation
            # If the search beat the last answer, the list is still a poor guide, and its exact
            # optimum may be far from the true one. If not, there is no need to hold back.
            gap = min(excesses) - least.epsilon
            surprise = excesses[-1] - self._level
            slack = min(_GAP_SHARE * gap, _SURPRISE_FACTOR * surprise)
            if slack > game.margin(answer) and not game.complete:
                level = least.epsilon + slack
                answer = project(game, best, epsilon=level, bounds=self._bounds).allocation
        self._level = self._hunt.worst(answer).excess
        self._answers.append(answer)
        return answer


def _first_guess(game: Game) -> Floats | None:
    """Midway between each player's worth alone and what it adds to all the others.

    At that point a player and its complement have the same excess. It is None, for the equal
    split, if some of those worths are unknown, or if all coalitions are known and no guess is due.
    """
    alone = np.eye(game.n, dtype=bool)
    midway = (game.lookup(alone) + game.total - game.lookup(~alone)) / 2
    return None if game.complete or np.isnan(midway).any() else midway


def _generate(
    hunt: Hunt, solve: Callable[[Game], Floats], bounds: Bounds | None
) -> tuple[Game, Floats, dict[str, Any]]:
    """The game of all that was evaluated, the answer, and the figures of its result."""
    for calls in hunt.rounds(hunt.left - int(_LAST_SEARCH * hunt.left)):
        hunt.search(solve(hunt.game()), calls)
    allocation = solve(hunt.game())
    for calls in hunt.rounds(hunt.left):
        hunt.search(allocation, calls)
    game = hunt.game()
    worst = hunt.worst(allocation)
    figures = {
        "epsilon": least_core(game, near=allocation, bounds=bounds).epsilon,
        "worst_excess": worst.excess,
        "worst_coalition": worst.coalition,
        "calls": hunt.spent,
    }
    return game, allocation, figures
