"""One of several games in a file."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

from coreproj._base import InputError, Option, abridge

from .._settings import Settings, quoted
from ._columns import is_counter, joins, membership
from ._headings import roles, word_set
from ._printouts import is_vector_length
from ._sheet import Sheet

_MOST_KEYS = 8  # columns whose combinations are tried as the names of games


def pick(names: Sequence[str], holder: str, settings: Settings) -> int:
    """The position of the user's choice, which is then used up. A name comes before a number."""
    wanted = settings.game
    settings.game = None
    if wanted is None and len(names) == 1:
        return 0
    numbers = [str(k + 1) for k in range(len(names))]
    for handles in [name.casefold() for name in names], numbers:
        if wanted is not None and handles.count(str(wanted).strip().casefold()) == 1:
            found = handles.index(str(wanted).strip().casefold())
            settings.notes.append(f"Of {len(names)} games, {quoted(names[found])} was read.")
            return found
    held = f"{holder} holds {len(names)} games: {abridge(map(quoted, names), len(names), 24)}."
    raise InputError(
        held if wanted is None else (Option("game", wanted), f" does not single out one. {held}"),
        ("Choose one with ", Option("game", names[0]), ", by its name or its number."),
    )


def one_game(sheet: Sheet, settings: Settings) -> Sheet:
    return _one_row(sheet, settings) or _one_block(sheet, settings) or sheet


def one_table(sheet: Sheet, settings: Settings) -> Sheet:
    """The header comes again for each game, perhaps under a title."""

    def cells(row: int) -> list[str]:
        return [str(column[row]) for column in sheet.columns]

    top = sheet.headings[-1]
    again = [row for row, cell in enumerate(sheet.columns[-1]) if top and cell == top]
    again = [row for row in again if row and cells(row) == sheet.headings]
    if not again or len(sheet.columns) < 2:
        return sheet
    titles = [str(line[0]) for _, line in sheet.left_out if len(line) == 1][-1:] or [""]
    titles += ["" if any(cells(row - 1)[1:]) else cells(row - 1)[0] for row in again]
    k = pick([title or str(k) for k, title in enumerate(titles, 1)], "The file", settings)
    # A table ends before the next header, and before that header's title.
    starts = [0, *(row + 1 for row in again)]
    stops = [row - 1 if title else row for row, title in zip(again, titles[1:], strict=True)]
    stops.append(len(sheet.lines))
    return sheet.only(list(range(starts[k], stops[k])))


def _name(cell: Any) -> str:
    return str(cell).removesuffix(".0").removesuffix(" 00:00:00")


def _one_row(sheet: Sheet, settings: Settings) -> Sheet | None:
    """Each row is a game: under a header of coalitions, or as a bare vector."""
    width = len(sheet.columns)
    rows = range(len(sheet.lines))
    if len(rows) < 2 or width < 3:
        return None
    numeric = [k for k in range(width) if sheet.is_numeric(k)]
    if any(sheet.headings):
        if not joins(sheet.headings) or any("value" in roles(h) for h in sheet.headings):
            return None
        # The worths start at the first heading that is part of the grand coalition's.
        inner = [heading.strip("{}[]()") for heading in sheet.headings]
        widest = max(inner, key=lambda text: sum(other in text for other in inner))
        first = next((k for k in numeric if sheet.headings[k] and inner[k] in widest), width)
        worths = list(range(first, width))
    else:
        worths = numeric
        if not is_vector_length(len(worths)) or settings.coalition_format or is_counter(sheet, 0):
            return None
        if not settings.order and (len(worths) < 7 or len(numeric) < width):
            return None
    flags = [k for k in worths if all(membership(c) is not None for c in sheet.filled_cells(k))]
    if len(worths) < 3 or (len(flags) >= len(worths) - 1 and not settings.order):
        return None
    keys = [k for k in range(width) if k not in worths]
    names = [" ".join(_name(sheet.columns[k][row]) for k in keys) or str(row + 1) for row in rows]
    holder = sheet.name(keys[0]) if keys else "Each line is a game, so the file"
    row = pick(names, holder[0].upper() + holder[1:], settings)
    return replace(
        sheet,
        headings=[sheet.headings[k] for k in worths],
        columns=[[sheet.columns[k][row]] for k in worths],
        lines=[sheet.lines[row]],
    )


def _one_block(sheet: Sheet, settings: Settings) -> Sheet | None:
    """Some columns part the rows into blocks, each with a grand coalition of its own."""
    column_roles = [roles(heading) for heading in sheet.headings]
    rest = [k for k, role in enumerate(column_roles) if "value" not in role]
    if len(column_roles) < 3:
        return None

    # Find the columns that give the coalitions. Any other that repeats itself may name the games.
    marked = [k for k in rest if all(membership(cell) is not None for cell in sheet.tally(k))]
    named = [k for k in rest if k not in marked and joins(sheet.columns[k])]
    named = named or [
        k for k in rest if column_roles[k] & {"coalition", "mask"} and k not in marked
    ]
    labels = named[:1] or marked
    keys = {k: _filled_down(sheet.columns[k]) for k in rest if k not in labels}
    rest = [k for k in keys if 1 < len(set(keys[k])) <= len(sheet.lines) / 2][:_MOST_KEYS]
    if not rest or not (named or len(marked) > 1):
        return None
    written = list(zip(*(map(str, sheet.columns[k]) for k in labels), strict=True))
    repeats = len(set(written)) < len(written)
    if not repeats and is_vector_length(len(written)):
        return None
    members = _members(written, bool(named))
    widest = max(members, key=len)

    def has_one_grand(block: list[frozenset[Any]]) -> bool:
        everyone = frozenset[Any]().union(*block)
        return block.count(everyone) == 1 or (repeats and block.count(widest) == 1)

    if has_one_grand(members) and not repeats:
        return None

    # Take the fewest columns, up to three, that leave each block one grand coalition.
    for chosen in (c for size in (1, 2, 3) for c in combinations(rest, size)):
        blocks = dict[str, list[int]]()
        for row, parts in enumerate(zip(*(keys[k] for k in chosen), strict=True)):
            blocks.setdefault(" ".join(parts), []).append(row)
        if all(len(b) > 1 and has_one_grand([members[row] for row in b]) for b in blocks.values()):
            holder = "The column " + " with ".join(map(sheet.name, chosen))
            rows = list(blocks.values())[pick(list(blocks), holder, settings)]
            return sheet.without(chosen).only(rows)
    return None


def _members(rows: list[tuple[str, ...]], named: bool) -> list[frozenset[Any]]:
    """Each row's marked columns; or its words, or its letters if no row has several words."""
    if not named:
        return [frozenset(k for k, cell in enumerate(row) if membership(cell)) for row in rows]
    words = [frozenset(word_set(cell)) for (cell,) in rows]
    return words if max(map(len, words)) > 1 else [frozenset(cell) for (cell,) in rows]


def _filled_down(cells: list[Any]) -> list[str]:
    """A name may stand in the first row of its block only."""
    texts = list(map(str, cells))
    names = {text: _name(text) for text in set(texts)}
    if "" in names:
        for row in range(1, len(texts)):
            texts[row] = texts[row] or texts[row - 1]
    return list(map(names.__getitem__, texts))
