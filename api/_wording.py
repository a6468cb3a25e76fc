"""Players, amounts and proofs in plain words, in the user's own sign."""

import re
from collections.abc import Iterable
from math import floor, log10
from typing import Any

from coreproj.games import Game

_MOST_NAMES = 12


def printable(text: object) -> str:
    """Control characters are shown, not obeyed."""
    controls = r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
    return re.sub(controls, lambda match: repr(match[0])[1:-1], str(text))


def listing(labels: Iterable[Any]) -> str:
    """A, B and C."""
    names = list(map(str, labels))
    if len(names) > _MOST_NAMES:
        names[_MOST_NAMES - 1 :] = [f"{len(names) - _MOST_NAMES + 1} others"]
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def joined(coalition: Iterable[Any]) -> str:
    return " + ".join(map(str, coalition))


def amount(value: float, size: float) -> str:
    """With the decimals that suit worths of this size: six digits of those, and at least cents."""
    if not 1e-6 <= size < 1e15:
        return f"{value + 0:.6g}"
    return f"{value:z.{max(2, 5 - floor(log10(size)))}f}"


def figure(value: float) -> str:
    """Cents, or five significant digits of a small amount, so that it never reads as 0."""
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value + 0:.5g}"
    return f"{value:.{2 if abs(value) >= 10 else 4 - floor(log10(abs(value)))}f}".rstrip(
        "0"
    ).rstrip(".")


def grievance(game: Game, coalition: tuple[Any, ...], excess: float) -> str:
    subject = f"{listing(coalition)} {'together are' if len(coalition) > 1 else 'is'}"
    return f"{subject} {wronged(game).lower()} by {figure(excess)}"


def wronged(game: Game) -> str:
    return "Overcharged" if game.kind == "cost" else "Underpaid"
