"""Cooperahedra: polyhedra that fix x(N) and bound coalitions' payments, weakly or strictly.

An upper bound on S is a lower bound on N∖S, so the closure is the core of a listed game. The
polyhedron has a point exactly if that game is balanced and no effective coalition is strict.

>>> Cooperahedron(2, 2, [([0], ">=", 1), ([0], "<=", 1), ([0], ">", 0)]).is_empty()
False
"""

from collections.abc import Iterable
from time import perf_counter
from typing import Literal, TypeAlias, get_args

import numpy as np

from coreproj._base import (
    CoalitionLike,
    EmptyCoreError,
    InputError,
    Players,
    Point,
    as_number,
    braces,
    choose,
)
from coreproj.formulations import Projection, ProjectionProblem
from coreproj.games import Game, ListedGame, pack, roster_of

from ._interface import Options
from ._registry import REACHING
from .balancedness import effective_coalitions

__all__ = ["Cooperahedron"]

Relation: TypeAlias = Literal[">=", ">", "<=", "<"]


class Cooperahedron:
    """The points with a given total whose coalitions' payments meet the bounds.

    Args:
        players: A game, its labels, or a count.
        total: What the payments add up to.
        bounds: Triples (coalition, relation, value). A relation is ">=", ">", "<=" or "<".

    Attributes:
        game: (F_P, v_P), with the largest bound of each coalition. Its core is the closure.

    Raises:
        InputError: A bound is malformed, or names an unknown player or relation.
    """

    def __init__(
        self,
        players: Game | Players,
        total: float,
        bounds: Iterable[tuple[CoalitionLike, Relation, float]],
    ) -> None:
        roster = roster_of(players)
        total = as_number(total, "total")
        triples = list(bounds)
        if not all(hasattr(triple, "__len__") and len(triple) == 3 for triple in triples):
            raise InputError(
                "A bound does not have three parts.",
                'Give each bound as (coalition, relation, value), such as ([0], "<", 1).',
            )
        relations = [choose(t[1], "A relation", *get_args(Relation)) for t in triples]
        values = np.array([as_number(t[2], f"the bound on {t[0]!r}") for t in triples])
        upper = np.array([relation[0] == "<" for relation in relations], dtype=bool)
        self._members = roster.members(t[0] for t in triples) ^ upper[:, None]
        self._values = np.where(upper, total - values, values)
        self._strict = np.array([len(relation) == 1 for relation in relations], dtype=bool)
        self.game: Game = ListedGame(pack(self._members), self._values, roster, total, "profit")

    def is_empty(self) -> bool:
        """Whether no point meets all the bounds.

        Returns:
            True if there is none. `why_empty` gives the reason.
        """
        return self.why_empty() is not None

    def why_empty(self) -> str | None:
        """Which bounds leave no point.

        Returns:
            The reason in words, or None if there is a point.
        """
        game = self.game
        try:
            pinned = {(), *effective_coalitions(game)}
        except EmptyCoreError as proof:
            return f"the bounds on {', '.join(map(braces, proof.collection))} exceed the total"
        # Each bound is held against the payment that all points give, so a slack one does no harm.
        for row, value, strict in zip(self._members, self._values, self._strict, strict=True):
            coalition = game.roster.coalition(row)
            if coalition in pinned:
                room = game.worth(coalition) - value
                rounding = game.margin(np.array([value]))
                if room <= rounding if strict else room < -rounding:
                    return f"{braces(coalition)} cannot get more than {game.worth(coalition):.10g}"
        return None

    def project(self, x: Point) -> Projection:
        """The nearest point of the closure.

        Args:
            x: A number for each player: a sequence, a mapping or a pandas Series.

        Returns:
            The projection. It may lie on the edge that a strict bound leaves out.

        Raises:
            EmptyCoreError: The closure is empty.
            InputError: x is malformed, or the cooperahedron is empty for another reason.
        """
        started = perf_counter()
        problem = ProjectionProblem(self.game, x)
        solution = REACHING.solve(problem, Options())
        if reason := self.why_empty():
            raise InputError(f"The cooperahedron is empty: {reason}.", "Weaken a bound.")
        return Projection(problem, solution, perf_counter() - started)
