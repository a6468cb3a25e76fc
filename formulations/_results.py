"""The answers that users get: frozen, picklable and readable."""

from collections.abc import Iterable, Iterator
from dataclasses import FrozenInstanceError, dataclass
from functools import cached_property
from math import fsum, hypot
from typing import Any, NamedTuple

import numpy as np

from coreproj.games import Game, Rows, UnsupportedError
from coreproj.games._errors import Coalition, abridge, braces
from coreproj.games._listed import ListedGame
from coreproj.games._players import Roster
from coreproj.games._storage import Versioned
from coreproj.games._table import TableGame
from coreproj.kernels import KERNEL, Floats, Members, Poll

from ._face import face_directions
from ._ledger import Ledger, ledger_of
from ._problem import CoreProblem
from ._solution import Solution, balanced_rows, bound_multipliers, coalition_rows, collection_of


class Stats(NamedTuple):
    """How an answer was reached. `steps` counts changes of the active set."""

    solver: str
    kernel: str
    steps: int
    scans: int
    seconds: float


def frozen(array: Floats) -> Floats:
    array.flags.writeable = False
    return array


class Result(Versioned):
    """An allocation, and the problem that it solves. Details are worked out on first use."""

    _problem: CoreProblem
    _solution: Solution
    _seconds: float
    _kernel = KERNEL

    def __init__(self, problem: CoreProblem, solution: Solution, seconds: float) -> None:
        fields = self.__dict__
        fields["_problem"], fields["_solution"], fields["_seconds"] = problem, solution, seconds

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"A result is frozen, so {name!r} cannot be set.")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"A result is frozen, so {name!r} cannot be deleted.")

    @property
    def allocation(self) -> Floats:
        """One payment per player, in player order."""
        return self._solution.allocation

    @property
    def players(self) -> Coalition:
        return self._problem.game.players

    @property
    def listed_only(self) -> bool:
        """True if the game lists some coalitions only. Others may still be aggrieved."""
        return not self._problem.game.complete

    @property
    def stats(self) -> Stats:
        solution = self._solution
        return Stats(solution.solver, self._kernel, solution.steps, solution.scans, self._seconds)

    def _facts(self) -> dict[str, str]:
        """What a printed result shows beside its allocation."""
        return {}

    def __repr__(self) -> str:
        facts = {"allocation": pairs(self.players, self.allocation), **self._facts()}
        if self.listed_only:
            facts["holds for"] = "the listed coalitions only"
        lines = [f"  {name:<13}{text}" for name, text in facts.items()]
        return "\n".join([f"{type(self).__name__} of a {self._problem.game.kind} game", *lines])

    def _columns(self) -> dict[str, Floats]:
        return {"allocation": self.allocation}

    def _repr_html_(self) -> str:
        from ._html import html_table

        columns, facts = self._columns(), self._facts()
        facts = {name: text for name, text in facts.items() if name not in columns}
        if self.listed_only:
            facts["holds for"] = "the listed coalitions only"
        title = f"{type(self).__name__} of a {self._problem.game.kind} game"
        rows = zip(map(str, self.players), *columns.values(), strict=True)
        return html_table(title, ["player", *columns], rows) + html_table(
            "", list(facts), [list(facts.values())]
        )

    def _stored_fields(self) -> dict[str, Any]:
        """Plain data. The game stays behind: it may be gigabytes, or hold a user's function."""
        game = self._problem.game
        problem = {k: v for k, v in vars(self._problem).items() if k not in ("game", "fixed")}
        outline = {name: getattr(game, name) for name in _Outline.FIELDS}
        return {
            **{name: value for name, value in vars(self).items() if name.startswith("_")},
            "_problem": {**problem, "game": outline},
            "_solution": self._solution._asdict(),
            "_kernel": self._kernel,
        }

    def _restore(self, fields: dict[str, Any]) -> None:
        problem = CoreProblem()
        vars(problem).update(fields["_problem"], game=_Outline(fields["_problem"]["game"]))
        vars(self).update(fields, _problem=problem, _solution=Solution(**fields["_solution"]))
        frozen(self.allocation)


