"""Names for a picture: short enough to fit, and never two alike."""

from collections.abc import Iterable
from itertools import compress
from os.path import commonprefix
from textwrap import wrap
from typing import Any

from coreproj._base import Members
from coreproj._base.wording import joined, printable
from coreproj.games import Game

_MOST_SPELLED_OUT = 4  # members of a coalition that are always named
_LONG_ROSTER = 100  # characters in all the players' names


def coalition_name(game: Game, members: Members) -> str:
    """By its members, or by those whom it leaves out if they are fewer."""
    names = list(map(str, game.players))
    if len(joined(names)) > _LONG_ROSTER:
        # Opening words that all names share, such as "Town of", tell nobody apart.
        shared = commonprefix(names).rfind(" ") + 1  # noqa: RUF071 (these are not paths)
        if all(name[shared : shared + 1].isalpha() for name in names):
            names = [name[shared:] for name in names]
    if members.sum() > max(_MOST_SPELLED_OUT, game.n / 2):
        return f"All but {', '.join(compress(names, ~members))}"
    return joined(compress(names, members))


def distinct_labels(names: Iterable[Any], width: int, lines: int) -> list[str]:
    """A name that needs more lines loses its middle. If two are then alike, all are numbered."""
    labels = [_fitted(printable(name), width, lines) for name in names]
    if len(set(labels)) == len(labels):
        return labels
    return [f"{k}. {label}" for k, label in enumerate(labels, 1)]


def _fitted(text: str, width: int, lines: int) -> str:
    if len(text) <= width:
        return text
    parts = wrap(text, width)
    if len(parts) > lines:
        parts[lines - 1 :] = ["…" + text[1 - width :]]
    return "\n".join(parts)
