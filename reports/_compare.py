"""The usual rules of division and the user's own splits, each judged against the core."""

from collections.abc import Callable, Hashable, Mapping
from fractions import Fraction
from typing import Any

import coreproj
from coreproj._base import (
    EmptyCoreError,
    Floats,
    InputError,
    Option,
    Point,
    TimeLimitError,
    UnsupportedError,
    tolerances,
)
from coreproj._base.assumptions import NO_PROOF, is_sampled, merged
from coreproj._base.wording import listing
from coreproj.formulations import SampledShapley
from coreproj.games import Game, require_game, solving_in_full_up_to, spread_gap, total_in_steps
from coreproj.solvers import checked_options

from ._comparison import Comparison
from ._judged_split import known_alone, rounded
from ._request import Request, positive_step
from ._rules import RULES
from ._stability_report import (
    NO_STABLE_SPLIT,
    TOP,
    can_rank,
    complaints,
    distance_to_core,
    gap_sentence,
    misses_total,
    objections,
    overlooked,
    tolerated_excess,
)

_MOST_SOLVED_IN_FULL = 6  # members of a model: the nucleolus solves all their worths in any case


_USUAL_RULES: dict[str, Callable[[Game, float | None], Floats]] = {
    "Equal": lambda game, _: RULES["equal"](game),
    "Proportional": lambda game, _: RULES["proportional"](game),
    "Shapley": lambda game, _: RULES["shapley"](game),
    "Equal profit": lambda game, limit: coreproj.equal_profit(game, time_limit=limit).allocation,
    "Least core": lambda game, limit: coreproj.least_core(game, time_limit=limit).allocation,
    "Nucleolus": lambda game, limit: coreproj.nucleolus(game, time_limit=limit).allocation,
}
RESERVED_NAMES = (*_USUAL_RULES, "Player", "Alone")
"""The headings that a comparison has of its own."""


def compare(
    game: Game,
    splits: Mapping[Any, Point] | None = None,
    *,
    unit: float | None = None,
    time_limit: float | None = None,
) -> Comparison:
    """The usual rules side by side with your own splits: which are stable, and who saves what.

    The rules are Equal, Proportional, Shapley, Equal profit, Least core and Nucleolus. One that
    this game cannot have, or that runs out of time, is left out with a note. So is Shapley on a
    model of more than 6 members, since it needs every worth.

    Args:
        game: A cost game or a profit game.
        splits: Your own, by name. Each is a point or an earlier result.
        unit: Round the rules' amounts to multiples of this, such as 0.01. Yours are not rounded.
        time_limit: In seconds, for each solve.

    Returns:
        The `splits`, whether each is `stable`, its `savings_percent`, and `to_frame()`.

    Raises:
        InputError: An argument is wrong, or the total is no multiple of `unit`.
        SolverError: A rule's answer was not proved.
        TimeLimitError: `time_limit` ran out while a split was judged.

    >>> game = Game.from_vector([10, 10, 20, 12, 30, 30, 28], order="size", kind="cost")
    >>> compare(game, {"Last year": [11, 2, 15]}).stable["Last year"]
    False
    """
    require_game(game)
    checked_options(None, time_limit, game)
    given = _checked_splits(splits)
    own = {name: game.vector(split, f"the split {name!r}") for name, split in given.items()}
    request = Request(game, step=_checked_step(game, unit), time_limit=time_limit)
    # Other results are judged afresh, but an estimate stays one.
    estimates = [split.assumptions for split in given.values() if isinstance(split, SampledShapley)]
    try:
        return comparison_of(request, own, merged(*estimates), spare_model=True)
    except InputError as error:
        raise error.renamed(round="unit") from None


def _checked_splits(splits: Mapping[Any, Point] | None) -> Mapping[Any, Point]:
    if splits is None:
        return {}
    if not isinstance(splits, Mapping):
        raise InputError(
            (Option("splits"), " is no mapping."), 'Name each split, as in {"Ours": split}.'
        )
    headings = [*RESERVED_NAMES, *map(str, splits)]
    for name in splits:
        if not str(name).strip():
            raise InputError("A split's name is blank.", "Give it one, to head its column.")
        if headings.count(str(name)) > 1:
            raise InputError(
                f"The comparison has another column named {name!r}.", "Give the split another name."
            )
    return splits