class Projection(Result):
    """The nearest core allocation, with its proof.

    With w the weights, y the allocation and γ the multipliers of the reaching collection,

        w∘(y − x) = ±Σ γ_S 1^S + μ·1 + bound_multipliers,

    with + for profits and − for costs. Every S in the collection is tight at y, and γ > 0.
    """

    @property
    def point(self) -> Floats:
        """x, the split that was projected."""
        return frozen(self._problem.point)

    @property
    def side_payment(self) -> Floats:
        """y − x."""
        return frozen(self.allocation - self._problem.point)

    @property
    def distance(self) -> float:
        """√Σ wᵢ(yᵢ − xᵢ)²."""
        weights = self._problem.weights
        return hypot(*self.side_payment * (1 if weights is None else np.sqrt(weights)))

    @property
    def gap(self) -> float:
        """The total less the sum of x."""
        return fsum([self._problem.game.total, *-self.point])

    @property
    def epsilon(self) -> float:
        """The ε of the core that was projected onto. If above the one asked for, that was empty."""
        return self._problem.epsilon

    @cached_property
    def collection(self) -> tuple[Coalition, ...]:
        """The reaching collection: the coalitions on which the answer rests."""
        return collection_of(self._problem.game, self._support()[0])

    @cached_property
    def multipliers(self) -> Floats:
        """γ, parallel to `collection`."""
        return frozen(self._support()[1])

    @property
    def bound_multipliers(self) -> Floats:
        """By player: positive where the lower bound binds, and negative for the upper."""
        return frozen(bound_multipliers(self._solution.support))

    def ledger(self) -> Ledger:
        """The side payment coalition by coalition, and the transfers that settle it."""
        return ledger_of(self._problem, self._solution, self.gap)

    def jacobian(self) -> Floats:
        """∂y/∂x, exactly: the projector onto the smallest face of the core that holds y.

        The projection is piecewise affine. At a kink it has no derivative, and this is the one
        on the side where every tight coalition stays tight.
        """
        weights = self._problem.weights
        if weights is None:
            return np.asarray(self._face.T @ self._face)
        root = np.sqrt(weights)
        basis = np.linalg.qr((self._face * root).T)[0]
        return np.asarray(basis @ basis.T * root / root[:, None])

    @cached_property
    def _face(self) -> Floats:
        return face_directions(self._problem, self._solution)

    def _stored_fields(self) -> dict[str, Any]:
        in_memory = isinstance(self._problem.game, TableGame | ListedGame)
        return super()._stored_fields() | ({"_face": self._face} if in_memory else {})

    def _columns(self) -> dict[str, Floats]:
        return {
            "point": self.point,
            "allocation": self.allocation,
            "side payment": self.side_payment,
        }

    def _support(self) -> tuple[Rows, Floats]:
        return coalition_rows(self._solution.support, self._problem.game.sign)

    def _facts(self) -> dict[str, str]:
        facts = {
            "side payment": pairs(self.players, self.side_payment),
            "distance": f"{self.distance:.6g}",
            "rests on": pairs(map(braces, self.collection), self.multipliers) or "no coalition",
        }
        if abs(self.gap) > 1e-12 * self._problem.game.size:
            facts["gap"] = f"{self.gap:.6g} between the total and the sum of the point"
        if self.epsilon:
            facts["epsilon"] = f"{self.epsilon:.6g}"
        return facts


@dataclass(frozen=True, eq=False)
class Projections(Versioned):
    """The projections of many points. Row k belongs to point k."""

    allocations: Floats
    distances: Floats
    epsilon: float
    players: Coalition
    listed_only: bool

    def __len__(self) -> int:
        return len(self.distances)

    def _repr_html_(self) -> str:
        from ._html import html_table

        rows = np.column_stack([self.allocations[:20], self.distances[:20]])
        title = f"{len(rows)} of {len(self):,} projections"
        return html_table(title, [*map(str, self.players), "distance"], rows.tolist())


class _Optimum(Result):
    """The optimal point of a linear program that is nearest to `near`, with its proof.

    `collection` is balanced: with `weights` λ it covers each player once. Summing its rows shows
    that no ε below ±(Σ λ_S v(S) − v(N)) / Σ λ_S w_S is feasible, and that is the optimum.
    """

    @cached_property
    def collection(self) -> tuple[Coalition, ...]:
        return collection_of(self._problem.game, self._proof()[0])

    @cached_property
    def weights(self) -> Floats:
        return frozen(self._proof()[1])

    def _proof(self) -> tuple[Rows, Floats]:
        assert self._solution.proof is not None  # solvers refuse an unbounded program
        return balanced_rows(self._solution.proof, self._problem.game.sign)

    def _optimum(self) -> float:
        """ε, or 0 where its sign would be that of a rounding error."""
        game, epsilon = self._problem.game, self._solution.epsilon
        noise = -1e-14 * game.size <= epsilon <= 1e-12 * game.size + game.tolerance
        return 0.0 if noise else epsilon

    def _facts(self) -> dict[str, str]:
        return {"proved by": pairs(map(braces, self.collection), self.weights)}


class LeastCore(_Optimum):
    """An allocation whose greatest excess is as small as it can be."""

    @property
    def epsilon(self) -> float:
        """That excess. It is positive exactly if the core is empty."""
        return self._optimum()

    def _facts(self) -> dict[str, str]:
        return {"epsilon": f"{self.epsilon:.8g}", **super()._facts()}


class ChebyshevCore(_Optimum):
    """The centre of a largest ball in the core."""

    @property
    def radius(self) -> float:
        """0 if the core has no interior, and negative if it is empty."""
        return 0.0 - self._optimum()

    def _facts(self) -> dict[str, str]:
        return {"radius": f"{self.radius:.8g}", **super()._facts()}


class Nucleolus(Result):
    """The allocation whose excesses, from the greatest down, are lexicographically least."""

    _levels: tuple[float, ...]

    def __init__(
        self, problem: CoreProblem, solution: Solution, seconds: float, levels: tuple[float, ...]
    ) -> None:
        super().__init__(problem, solution, seconds)
        vars(self)["_levels"] = levels

    @property
    def levels(self) -> tuple[float, ...]:
        """The greatest excess that was left open at each stage."""
        return self._levels

    def _facts(self) -> dict[str, str]:
        levels = (f"{level:.8g}" for level in self.levels)
        return {"levels": abridge(levels, len(self.levels))}


def pairs(labels: Iterable[object], values: Floats) -> str:
    shown = (f"{label}: {value + 0:.8g}" for label, value in zip(labels, values, strict=True))
    return abridge(shown, len(values), 12)


class _Outline(Game):
    """What an unpickled result knows of its game."""

    FIELDS = ("players", "total", "kind", "size", "tolerance", "complete")

    def __init__(self, fields: dict[str, Any]) -> None:
        super().__init__(Roster(fields["players"]), fields["total"], fields["kind"])
        vars(self).update(fields)

    def aggrieved(self, x: Floats, allowance: Floats, poll: Poll = None) -> Rows:
        raise self._gone()

    def lookup(self, members: Members) -> Floats:
        raise self._gone()

    def rows(self) -> Iterator[Rows]:
        raise self._gone()

    def _gone(self) -> UnsupportedError:
        return UnsupportedError(
            "This needs the game, which is not pickled with a result. Project again, with this "
            "result as warm_start."
        )
