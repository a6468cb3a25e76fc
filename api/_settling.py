"""What partners weigh beside the core: equal profit, ranges, and the cost of stability."""

from time import perf_counter

import numpy as np

from coreproj._base import (
    Call,
    EmptyCoreError,
    Floats,
    InputError,
    OnEmpty,
    SolverError,
    braces,
    choose,
    tolerances,
)
from coreproj._base.assumptions import warn_if_sampled
from coreproj.formulations import EqualProfit, LeastCoreProblem, ProjectionProblem, equal_split
from coreproj.games import Game, proportional_split, require_game, worths_alone
from coreproj.solvers import (
    INEQUALITY,
    REACHING,
    Block,
    LazyCore,
    Options,
    QuadraticProgram,
    checked_options,
)

from ._best_split import keeping_none
from ._project import project


def equal_profit(
    game: Game, *, on_empty: OnEmpty = "raise", time_limit: float | None = None
) -> EqualProfit:
    """The core point at which the players' relative savings are most alike.

    It has the least spread of yᵢ/c({i}), and of those points it is nearest to the proportional
    split. This is the equal profit method of Frisk, Göthe-Lundgren, Jörnsten and Rönnqvist (2010).

    Args:
        game: A cost game or a profit game, in which no player is worth 0 alone.
        on_empty: If the core is empty, "raise" an error, or with "least-core" choose among the
            splits whose greatest excess is least.
        time_limit: In seconds.

    Returns:
        The `allocation`, its `ratios` to the worths alone, their `spread`, and the `epsilon` that
        a coalition may keep.

    Raises:
        InputError: Some player's worth alone is 0 or missing, or an argument is wrong.
        EmptyCoreError: The core is empty. The error holds the proof.
        SolverError: No answer was proved.
        TimeLimitError: `time_limit` ran out.

    >>> game = Game.from_vector([10, 10, 20, 12, 30, 30, 28], order="size", kind="cost")
    >>> equal_profit(game).allocation.round(9)
    array([ 6.,  6., 16.])
    """
    started = perf_counter()
    options = checked_options(None, time_limit, game)
    choose(on_empty, "on_empty", "raise", "least-core")
    alone = worths_alone(game)
    if not alone.all():
        raise InputError(
            f"Equal profit divides by each player's worth alone, which is 0 for "
            f"{braces(game.roster.coalition(alone == 0))}.",
            ("State the game in costs, not savings, or use ", Call("nucleolus"), "."),
        )
    proportional = proportional_split(game)
    with keeping_none():
        projection = project(game, proportional, on_empty=on_empty, time_limit=options.time_left())
    nearest = projection._solution
    y = nearest.allocation
    if np.abs(y - proportional).max() > game.margin(y, 0):
        y = _least_spread(game, nearest.epsilon, alone, proportional, options)
    seconds = perf_counter() - started
    return EqualProfit(game, y + 0.0, "reaching", seconds, alone=alone, epsilon=projection.epsilon)


def _least_spread(
    game: Game, epsilon: float, alone: Floats, proportional: Floats, options: Options
) -> Floats:
    """An LP finds the least spread of the ratios, and then a QP the nearest split that has it."""
    n = game.n
    # After the payments come the least ratio and the spread, in money of a typical size.
    core = LazyCore(game, epsilon, (0.0, 0.0))
    ratios = np.diag(np.median(np.abs(alone)) / alone)
    ones = np.ones((n, 1))
    # least ≤ ratioᵢ ≤ least + spread
    between = np.block([[-ratios, ones, 0 * ones], [ratios, -ones, -ones]])
    blocks = [Block(between, np.zeros(2 * n), INEQUALITY)]
    spread = np.eye(n + 2)[-1]
    least = core.solve(QuadraticProgram(None, spread, blocks), options)
    if least.status != "optimal":
        raise _spoiled()

    distance = Block(np.eye(n, n + 2), proportional, 1.0)
    # At exactly the least spread, rounding may leave no point. Then it gets a little room.
    for room in (0, tolerances.DECIMAL_ROUNDING, tolerances.SOLVE):
        cap = Block(spread[None], least.x[-1:] + room * np.abs(least.x).max(), INEQUALITY)
        program = QuadraticProgram(None, np.zeros(n + 2), [*blocks, cap, distance])
        nearest = core.solve(program, options)
        if nearest.status == "optimal":
            return nearest.x[:n]
    raise _spoiled()


def payoff_ranges(game: Game, *, time_limit: float | None = None) -> Floats:
    """The least and the most that each player gets, or pays, in any stable split.

    Args:
        game: A cost game or a profit game.
        time_limit: In seconds.

    Returns:
        An (n, 2) array, in player order. If the game lists too few coalitions to limit a player,
        that end is infinite. On a sample of the coalitions the true ranges may be narrower, and a
        warning says so.

    Raises:
        EmptyCoreError: The core is empty. The error holds the proof.
        SolverError: No answer was proved.
        TimeLimitError: `time_limit` ran out.

    >>> payoff_ranges(Game.from_vector([1, 2, 5], order="binary")).tolist()
    [[1.0, 3.0], [2.0, 4.0]]
    """
    options = checked_options(None, time_limit, game)
    core = LazyCore(game, _rounding_of_core(game, options))
    ranges = np.empty((game.n, 2))
    for i, player in enumerate(np.eye(game.n)):
        for end, sign in enumerate((1, -1)):
            status, y, _ = core.solve(QuadraticProgram(None, sign * player, []), options)
            if status == "infeasible":
                raise _spoiled()
            ranges[i, end] = y[i] + 0.0 if status == "optimal" else -sign * np.inf
    warn_if_sampled(game.assumptions, "The ranges of a sample may be wider than the true ones.")
    return np.sort(ranges, axis=1)  # the ends of a single point may cross by rounding


def cost_of_stability(game: Game, *, time_limit: float | None = None) -> float:
    """The least subsidy to the grand coalition that makes some split stable.

    Args:
        game: A cost game or a profit game.
        time_limit: In seconds.

    Returns:
        What must be added to the total gain, or taken off the total cost. It is 0 if the core is
        not empty. On a sample of the coalitions it is only a lower bound, and a warning says so.

    Raises:
        SolverError: No answer was proved.
        TimeLimitError: `time_limit` ran out.

    >>> round(cost_of_stability(Game.from_vector([0, 0, 0, 8, 8, 8, 10], order="size")), 9)
    2.0
    """
    options = checked_options(None, time_limit, game)
    require_game(game)
    warn_if_sampled(game.assumptions, "The cost of stability of a sample is only a lower bound.")
    try:
        if not _rounding_of_core(game, options):
            return 0.0
    except EmptyCoreError:
        pass
    # A subsidy of ε for each player is an excess of ε for each member.
    least = REACHING.solve(LeastCoreProblem(game, "per-capita"), options)
    subsidy = game.n * least.epsilon
    inexact = game.margin(least.allocation, 0) + game.n * game.worth_error
    return subsidy if subsidy > inexact else 0.0


def _rounding_of_core(game: Game, options: Options) -> float:
    """The ε that keeps a one-point core from vanishing. Raises if the core is empty by more."""
    require_game(game)
    return REACHING.solve(ProjectionProblem(game, equal_split(game)), options).epsilon


def _spoiled() -> SolverError:
    return SolverError(
        "Rounding stopped the solve before it had a proof.", "Round the worths to fewer digits."
    )
