"""The commands that need no proposal: a rule's split, or a survey of the core."""

import click

import coreproj
from coreproj import _reports as reports
from coreproj._base import OnEmpty
from coreproj._reports import RULES, Answer

from ._flags import (
    SPLITS,
    bound_flags,
    near_flag,
    on_empty_flag,
    point_file_flags,
    round_flags,
    solver_flags,
    time_flag,
)
from ._job import Job, split_names
from ._runner import on_a_game

_per_capita = click.option(
    "--per-capita", is_flag=True, help="Divide each excess by the size of its coalition."
)
_TO_SUBSIDY = "`coreproj cost-of-stability` gives the subsidy that would make a split stable."


@click.command("least-core")
@near_flag
@bound_flags
@_per_capita
@round_flags
@solver_flags
@on_a_game()
def least_core(
    job: Job,
    near: str,
    lower: str | None,
    upper: str | None,
    per_capita: bool,
    solver: str,
    time_limit: float | None,
) -> Answer:
    """Find a split whose worst grievance is least.

    \b
    Example:
      coreproj least-core costs.csv --near shapley --lower 0
    """
    x = job.read_near(near)
    result = coreproj.least_core(
        job.game,
        per_capita=per_capita,
        near=x,
        bounds=job.read_bounds(lower, upper),
        solver=solver,
        time_limit=time_limit,
    )
    return reports.least_core_answer(job.request, result, x, per_capita)


@click.command()
@near_flag
@bound_flags
@round_flags
@solver_flags
@on_a_game()
def chebyshev(
    job: Job, near: str, lower: str | None, upper: str | None, solver: str, time_limit: float | None
) -> Answer:
    """Find the safest split: the centre of a largest ball in the core.

    \b
    Example:
      coreproj chebyshev costs.csv --report out.html
    """
    x = job.read_near(near)
    result = coreproj.chebyshev_core(
        job.game, near=x, bounds=job.read_bounds(lower, upper), solver=solver, time_limit=time_limit
    )
    return reports.chebyshev_answer(job.request, result, x)


@click.command()
@click.option("--pre", is_flag=True, help="The prenucleolus: a player may do worse than alone.")
@_per_capita
@round_flags
@solver_flags
@on_a_game()
def nucleolus(
    job: Job, pre: bool, per_capita: bool, solver: str, time_limit: float | None
) -> Answer:
    """Find the split whose grievances, from the worst down, are least.

    \b
    Example:
      coreproj nucleolus costs.csv --json
    """
    concept = coreproj.prenucleolus if pre else coreproj.nucleolus
    result = concept(job.game, per_capita=per_capita, solver=solver, time_limit=time_limit)
    return reports.nucleolus_answer(job.request, result, pre, per_capita)


@click.command()
@round_flags
@on_a_game()
def shapley(job: Job) -> Answer:
    """Give each player its average marginal contribution.

    \b
    Example:
      coreproj shapley costs.csv --round 0.01
    """
    return reports.shapley_answer(job.request, RULES["shapley"](job.game))


@click.command("equal-profit")
@on_empty_flag
@round_flags
@time_flag
@on_a_game("To choose among the splits whose worst grievance is least, add --on-empty least-core.")
def equal_profit(job: Job, on_empty: OnEmpty, time_limit: float | None) -> Answer:
    """Find the stable split whose relative savings are most alike.

    \b
    Example:
      coreproj equal-profit costs.csv --round 0.01 --output split.xlsx
    """
    return reports.equal_profit_answer(
        job.request, coreproj.equal_profit(job.game, on_empty=on_empty, time_limit=time_limit)
    )


@click.command()
@click.option(
    "--point", "-p", multiple=True, metavar="SPLIT", help=f"Your own, and it may repeat: {SPLITS}"
)
@point_file_flags
@round_flags
@time_flag
@on_a_game()
def compare(job: Job, point: tuple[str, ...], time_limit: float | None) -> Answer:
    """Set the usual rules side by side, and say which are stable.

    \b
    Example:
      coreproj compare costs.csv --point 50%,30%,20% --report out.html
    """
    given = list(dict.fromkeys(point))
    own = {
        name: job.read_point(text, "split", f'"{name}"')
        for name, text in zip(split_names(given), given, strict=True)
    }
    return reports.comparison_answer(reports.comparison_of(job.request, own))


@click.command()
@time_flag
@on_a_game(_TO_SUBSIDY, "The least and the most for each partner, over all stable splits.")
def ranges(job: Job, time_limit: float | None) -> Answer:
    """Find each player's least and greatest amount in a stable split.

    \b
    Example:
      coreproj ranges costs.csv
    """
    return reports.ranges_answer(job.game, coreproj.payoff_ranges(job.game, time_limit=time_limit))


@click.command()
@on_a_game(_TO_SUBSIDY, "The corners of the set of stable splits.")
def vertices(job: Job) -> Answer:
    """List the corners of the core, for up to 8 players.

    \b
    Example:
      coreproj vertices costs.csv --output corners.csv
    """
    return reports.vertices_answer(job.game, coreproj.core_vertices(job.game))


@click.command("cost-of-stability")
@time_flag
@on_a_game(rule="The least subsidy that makes some split stable.")
def cost_of_stability(job: Job, time_limit: float | None) -> Answer:
    """Find the least subsidy that makes some split stable.

    \b
    Example:
      coreproj cost-of-stability costs.csv
    """
    subsidy = coreproj.cost_of_stability(job.game, time_limit=time_limit)
    return reports.cost_of_stability_answer(job.game, subsidy)


COMMANDS = [
    least_core,
    chebyshev,
    nucleolus,
    shapley,
    equal_profit,
    compare,
    ranges,
    vertices,
    cost_of_stability,
]
