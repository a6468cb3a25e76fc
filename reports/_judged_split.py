"""A split as partners see it: rounded if they ask, judged, and set against going alone."""

from collections.abc import Container
from dataclasses import replace
from fractions import Fraction
from math import fsum

import numpy as np

import coreproj
from coreproj._base import Floats, InputError, Option, UnsupportedError, tolerances
from coreproj._base.assumptions import NO_PROOF, is_sampled
from coreproj._base.wording import figure, listing, with_unit
from coreproj.games import Game, total_in_steps, worths_alone
from coreproj.solvers import largest_remainders

from ._answer import FAILED, SPLIT, Answer, Table
from ._request import Request
from ._stability_report import (
    NO_STABLE_SPLIT,
    distance_to_core,
    objections,
    overlooked,
    stops_short,
)


def settled(request: Request, answer: Answer, name: str, *, proved: bool = False) -> Answer:
    """Put the decision and the split before what a command found. `proved`: it is stable."""
    game = request.game
    exact = answer.allocation
    record = answer.record
    assert exact is not None
    found = None if proved else objections(game, exact)
    was_stable = found is None or not found.words
    y = exact
    on_rounding = list[str]()
    columns = {"Share": exact}
    if answer.point is not None:
        columns = {"Proposed": answer.point, "Corrected": exact, "Change": exact - answer.point}

    # Round, and judge the rounded split afresh.
    if request.step:
        y, on_rounding = rounded(request, exact, was_stable)
        columns["Rounded"] = y
        found = objections(game, y)
        name = f"{name}, as rounded,"
        record |= {"unrounded": exact.tolist(), "round": request.step}

    # The verdict. Only a rounded total can make a split stable in an empty core.
    stable = found is None or not found.words
    if stable and not was_stable and distance_to_core(game, y, request.time_limit) is None:
        stable = False
        verdict = [f"{name} meets every claim only by missing the total.", NO_STABLE_SPLIT]
    elif found and found.words:
        verdict = [f"{name} is not stable.", *found.words]
        if was_stable:  # rounding has spoiled it
            answer.status = FAILED
        elif distance_to_core(game, y, request.time_limit) is None:
            verdict.append(NO_STABLE_SPLIT)
        if answer.point is None:  # or else these are the proposal's
            answer.tables.insert(0, found.table)
            record |= found.record
    elif is_sampled(game.assumptions):
        verdict = [f"{name} meets the claims of the sampled coalitions. {NO_PROOF}"]
    else:
        verdict = [f"{name} is stable: no group would do better on its own.", *overlooked(game)]

    alone = known_alone(game)
    if alone is not None:
        verdict.append(_together(game, fsum(y), fsum(alone)))
        record |= {"alone": alone.tolist(), "savings": gains_over(game, y, alone).tolist()}
    record["stable"] = stable
    return replace(
        answer,
        verdict=[*verdict, *on_rounding, *answer.verdict],
        tables=[split_table(game, columns), *answer.tables],
        allocation=y,
        step=request.step,
    )


def rounded(request: Request, exact: Floats, stable: bool) -> tuple[Floats, list[str]]:
    """A stable split is kept stable. Any other only moves to the nearest multiples."""
    game = request.game
    step = Fraction(str(request.step))
    multiples = "multiples of " + with_unit(f"{request.step:,.12g}", game.unit)
    total, is_multiple = total_in_steps(game, step)
    words = [f"The amounts are {multiples}, and add up to the total."]
    if not is_multiple:
        if not request.round_total:
            raise InputError(
                f"The total, {game.total:,.15g}, cannot be split in {multiples}.",
                ("Give a finer ", Option("round"), ", or add ", Option("round_total", True), "."),
            )
        near = figure(float(total * step), game.unit)
        gap = float(total * step - Fraction(repr(game.total)))
        words = [
            f"The amounts are {multiples}, and add up to {near}: the total was rounded too. "
            f"That is {figure(abs(gap), game.unit)} {'more' if gap > 0 else 'less'} than the true "
            "total, and the difference must be settled apart."
        ]
    if stable:
        try:
            result = coreproj.round_allocation(
                game,
                exact,
                unit=float(step),
                bounds=request.bounds,
                epsilon=min(request.epsilon, 0.0),
                on_empty="least-core",
                round_total=True,
                time_limit=request.time_limit,
            )
        except InputError as error:
            raise error.renamed(unit="round") from None
        y = result.allocation
        allowed = game.tolerance if stops_short(game) else 0.0
        if result.epsilon > allowed:
            words.append(
                f"No split in {multiples} is stable. This one "
                + ("leaves the least excess." if result.optimal else "is the best that was found.")
            )
    else:
        shares = [Fraction(share) / step for share in exact.tolist()]
        y = np.array([float(count * step) for count in largest_remainders(shares, total)])
    broken = request.out_of_bounds(y)
    if broken:
        raise InputError(
            f"Rounding to {multiples} would break the bounds of {listing(broken)}.",
            ("Give a finer ", Option("round"), ", or tighten those bounds by one such step."),
        )
    return y, words


def known_alone(game: Game) -> Floats | None:
    """None if a player has no worth alone, as in a list or an infeasible model."""
    try:
        alone = worths_alone(game)
    except (InputError, UnsupportedError):
        return None
    return alone if np.isfinite(alone).all() else None


def gains_over(game: Game, y: Floats, alone: Floats) -> Floats:
    """How much better off each player is than alone."""
    return np.asarray(game.sign * (y - alone) + 0.0)  # adding 0 turns −0 into 0


def by_player(game: Game, title: str, columns: dict[str, Floats]) -> Table:
    cells = zip(map(str, game.players), *(v.tolist() for v in columns.values()), strict=True)
    return Table(title, ["Player", *columns], list(map(list, cells)), totalled=True)


def final_column(columns: Container[str]) -> str:
    """The heading of the amounts that the partners would really pay or get."""
    return next(name for name in ("Rounded", "Corrected", "Share") if name in columns)


def split_table(game: Game, columns: dict[str, Floats]) -> Table:
    """The given columns, and then what each player has alone, and its gain over that."""
    final = final_column(columns)
    differences = {"Change": ("Corrected", "Proposed")} if "Change" in columns else {}
    alone = known_alone(game)
    if alone is not None:
        name = "Saving"
        pair = ("Alone", final)
        if game.kind == "profit":
            name = "Gain"
            pair = (final, "Alone")
        columns = columns | {"Alone": alone, name: gains_over(game, columns[final], alone)}
        differences[name] = pair
    return replace(by_player(game, SPLIT, columns), differences=differences)


def _together(game: Game, total: float, apart: float) -> str:
    gain = game.sign * (total - apart)
    verb, word = ("pay", "saving") if game.kind == "cost" else ("get", "gain")
    if abs(gain) <= tolerances.DECIMAL_ROUNDING * abs(total):
        return f"Together the partners {verb} {figure(total, game.unit)}, as they would alone."
    return (
        f"Together the partners {verb} {figure(total, game.unit)}, against "
        f"{figure(apart, game.unit)} alone: a {word if gain > 0 else 'loss'} of "
        f"{figure(abs(gain), game.unit)}."
    )
