"""A large CSV that lists each coalition once, read a column at a time.

The rules for layouts stand in the ordinary reader alone. It reads an excerpt, and a scan then reads
all rows in the same way. The rows that could change its reading join the excerpt, and it reads that
again: the players, the kind, the unit and the notes come from there. If the two disagree on any
row, or anything is amiss, it gets the whole file. So no error is raised here.
"""

from dataclasses import replace

import numpy as np

from coreproj._base import Floats, InputError, first_unusable
from coreproj.games import Game

from .._bytes._arrow import Ints, Irregular, require
from .._cells._columns import find_layout, one_value_column
from .._cells._sources import TextFile
from .._settings import Settings
from ._coalitions import SEPARATORS
from ._entries import entries_of, kind_of, vector_game
from ._excerpt import LargeText
from ._scan import UNREAD, Scan, scan
from ._special_rows import TOTAL_ROW_TOL
from ._vectors import less_baseline

_MOST_UNREAD = 64  # with more such cells, the scan has misjudged the notation


def game_in_bulk(file: TextFile, settings: Settings) -> Game | None:
    """None leaves the file to the ordinary reader, and the settings as they were."""
    trial = replace(settings, notes=list(settings.notes))
    try:
        game = _read(LargeText(file, trial), trial)
    except (Irregular, InputError):
        return None
    vars(settings).update(vars(trial))
    return game


def _read(text: LargeText, settings: Settings) -> Game:
    # Learn the layout from the excerpt, and scan all rows by it.
    draft = replace(settings, notes=[])
    sheet = text.excerpt((), draft)
    layout = find_layout(sheet, draft)
    column = one_value_column(sheet, layout.values)
    found = scan(text, sheet, layout, column, draft)
    worths = found.worths
    n = (len(found.worths) + 1).bit_length() - 1
    require(first_unusable(worths) is None and not _may_have_total(worths))

    # Read the excerpt again with the decisive rows. It must agree with the scan.
    named = layout.coalition is not None or bool(layout.players)
    sheet = text.excerpt(_decisive_rows(found, n, named), settings)
    rows = np.array(sheet.lines) - text.body[0]
    unread = np.flatnonzero(found.masks[rows] == UNREAD).tolist()
    # A second joiner in one cell could change how all are split.
    require(not any(set(sheet.columns[layout.coalition or 0][k]) & set(SEPARATORS) for k in unread))
    entries = entries_of(sheet, settings)
    require((entries.layout, entries.column) == (layout, column))
    require(entries.worths.tobytes() == worths[rows].tobytes())
    if entries.roster is None:
        return vector_game(worths, entries.heading, settings)

    require(entries.roster.n == n)
    masks = _renumbered(found.masks, rows, np.array(entries.masks), n)
    kind = kind_of(entries.heading, settings)
    table = np.full(1 << n, np.nan)
    table[0] = 0
    table[masks] = less_baseline(worths, np.flatnonzero(masks == 0).tolist(), "", settings)
    require(first_unusable(table) is None and np.count_nonzero(masks) == len(table) - 1)
    table[0] = 0  # not −0
    return Game.from_vector(
        table, order="binary", kind=kind, players=entries.roster.labels, copy=False
    )


def _may_have_total(worths: Floats) -> bool:
    """Whether the first or the last row sums the others, which no excerpt would show."""
    total = worths.sum()
    slack = 2 * TOTAL_ROW_TOL  # wider than the ordinary reader's, for the rounding of this sum
    return any(end and abs(total - 2 * end) <= slack * abs(end) for end in worths[[0, -1]])


def _decisive_rows(found: Scan, n: int, named: bool) -> list[int]:
    """The extreme worths; unread cells; the least and largest coalitions; each player's first."""
    masks = found.masks
    rows = [*found.representatives, int(found.worths.argmin()), int(found.worths.argmax())]
    if not named:
        return rows
    unread = masks == UNREAD
    everyone = (1 << n) - 1
    require(masks.max() <= everyone and np.count_nonzero(unread) <= _MOST_UNREAD)
    # ∅, N, the singletons and their complements.
    extreme = np.zeros(1 << n, bool)
    for mask in (0, *(1 << i for i in range(n))):
        extreme[[mask, everyone ^ mask]] = True
    # The players that have been met up to each row. It grows where one first appears.
    met = np.bitwise_or.accumulate(np.where(unread, 0, masks))
    decisive = extreme[masks] | unread
    decisive[1:] |= met[1:] != met[:-1]
    require(np.count_nonzero(decisive) <= 4 * n + _MOST_UNREAD)
    return [*rows, *np.flatnonzero(decisive).tolist()]


def _renumbered(masks: Ints, rows: Ints, read: Ints, n: int) -> Ints:
    """The scan's masks with the roster's bits, given what was `read` in some of the rows."""
    known = masks[rows] != UNREAD
    # A player is recognised by the rows that it is in.
    bits = {(read[known] >> i & 1).tobytes(): 1 << i for i in range(n)}
    renamed = np.zeros(1, np.int32)  # the new mask of each old one; each player doubles the table
    for i in range(n):
        bit = bits.pop((masks[rows][known] >> i & 1).tobytes(), 0)
        require(bit)
        renamed = np.concatenate([renamed, renamed + bit])
    result: Ints = renamed.take(masks).astype(np.int64)
    result[rows] = read
    return result
