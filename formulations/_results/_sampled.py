"""The results of a search that had a budget of calls to a function."""

from math import hypot

from coreproj._base import Coalition, Floats, braces
from coreproj._base.assumptions import EVALUATED_ONLY

from ._result import frozen, pairs
from ._splits import Split


class SampledSplit(Split):
    """A split, with the two lower bounds that a sample gives."""

    _epsilon: float
    _worst_excess: float
    _worst_coalition: Coalition
    _calls: int

    @property
    def epsilon(self) -> float:
        """A lower bound on the least ε. A negative one does not show that the core has a point."""
        return self._epsilon

    @property
    def worst_excess(self) -> float:
        """The greatest excess met at the allocation. A coalition not evaluated may have more."""
        return self._worst_excess

    @property
    def worst_coalition(self) -> Coalition:
        """The coalition that has `worst_excess`."""
        return self._worst_coalition

    @property
    def calls(self) -> int:
        """How many calls to the function were spent. Worths that were known cost none."""
        return self._calls

    @property
    def assumptions(self) -> tuple[str, ...]:
        """That the coalitions are a sample. Empty if the budget covered them all."""
        return (EVALUATED_ONLY,) if self.listed_only else ()

    def _facts(self) -> dict[str, str]:
        bound = "at least " if self.listed_only else ""
        coalition = braces(self.worst_coalition)
        return {
            "epsilon": f"{bound}{self.epsilon:.6g}",
            "worst excess": f"{bound}{self.worst_excess:.6g}, met at {coalition}",
            "calls": f"{self.calls:,}",
        }

    def _caveats(self) -> dict[str, str]:
        return {"not proved": f"Stability. {EVALUATED_ONLY}"} if self.listed_only else {}


class SampledLeastCore(SampledSplit):
    """An allocation in or near the least core of the coalitions that were evaluated.

    Both figures are lower bounds: `epsilon` on what any split can reach, and `worst_excess` on
    what this one leaves. Neither shows that a split is stable.

    Attributes:
        allocation: One payment for each player, in player order.
        epsilon: A lower bound on the least ε of the whole game.
        worst_excess: The greatest excess met at the allocation, after a last search against it.
        worst_coalition: The coalition that has that excess.
        calls: How many calls to the function were spent.
    """


class SampledProjection(SampledSplit):
    """The allocation nearest to a point, as far as the coalitions that were evaluated tell.

    Attributes:
        allocation: One payment for each player, in player order.
        point: The split that was projected.
        distance: From the point to the allocation.
        epsilon: A lower bound on the least ε of the whole game.
        worst_excess: The greatest excess met at the allocation, after a last search against it.
        worst_coalition: The coalition that has that excess.
        calls: How many calls to the function were spent.
    """

    _point: Floats

    @property
    def point(self) -> Floats:
        """The split that was projected."""
        return frozen(self._point)

    @property
    def distance(self) -> float:
        """From the point to the allocation. If the whole game has a core, it is no nearer."""
        return hypot(*self.allocation - self._point)

    def _facts(self) -> dict[str, str]:
        return {
            "side payment": pairs(self.players, self.allocation - self._point),
            "distance": f"{self.distance:.6g}",
            **super()._facts(),
        }

    def _columns(self) -> dict[str, Floats]:
        return {
            "point": self.point,
            "allocation": self.allocation,
            "side payment": self.allocation - self._point,
        }
