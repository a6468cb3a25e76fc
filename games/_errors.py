"""The errors that coreproj raises. Each message names the cause and the mend."""

from collections.abc import Hashable, Iterable
from itertools import islice
from typing import Any

from coreproj.kernels import Floats

Coalition = tuple[Any, ...]


class InputError(ValueError):
    """The input is wrong as given."""


class UnsupportedError(ValueError):
    """The input is sound, but this game or this size cannot answer the question."""


class SolverError(RuntimeError):
    """A solver did not reach an answer that it can prove."""


class TimeLimitError(SolverError, TimeoutError):
    """`time_limit` ran out."""


class EmptyCoreError(ValueError):
    """No allocation satisfies every coalition, and here is the proof.

    `collection` is balanced: with `weights`, it covers each player exactly once. Acting that way
    the players do better than the grand coalition can, by `shortfall`.
    """

    def __init__(
        self, message: str, collection: tuple[Coalition, ...], weights: Floats, shortfall: float
    ) -> None:
        super().__init__(message)
        self.collection = collection
        self.weights = weights
        self.shortfall = shortfall

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.collection, self.weights, self.shortfall)


def abridge(items: Iterable[object], count: int, most: int = 6) -> str:
    """The first few of `count` items, for a message."""
    shown = ", ".join(map(str, islice(items, most)))
    return shown if count <= most else f"{shown} and {count - most:,} more"


def braces(coalition: Iterable[Hashable]) -> str:
    labels = list(coalition)
    return "{" + abridge(labels, len(labels), 30) + "}"
