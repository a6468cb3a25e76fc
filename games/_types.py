"""The types of what only the constructors of games take."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol, SupportsFloat, TypeAlias

from coreproj._base import Coalition, CoalitionLike, Floats, HasArray, HasKeys, Members, Vector


class Executor(Protocol):
    """A `concurrent.futures` executor or a Dask client."""

    def submit(self, function: Any, /, *args: Any, **kwargs: Any) -> Any: ...


class Series(HasKeys, HasArray, Protocol):
    """A pandas Series. A plain mapping does not match, so its values are still checked."""


DenseMatrix: TypeAlias = Sequence[Vector] | HasArray
CharacteristicFunction: TypeAlias = (
    Callable[[Coalition], SupportsFloat] | Callable[[Members], Vector]
)
"""The worth of one coalition, or of each row of a matrix of membership."""
Oracle: TypeAlias = Callable[[Floats], Iterable[tuple[CoalitionLike, SupportsFloat]]]
"""From a point to pairs (coalition, worth)."""
