"""Names for columns and rows that every reader of MPS and LP files takes.

A name holds only ASCII letters, digits, "_" and ".". Its prefix keeps it from being read as a
keyword or a number, as "end", "7", "e1" or "Nancy" would be.
"""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from itertools import compress

from coreproj._base import Members

# In characters. Readers take names of 255, but some take no longer a line.
_LONGEST_PLAYER = 64
_LONGEST_COALITION = 160


def player_names(players: Sequence[Hashable]) -> list[str]:
    """A distinct name for each player, without a prefix and without a dot."""
    labels = [str(player) for player in players]
    names = [_cleaned(label) for label in labels]
    reserved = set(names)
    given: set[str] = set()
    # Where names collide, a label that needed no cleaning has the first claim.
    for i in sorted(range(len(names)), key=lambda i: names[i] != labels[i]):
        if names[i] in given:
            count = 2
            while f"{names[i]}_{count}" in reserved:
                count += 1
            names[i] = f"{names[i]}_{count}"
            reserved.add(names[i])
        given.add(names[i])
    return names


def coalition_names(prefix: str, players: Sequence[str], members: Members) -> list[str]:
    """The members' names joined by dots. A long name is cut, and ends in "..." and its number."""
    names = []
    for number, row in enumerate(members, start=1):
        name = ".".join(compress(players, row.tolist()))
        if len(name) > _LONGEST_COALITION:
            name = f"{name[:_LONGEST_COALITION]}...{number}"
        names.append(prefix + name)
    return names


def _cleaned(label: str) -> str:
    """Accents are dropped, other letters become code points, and all else becomes "_"."""
    letters = (c for c in unicodedata.normalize("NFKD", label) if not unicodedata.combining(c))
    text = "".join(f"u{ord(c):04X}" if c.isalnum() and not c.isascii() else c for c in letters)
    return re.sub(r"[^A-Za-z0-9_]+", "_", text)[:_LONGEST_PLAYER] or "_"
