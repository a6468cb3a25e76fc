"""Cooperahedra: polyhedra that fix x(N) and bound coalitions' payments, weakly or strictly.

An upper bound on S is a lower bound on N∖S, so the closure is the core of a listed game. The
polyhedron has a point exactly if that game is balanced and no effective coalition is strict.

>>> Cooperahedron(2, 2, [([0], ">=", 1), ([0], "<=", 1), ([0], ">", 0)]).is_empty()
False
"""

from collections.abc import Iterable
from time import perf_counter
from typing import Any

import numpy as np

from coreproj._base import (
    EmptyCoreError,
    InputError,
    Players,
    as_number,
    braces,
    choose,
    tolerances,
)
from coreproj.formulations import Projection, ProjectionProblem
from coreproj.games import Game, ListedGame, pack, roster_of

from ._interface import Options
from ._registry import REACHING
from .balancedness import effective_coalitions

__all__ = ["Cooperahedron"]


class Cooperahedron:
    """`bounds` holds triples (coalition, relation, value), with ">=", ">", "<=" or "<"."""

    def __init__(
        self, players: Game | Players, total: float, bounds: Iterable[tuple[Any, str, float]]
    ) -> None:
        roster, total, triples = roster_of(players), as_number(total, "total"), list(bounds)
        if not all(hasattr(triple, "__len__") and len(triple) == 3 for triple in triples):
            raise InputError(
                'Give each bound as (coalition, relation, value), such as ([0], "<", 1).'
            )
        relations = [choose(t[1], "A relation", ">=", ">", "<=", "<") for t in triples]
        values = np.array([as_number(t[2], f"the bound on {t[0]!r}") for t in triples])
        upper = np.array([relation[0] == "<" for relation in relations], dtype=bool)
        self._members = roster.members(t[0] for t in triples) ^ upper[:, None]
        self._values = np.where(upper, total - values, values)
        self._strict = np.array([len(relation) == 1 for relation in relations], dtype=bool)
        self.game: Game = ListedGame(pack(self._members), self._values, roster, total, "profit")
        """(F_P, v_P), with the largest bound of each coalition. Its core is the closure."""

    def is_empty(self) -> bool:
        return self.why_empty() is not None

    def why_empty(self) -> str | None:
        """The reason in words, or None if there is a point."""
        game = self.game
        try:
            pinned = {(), *effective_coalitions(game)}
        except EmptyCoreError as proof:
            return f"the bounds on {', '.join(map(braces, proof.collection))} exceed the total"
        # Each bound is held against the payment that all points give, so a slack one does no harm.
        for row, value, strict in zip(self._members, self._values, self._strict, strict=True):
            coalition = game.roster.coalition(row)
            if coalition in pinned:
                room, rounding = game.worth(coalition) - value, tolerances.SOLVE * game.size
                if room <= rounding if strict else room < -rounding:
                    return f"{braces(coalition)} cannot get more than {game.worth(coalition):.10g}"
        return None

    def project(self, x: Any) -> Projection:
        """The nearest point of the closure."""
        started, problem = perf_counter(), ProjectionProblem(self.game, x)
        solution = REACHING.solve(problem, Options())
        if reason := self.why_empty():
            raise InputError(f"The cooperahedron is empty: {reason}.", "Weaken a bound.")
        return Projection(problem, solution, perf_counter() - started)
