"""Which columns of a model's file switch the players on."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from coreproj._base import InputError, Option, Roster, abridge, in_order


def member_columns(members: Any, columns: list[str]) -> tuple[Roster, list[int]]:
    """The players, and each one's column."""
    index = {name: k for k, name in enumerate(columns)}
    pairs: list[tuple[Hashable, int]] = []
    if isinstance(members, Mapping):
        pairs = [(label, _column(name, index)) for label, name in members.items()]
    elif isinstance(members, Iterable):
        for name in [members] if isinstance(members, str) else in_order(members):
            if isinstance(name, str) and name not in index and re.search(r"[*?]", name):
                pairs += [(found, index[found]) for found in _matches(name, columns)]
            else:
                pairs.append((name, _column(name, index)))
    if not pairs:
        raise InputError(
            (Option("members"), f" is {members!r}."),
            "Give the names of the columns that switch players on, or a pattern such as in_*.",
        )
    taken: set[int] = set()
    for _, column in pairs:
        if column in taken:
            raise InputError(
                (Option("members"), f" names the column {columns[column]!r} twice."),
                "Give each player a column of its own.",
            )
        taken.add(column)
    return Roster([label for label, _ in pairs]), [column for _, column in pairs]


def _without_punctuation(name: str) -> str:
    """Writers change punctuation: in[A b] becomes in(A_b), in_A_b_ or in_A_b."""
    return re.sub(r"\W", "_", unicodedata.normalize("NFC", name)).rstrip("_")


def _column(name: object, index: dict[str, int]) -> int:
    if not isinstance(name, str):
        raise InputError(
            (Option("members"), f" holds {name!r}, which is not a name."),
            f"Name each column. They are {abridge(index, len(index), 12)}.",
        )
    alike = (
        [name]
        if name in index
        else [other for other in index if _without_punctuation(other) == _without_punctuation(name)]
    )
    if len(alike) != 1:
        raise _absent(f"The member {name!r} is not a column of the file.", name, list(index))
    return index[alike[0]]


def _matches(pattern: str, columns: list[str]) -> list[str]:
    """In the file's order, but numbered names are sorted. Brackets are no wildcards here."""
    wildcards = {"*": ".*", "?": "."}
    # First take brackets as they are. Then let them match what a writer may have made of them.
    for brackets in ({}, dict.fromkeys("[]()", r"[][()_]")):
        parts = (
            wildcards.get(c) or brackets.get(c) or re.escape(c)
            for c in re.sub(r"\*+", "*", pattern)
        )
        found = list(filter(re.compile("".join(parts)).fullmatch, columns))
        # If the names differ only in their numbers, sort them by those.
        if len({re.sub(r"\d+", "0", name) for name in found}) == 1:
            found.sort(key=lambda name: list(map(int, re.findall(r"\d+", name))))
        if found:
            return found
    raise _absent(f"No column of the file matches {pattern!r}.", pattern, columns)


def _absent(cause: str, name: str, columns: list[str]) -> InputError:
    by_key = {_without_punctuation(column).casefold(): column for column in columns}
    near = [
        by_key[key]
        for key in get_close_matches(_without_punctuation(name).casefold(), by_key, 5, 0.5)
    ]
    mend = f"The nearest are {', '.join(near)}."
    if not near:
        mend = f"Its columns are {abridge(columns, len(columns), 12)}."
    if all(re.fullmatch(r"[xXC]\d+|ONE_VAR_CONSTANT", column) for column in columns):
        mend += " The writer may have replaced the names: in Pyomo, set symbolic_solver_labels."
    return InputError(cause, (mend, " Correct ", Option("members"), "."))
