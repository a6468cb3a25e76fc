"""The result of sampling."""

from coreproj._base import Floats
from coreproj._base.assumptions import SAMPLED_ORDERS, merged

from ._result import frozen, pairs
from ._splits import Split


class SampledShapley(Split):
    """An estimate of the Shapley value.

    Attributes:
        allocation: One payment for each player, in player order. They add up to the total.
        standard_errors: Of each payment, from the spread of the samples.
        samples: How many orders of arrival were drawn.
    """

    _errors: Floats
    _samples: int

    @property
    def standard_errors(self) -> Floats:
        """Of each payment. They cannot show a contribution so rare that no sample met it."""
        return frozen(self._errors)

    @property
    def samples(self) -> int:
        """How many orders of arrival were drawn. Each was also taken in reverse."""
        return self._samples

    @property
    def listed_only(self) -> bool:
        """False: the orders are drawn from all there are."""
        return False

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the worths rest on, and that the sample is typical. No search takes part."""
        return merged(self._problem.game.worth_assumptions, [SAMPLED_ORDERS])

    @property
    def tolerance(self) -> float:
        """How far the worths may be from the truth. The error of sampling comes on top."""
        return self._problem.game.worth_error

    def _facts(self) -> dict[str, str]:
        return {"std. error": pairs(self.players, self._errors), "samples": f"{self._samples:,}"}

    def _columns(self) -> dict[str, Floats]:
        return {**super()._columns(), "std. error": self._errors}
