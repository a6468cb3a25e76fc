"""The types of what users pass, and of the arrays inside."""

import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import IO, Any, Literal, Protocol, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import NDArray


class HasArray(Protocol):
    """A NumPy array, a pandas Series or frame, or anything else that NumPy converts."""

    def __array__(self) -> NDArray[Any]: ...


class HasAllocation(Protocol):
    """A result."""

    @property
    def allocation(self) -> "Floats": ...


class IsSparse(Protocol):
    """A SciPy sparse matrix or array."""

    def tocsr(self) -> Any: ...


class HasKeys(Protocol):
    """A mapping or a pandas Series."""

    def keys(self) -> Iterable[Any]: ...
    def items(self) -> Iterable[tuple[Any, Any]]: ...
    def __iter__(self) -> Iterator[Any]: ...


Floats: TypeAlias = NDArray[np.floating[Any]]
Members: TypeAlias = NDArray[np.bool_]
"""A row of membership for each coalition."""
Masks: TypeAlias = NDArray[np.int64]
"""Coalitions as bit masks. The first player is the lowest bit."""
Packed: TypeAlias = NDArray[np.uint8]
"""Rows of membership, eight players to a byte."""
Poll: TypeAlias = Callable[[], Any] | None
"""Called every few milliseconds of a solve. It gives the seconds left, or raises to stop."""

Vector: TypeAlias = Sequence[SupportsFloat] | HasArray
Matrix: TypeAlias = Sequence[Vector] | HasArray | IsSparse
Point: TypeAlias = Vector | Mapping[Any, SupportsFloat] | HasAllocation
"""A number for each player: in player order, or by label in a mapping, a Series or a result."""
Bound: TypeAlias = (
    SupportsFloat | Sequence[SupportsFloat | None] | Mapping[Any, SupportsFloat | None] | HasArray
) | None
"""One number for all players, or one for each. None, or a player left out, sets no limit."""
Bounds: TypeAlias = Sequence[Bound] | HasArray
"""(lower, upper)."""

Players: TypeAlias = int | Iterable[Hashable]
"""Labels, or a count for the labels 0 … n − 1."""
Coalition: TypeAlias = tuple[Any, ...]
"""Labels in player order, as results give them."""
CoalitionLike: TypeAlias = Iterable[Hashable] | Hashable
"""Labels in any order. One label alone stands for its singleton."""

FilePath: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = FilePath | IO[str] | IO[bytes] | HasArray
"""A path, "-" for standard input, an open file or a pandas frame."""

Kind: TypeAlias = Literal["profit", "cost"]
Order: TypeAlias = Literal["binary", "size", "dictionary"]
Missing: TypeAlias = Literal["error", "zero", "unconstrained"]
OnEmpty: TypeAlias = Literal["raise", "least-core"]
CoalitionFormat: TypeAlias = Literal["names", "letters", "mask", "bits"]
DecimalMark: TypeAlias = Literal[".", ","]
