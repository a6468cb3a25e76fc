"""The errors that coreproj raises. Each holds its cause and its mend apart.

Options and functions are parts of their own in that text. So the command line can show a flag
where Python shows an argument, and a user's own words are never edited.
"""

import sys
import warnings
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from itertools import islice
from types import FrameType
from typing import TYPE_CHECKING, Any, Self

from .types import Coalition, Floats

if TYPE_CHECKING:
    from .best_split import BestSplit

_PACKAGES_BELOW_THE_USER = ("coreproj", "contextlib", "functools", "numpy", "qpsolvers")
"""coreproj, and the packages whose decorators or wrappers stand between its frames and a user's."""


@dataclass(frozen=True)
class Option:
    """An argument that a message names, with the value to give it, if there is one."""

    name: str
    value: object = None

    def __str__(self) -> str:
        if self.value is None:
            return self.name
        shown = f'"{self.value}"' if isinstance(self.value, str) else self.value
        return f"{self.name}={shown}"


@dataclass(frozen=True)
class Call:
    """A function that a message names."""

    name: str

    def __str__(self) -> str:
        return self.name


Text = str | tuple[str | Option | Call, ...]
Spelling = Callable[[Option | Call], str]


def worded(text: Text, spell: Spelling = str) -> str:
    return "".join(part if isinstance(part, str) else spell(part) for part in _parts(text))


def _parts(text: Text) -> tuple[str | Option | Call, ...]:
    return text if isinstance(text, tuple) else (str(text),)


class ExplainedError(Exception):
    """What all of coreproj's errors share. `str()` gives the cause, and then the mend."""

    def __init__(self, cause: Text = "", mend: Text = "", *more: object) -> None:
        self._cause = _parts(cause)
        self._mend = _parts(mend)
        super().__init__(self.worded(str), *more)

    def __reduce__(self) -> tuple[Any, ...]:
        # Without this, Dask's pickling of tracebacks cannot rebuild an error that is an OSError.
        return type(self), self.parts, vars(self)

    @property
    def cause(self) -> str:
        """What is wrong."""
        return worded(self._cause)

    @property
    def mend(self) -> str:
        """What to do about it."""
        return worded(self._mend)

    @property
    def option(self) -> str | None:
        """The argument that settles it, if one does."""
        parts = (*self._mend, *self._cause)
        return next((part.name for part in parts if isinstance(part, Option)), None)

    @property
    def parts(self) -> tuple[Text, Text]:
        """The cause and the mend, as another error takes them."""
        return self._cause, self._mend

    def worded(self, spell: Spelling) -> str:
        """The message, with each option and function as `spell` writes it."""
        return " ".join(filter(None, (worded(text, spell) for text in self.parts)))

    def renamed(self, **names: str) -> Self:
        """The same error for a caller whose options have other names."""

        def rename(part: str | Option | Call) -> str | Option | Call:
            if isinstance(part, Option) and part.name in names:
                return replace(part, name=names[part.name])
            return part

        return type(self)(tuple(map(rename, self._cause)), tuple(map(rename, self._mend)))


class InputError(ExplainedError, ValueError):
    """The input is wrong as given. `cause` says how, and `mend` and `option` what to do."""


class UnsupportedError(ExplainedError, ValueError):
    """The input is sound, but this game or this size cannot answer the question."""


class SolverError(ExplainedError, RuntimeError):
    """A solver did not reach an answer that it can prove. No point is returned."""


class TimeLimitError(SolverError, TimeoutError):
    """`time_limit` ran out.

    Attributes:
        best: The best split that the solve met, or None. It has `players`, an `allocation`, the
            `worst_excess` found at it, and a proved `excess_bound`, which may be infinite.
    """

    best: "BestSplit | None" = None

    def __str__(self) -> str:
        kept = "" if self.best is None else " This error's `best` has the best split met so far."
        return super().__str__() + kept


class EmptyCoreError(ExplainedError, ValueError):
    """No allocation satisfies every coalition, and here is the proof.

    Args:
        message: The cause.
        collection: Balanced coalitions: with `weights`, they cover each player exactly once.
        weights: Positive, and parallel to `collection`.
        shortfall: How much better the players do in that way than the grand coalition can.
        mend: What to do instead.
    """

    def __init__(
        self,
        message: Text,
        collection: tuple[Coalition, ...],
        weights: Floats,
        shortfall: float,
        mend: Text = "",
    ) -> None:
        super().__init__(message, mend)
        self.collection = collection
        self.weights = weights
        self.shortfall = shortfall

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._cause, self.collection, self.weights, self.shortfall, self._mend)


class RoundingError(ExplainedError, ValueError):
    """The core holds no split in whole units. `excess` is the least that rounding must leave."""

    def __init__(self, cause: Text, mend: Text, excess: float = float("nan")) -> None:
        super().__init__(cause, mend)
        self.excess = excess


def out_of_time(where: str = "before an answer was proved") -> TimeLimitError:
    return TimeLimitError(f"The time limit ran out {where}.", ("Raise ", Option("time_limit"), "."))


def warn(warning: Warning) -> None:
    """Give the warning at the user's line that called coreproj, however deep it arises."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and _package_of(frame) in _PACKAGES_BELOW_THE_USER:
        frame = frame.f_back
        level += 1
    warnings.warn(warning, stacklevel=level)


def _package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def abridge(items: Iterable[object], count: int, most: int = 6) -> str:
    """The first few of `count` items, for a message."""
    shown = ", ".join(map(str, islice(items, most)))
    return shown if count <= most else f"{shown} and {count - most:,} more"


def braces(coalition: Iterable[Hashable]) -> str:
    labels = list(coalition)
    return "{" + abridge(labels, len(labels), 30) + "}"


def braces_in_full(coalition: Iterable[Hashable]) -> str:
    """For a coalition on which a user's function failed: to repeat that takes every member."""
    return "{" + ", ".join(map(str, coalition)) + "}"
