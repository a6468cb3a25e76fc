"""A game, with the splits, weights and bounds that flags give for it."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import coreproj
from coreproj._base import Bound, Bounds, Floats, InputError, UnsupportedError
from coreproj._readers import Role, Settings, is_number, point_from, point_from_text, typed_amount
from coreproj._settling import proportional_split
from coreproj.formulations import equal_split
from coreproj.games import Game, spread_gap

_MOST_FOR_SHAPLEY = 16  # members of a model: 65,536 solves


def shapley(game: Game) -> Floats:
    if game.program is not None and game.n > _MOST_FOR_SHAPLEY:
        raise UnsupportedError(
            f"The Shapley value of {game.n} members takes 2^{game.n} solves of the model.",
            "Give savings in place of shapley, or estimate it with sampled_shapley in Python.",
        )
    return coreproj.shapley(game)


def _equal_savings(game: Game) -> Floats:
    """Each player's own worth, and an equal share of the rest."""
    alone = np.array([game.worth([player]) for player in game.players])
    if not np.isfinite(alone).all():
        raise UnsupportedError(
            f"The model is infeasible for {game.players[np.isinf(alone).argmax()]} alone, so "
            "there are no savings to share.",
            "Start from another split, such as equal.",
        )
    return spread_gap(game, alone)


RULES: dict[str, Callable[[Game], Floats]] = {
    "equal": equal_split,
    "shapley": shapley,
    "savings": _equal_savings,
    "proportional": proportional_split,
    "equal-profit": lambda game: coreproj.equal_profit(game).allocation,
}


@dataclass
class Job:
    game: Game
    point_settings: Settings
    point: Floats | None = None
    epsilon: float = 0.0
    bounds: tuple[Bound, Bound] | None = None
    step: float | None = None
    """What `--round` asks for."""
    round_total: bool = False
    time_limit: float | None = None

    def read_point(self, given: str, role: Role = "start") -> Floats:
        try:
            return self.split(given, self.point_settings, role)
        except InputError as error:
            raise error.renamed(sheet="point_sheet") from None

    def split(self, given: str, settings: Settings | None = None, role: Role = "start") -> Floats:
        game = self.game
        rule = given.lower()
        if rule in ("equal", "shapley") or (rule in RULES and not os.path.isfile(given)):
            return RULES[rule](game)
        settings = settings or replace(self.point_settings, value_column=None, sheet=None)
        if given == "-" or os.path.exists(given):
            return point_from(given, game, settings, role)
        if not any(map(str.isdigit, given)) or Path(given).suffix[1:].isalpha():
            raise InputError(
                f"{given!r} is not a file.",
                f"Give {', '.join(RULES)}, numbers such as 1,2,3, or a file.",
            )
        return point_from_text(given, game, settings, role)

    def read_bounds(self, lower: str | None, upper: str | None) -> Bounds | None:
        self.bounds = (self._bound(lower), self._bound(upper)) if lower or upper else None
        return self.bounds

    def _bound(self, given: str | None) -> Bound:
        def number(text: str) -> float:
            return typed_amount(text, "the bound", self.game.unit, self.point_settings)

        if given is None:
            return None
        if "=" in given:
            labels = {str(label): label for label in self.game.players}
            pairs = (part.rpartition("=") for part in given.split(";" if ";" in given else ","))
            return {labels.get(name.strip(), name): number(value) for name, _, value in pairs}
        one_each = given.count(",") == self.game.n - 1 > 0
        if is_number(given) and not one_each:
            return number(given)
        return self.split(given, role="bound")

    def out_of_bounds(self, y: Floats) -> list[str]:
        """The players whose amounts break a bound."""
        players = self.game.players
        broken = np.zeros(self.game.n, bool)
        for sign, bound in zip((1, -1), self.bounds or (None, None), strict=True):
            ends = [bound.get(p, np.nan) for p in players] if isinstance(bound, dict) else bound
            broken |= sign * (np.array(ends, float) - y) > self.game.margin(y, 0)
        return [str(player) for player, out in zip(players, broken, strict=True) if out]