def _checked_step(game: Game, unit: float | None) -> float | None:
    if unit is None:
        return None
    step = positive_step(unit)
    _, is_multiple = total_in_steps(game, Fraction(str(step)))
    if not is_multiple:
        raise InputError(
            f"The total, {game.total:.15g}, is no multiple of {step:g}.",
            ("Give a finer ", Option("unit"), ", or leave it out."),
        )
    return step


@solving_in_full_up_to(_MOST_SOLVED_IN_FULL)
def comparison_of(
    request: Request,
    own: Mapping[Any, Floats],
    assumed: tuple[str, ...] = (),
    spare_model: bool = False,
) -> Comparison:
    """`own` has the user's splits, by name and in player order. They rest on `assumed`.

    `spare_model` leaves Shapley out on all but the smallest models.
    """
    game = request.game
    limit = request.time_limit
    notes = list[str]()
    splits = _usual_splits(request, notes, spare_model)
    # In an empty core, a split of a rounded total may still meet every claim.
    empty = request.round_total and distance_to_core(game, splits["Equal"], limit) is None
    entries = [_judged(request, name, y, tolerances.SOLVE, empty) for name, y in splits.items()]

    # The user's figures get the allowance that `check` gives them.
    tolerated = list[str]()
    for name, x in own.items():
        whose = f"{name}: " if len(own) > 1 else ""
        misses = misses_total(game, x)
        y = x if misses else spread_gap(game, x)
        if abs(x.sum() - game.total) > game.margin(x):
            fate = "It is no split of the total." if misses else "The gap was spread equally."
            notes.append(f"{whose}{gap_sentence(game, x)} {fate}")
        entries.append(_judged(request, name, y, tolerances.VERIFY, empty or misses))
        if entries[-1]["stable"]:
            tolerated += [whose + line for line in tolerated_excess(game, y)]

    good = [str(entry["rule"]) for entry in entries if entry["stable"]]
    bad = [str(entry["rule"]) for entry in entries if not entry["stable"]]
    verdict = [f"Stable: {listing(good)}.", *overlooked(game), *tolerated] if good else []
    if good and is_sampled(game.assumptions):
        verdict[0] = f"No sampled coalition objects to: {listing(good)}. {NO_PROOF}"
    if any(entry["distance"] is None for entry in entries):
        verdict = [NO_STABLE_SPLIT]
    elif bad:
        verdict.append(f"Not stable: {listing(bad)}.")
    if bad and not can_rank(game):
        notes.append("Who objects most is of the coalitions that the search met, and no others.")
    return Comparison(
        game,
        entries,
        alone=known_alone(game),
        step=request.step,
        verdict=verdict,
        notes=notes,
        assumptions=merged(game.assumptions, assumed),
    )


def _usual_splits(request: Request, notes: list[str], spare_model: bool) -> dict[str, Floats]:
    """Rounded, if that is asked for. A rule that this game cannot have is left out, with a note."""
    game = request.game
    too_large = spare_model and game.program is not None and game.n > _MOST_SOLVED_IN_FULL
    splits = {}
    for name, rule in _USUAL_RULES.items():
        if name == "Shapley" and too_large:
            notes.append(f"{name} is left out. It takes 2^{game.n} solves of the model.")
            continue
        try:
            splits[name] = rule(game, request.time_limit)
        except EmptyCoreError:
            notes.append(f"{name} is left out. It needs a core that is not empty.")
        except (InputError, UnsupportedError, TimeLimitError) as error:
            notes.append(f"{name} is left out. {error.cause}")
    if request.step:
        for name, y in splits.items():
            splits[name], words = rounded(request, y, not objections(game, y).words)
            if words[0] not in notes:  # only the first sentence holds for every rule
                notes.append(words[0])
    return splits


def _judged(
    request: Request, name: Hashable, y: Floats, tol: float, ruled_out: bool
) -> dict[str, Any]:
    """A split's entry in the JSON object. If `ruled_out`, it is unstable though nobody objects."""
    game = request.game
    objectors = complaints(game, y, TOP, game.margin(y, tol) + game.tolerance).record
    stable = not objectors["aggrieved"] and not ruled_out
    distance = 0.0 if stable else distance_to_core(game, y, request.time_limit)
    figures = {"stable": stable, **objectors, "distance": distance}
    return {"rule": name, "allocation": y.tolist(), **figures}
