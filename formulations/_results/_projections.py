"""The results of projections."""

from dataclasses import dataclass
from functools import cached_property
from math import fsum, hypot
from typing import Any

import numpy as np

from coreproj._base import Coalition, Floats, Option, UnsupportedError, Versioned, braces
from coreproj._base.assumptions import LISTED_ONLY, NOT_RECORDED
from coreproj.games import Rows

from .._polyhedra._face import face_directions
from ._labelled import frame_of
from ._ledger import Ledger, ledger_of
from ._result import Result, frozen, pairs
from ._sensitivity import epsilon_can_fall, worth_derivative
from ._solution import bound_multipliers, coalition_rows, collection_of

_ROWS_SHOWN = 20
"""How many projections a notebook displays."""


class Projection(Result):
    """The nearest core allocation, with its proof.

    With w the weights, y the allocation and γ the multipliers of the reaching collection,

        w∘(y − x) = ±Σ γ_S 1^S + μ·1 + bound_multipliers,

    with + for profits and − for costs. Every S in the collection is tight at y, and γ > 0.

    Attributes:
        allocation: y, in player order.
        point: x, the split that was projected.
        side_payment: y − x.
        distance: √Σ wᵢ(yᵢ − xᵢ)².
        gap: The total less the sum of x.
        epsilon: The ε of the core that was projected onto.
        collection: The coalitions on which the answer rests.
        multipliers: γ, parallel to `collection`.
        bound_multipliers: By player: positive for a lower bound that binds, negative for an upper.

    Example:
        >>> from coreproj import Game, project
        >>> game = Game.from_dict({(1,): 6, (1, 2): 12, (1, 2, 3): 13}, missing="zero")
        >>> result = project(game, [1, 10, 2])
        >>> result.side_payment.round(9)
        array([ 5., -3., -2.])
    """

    _was_warm = False
    """If so, its few scans do not show that the game is easy."""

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
        """Tell the side payment as who pays whom.

        Returns:
            The side payment coalition by coalition, and the transfers that settle it.
        """
        return ledger_of(self._problem, self._solution, self.gap)

    def jacobian(self) -> Floats:
        """∂y/∂x, exactly: the projector onto the smallest face of the core that holds y.

        The projection is piecewise affine. At a kink it has no derivative, and this is the one
        on the side where every tight coalition stays tight.

        Returns:
            An n × n matrix, whose entry (i, j) is ∂yᵢ/∂xⱼ.

        Raises:
            UnsupportedError: The result was unpickled, and its game was not one held in memory.
        """
        weights = self._problem.weights
        if weights is None:
            return np.asarray(self._face.T @ self._face)
        # Project orthogonally in the coordinates √w∘y, and then change back.
        root = np.sqrt(weights)
        basis = np.linalg.qr((self._face * root).T)[0]
        return np.asarray(basis @ basis.T * root / root[:, None])

    def worth_jacobian(self) -> Floats:
        """∂y/∂v, exactly: how the allocation moves with the worths or costs on which it rests.

        The point, the weights, the bounds and ε stay as they are. A coalition that is not tight
        has no effect. At a kink, where a coalition outside `collection` or an idle bound is tight
        too, the matrix is right for just those small changes whose predicted allocation still
        meets that row. They may lie on one side of a column, or on neither.

        Returns:
            A row for each player. A column for each of `collection`, then one for the total.

        Raises:
            UnsupportedError: ε was set, and a kink stops it from falling. That is always so in the
                least core, whose ε moves with the worths. Or ε was set, the result was unpickled,
                and its game was not one held in memory.

        Example:
            >>> from coreproj import Game, project
            >>> game = Game.from_vector([12, 8, 10, 17, 19, 15, 24], order="size", kind="cost")
            >>> result = project(game, [6, 9, 9])
            >>> result.collection
            ((1, 2),)
            >>> result.worth_jacobian().round(9) + 0
            array([[-1. ,  1. ],
                   [ 0.5,  0. ],
                   [ 0.5,  0. ]])
        """
        if self._may_be_least_core:
            raise UnsupportedError(
                f"The answer is at a kink in epsilon = {self.epsilon:.10g}. In the least core, "
                "epsilon moves with worths outside the collection too.",
                (
                    "Project with a slightly greater ",
                    Option("epsilon"),
                    ", which then stays fixed.",
                ),
            )
        return worth_derivative(self._problem, self._solution)

    @cached_property
    def _may_be_least_core(self) -> bool:
        was_set = "epsilon" in vars(self._problem)  # by the caller, or to the least core's
        return was_set and not epsilon_can_fall(self._problem, self._solution)

    @cached_property
    def _face(self) -> Floats:
        solution = self._solution
        return face_directions(self._problem, self.allocation, solution.epsilon, solution.support)

    def _stored_fields(self) -> dict[str, Any]:
        # The game is not pickled, so work out now what needs it, if that is cheap.
        needs_game = ("_face", "_may_be_least_core") if self._problem.game.in_memory else ()
        return super()._stored_fields() | {name: getattr(self, name) for name in needs_game}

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
        if abs(self.gap) > self._problem.game.margin(self.point):
            facts["gap"] = f"{self.gap:.6g} between the total and the sum of the point"
        if self.epsilon:
            facts["epsilon"] = f"{self.epsilon:.6g}"
        return facts


@dataclass(frozen=True, eq=False)
class Projections(Versioned):
    """The projections of many points. Row k belongs to point k.

    Attributes:
        allocations: A row for each point, and a column for each player.
        distances: How far each point moved.
        epsilon: The ε of the core that was projected onto.
        players: The labels of the columns.
        listed_only: True if the game lists some coalitions only. Others may still be aggrieved.
        assumptions: What the answers rest on and did not prove, in short sentences.
        note: If the closed form finished an outside solver's answers, the most that it moved one.
    """

    allocations: Floats
    distances: Floats
    epsilon: float
    players: Coalition
    listed_only: bool
    assumptions: tuple[str, ...] = ()
    note: str = ""

    def _restore(self, fields: dict[str, Any]) -> None:
        unrecorded = (LISTED_ONLY if fields["listed_only"] else NOT_RECORDED,)
        super()._restore({"assumptions": unrecorded, **fields})

    def __len__(self) -> int:
        return len(self.distances)

    def to_frame(self, index: Any = None) -> Any:
        """The allocations by label.

        Args:
            index: A label for each point, such as the index of the frame that was projected. The
                default counts from 0.

        Returns:
            A new pandas frame, with a row for each point and a column for each player.

        Raises:
            InputError: `index` has another length.
            UnsupportedError: pandas is not installed.
        """
        return frame_of(self.allocations, self.players, index)

    def _repr_html_(self) -> str:
        from coreproj._base.markup import html_table

        rows = np.column_stack([self.allocations[:_ROWS_SHOWN], self.distances[:_ROWS_SHOWN]])
        title = f"{len(rows)} of {len(self):,} projections"
        if self.note:
            title += f". {self.note}"
        if self.assumptions:
            title += f". Assumes: {' '.join(self.assumptions)}"
        return html_table(title, [*map(str, self.players), "distance"], rows.tolist())
