"""The role of each column in a table of bids. One with no role is noted, or stops the reading."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from coreproj._base import InputError, Option

from .._cells._columns import membership
from .._cells._sheet import Sheet, note_the_rest
from .._numbers._notation import is_number, is_surely_unit
from .._settings import Settings, quoted
from ._words import (
    LOT,
    bid_role,
    label,
    may_not_count,
    refuse_other_auctions,
    require_standing,
    words_of,
)

_FALLBACK_ROLES = {"bidder": "name", "amount": "bid", "package": "package"}
_YES_OR_NO = re.compile(r"(?i)yes|no|y|n|true|false")
_WORD = re.compile(rf"(?i)(?!{LOT})[^\W\d]{{4}}")
_STANDING = ("valid", "active", "ok", "accepted", "confirmed", "submitted", "won", "lost")


@dataclass
class BidColumns:
    bidder: int
    amount: int
    package: int | None
    goods: list[int] = field(default_factory=list)
    """A column for each good, if there is none of packages."""
    units: int | None = None
    """How many of the package's one good."""
    index: int | None = None
    """The bid's number, which joins its rows."""
    currency: int | None = None


def bid_columns(
    sheet: Sheet, chosen: dict[str, Any], known: Collection[str], listed: bool, settings: Settings
) -> BidColumns:
    """`known` goods are named outside the table. `listed` says that the file lists them all."""
    roles = ["" if heading in known else bid_role(heading) for heading in sheet.headings]
    main = [_column(sheet, roles, role, chosen) for role in _FALLBACK_ROLES]
    bidder, amount, package = main
    named = [sheet.headings[k] for k in main if k is not None]
    titles = [cells[0] for _, cells in sheet.left_out if cells]
    refuse_other_auctions(sheet.headings if bidder is None or amount is None else named, titles)
    if bidder is None or amount is None:
        role = "bidder" if bidder is None else "amount"
        raise InputError(
            f"No column is headed {role!r}.",
            ("Head one so, or choose it with ", Option(f"{role}_column"), "."),
        )
    columns = BidColumns(bidder, amount, package)

    # Tell the rows of bids from those that state a supply or a reserve.
    labels = list(map(label, sheet.columns[bidder]))
    rows = [row for row, said in enumerate(labels) if not said]
    stating = [row for row, said in enumerate(labels) if said in ("supply", "reserve")]
    listed = listed or "supply" in labels

    # Each other column is a good, the units, the bid's number or the currency, or has no use.
    rest = [k for k in range(len(roles)) if k not in main]
    unused = set[int]()
    for k in rest:
        heading = sheet.headings[k]
        role = "index" if roles[k] == "bid" and words_of(heading) == "bid" else roles[k]
        cells = [sheet.columns[k][row] for row in rows]
        filled = [cell for cell in cells if cell != ""]
        if role == "package" and package is not None and all(map(is_number, filled)):
            role = "units"  # "Lots" counts them, if another column names them
        stated = any(is_number(sheet.columns[k][row]) for row in stating)
        is_known_good = heading in known or (stated and role in ("", "units", "status"))
        is_only_good = role == "units" and len(rest) == 1
        if package is None and heading and (is_known_good or is_only_good):
            columns.goods.append(k)
        elif package is not None and role in ("units", "index") and getattr(columns, role) is None:
            setattr(columns, role, k)
        elif columns.currency is None and filled and all(map(_is_currency, filled)):
            columns.currency = k
        else:
            _require_standing(sheet, k, rows, role)
            # One count is enough, so that a bad cell among them gets an error of its own.
            counts = not filled or any(map(_is_count, filled))
            if package is None and heading and not role and not listed and counts:
                columns.goods.append(k)
            elif _may_matter(sheet, k, cells, role, package, listed):
                raise _unclear(sheet, k, rows)
            else:
                unused.add(k)
    # With no list of the goods, a column that only passed for one must look like the others.
    if not listed:
        table = {k: [sheet.columns[k][row] for row in rows] for k in columns.goods}
        for k in _unlike_goods(sheet, table):
            if sheet.headings[k] not in known:
                raise _unclear(sheet, k, rows)
    if package is None and not columns.goods:
        advice = "Add one for each good, or choose that of the packages with "
        raise InputError("No column holds the goods.", (advice, Option("package_column"), "."))
    note_the_rest(sheet, set(range(len(roles))) - unused, "bids or goods", settings)
    return columns


def _column(sheet: Sheet, roles: list[str], role: str, chosen: dict[str, Any]) -> int | None:
    if role in chosen:
        return sheet.find(chosen[role], f"{role}_column")
    for wanted in (role, _FALLBACK_ROLES[role]):
        found = [k for k, said in enumerate(roles) if said == wanted]
        if len(found) > 1:
            raise sheet.ambiguity(f"{role}s", found, f"{role}_column")
        if found:
            return found[0]
    return None


def _is_currency(cell: Any) -> bool:
    return is_surely_unit(cell) and not is_number(cell)


def _is_count(cell: Any) -> bool:
    return is_number(cell) or membership(cell) is not None


def _unlike_goods(sheet: Sheet, table: dict[int, list[Any]]) -> list[int]:
    """The columns that differ from the others as a fact about each bid would.

    Such a column says yes and no among numbers, or is headed by a word and left out by no bid.
    """
    worded = [k for k, cells in table.items() if any(map(_YES_OR_NO.fullmatch, map(str, cells)))]
    full = [k for k, cells in table.items() if all(membership(c) is not False for c in cells)]
    named = [k for k in full if len(table[k]) > 2 and _WORD.match(sheet.headings[k])]
    return (worded if len(worded) < len(table) else []) + (named if len(full) < len(table) else [])


def _require_standing(sheet: Sheet, column: int, rows: list[int], role: str) -> None:
    """Stop unless the column leaves every bid in force, and exclusive of its bidder's others."""
    cells = sheet.columns[column]
    handle = sheet.handle(column)
    for row in rows:
        require_standing(cells[row], sheet.where(row, column), sheet.headings[column], handle)
    if role == "status" and len({words_of(cells[row]) for row in rows}) > 1:
        odd = [row for row in rows if words_of(cells[row]) not in _STANDING]
        if odd:
            row = min(odd, key=lambda row: bool(membership(cells[row])))  # name a "no", if any
            raise may_not_count(cells[row], sheet.where(row, column), handle)


def _may_matter(
    sheet: Sheet, column: int, cells: list[Any], role: str, package: int | None, listed: bool
) -> bool:
    """Whether a column with no use could as well hold goods, units, a supply or reserves."""
    if role:
        return role in ("supply", "reserve", "units", "scale")
    if not sheet.headings[column]:  # only the first may number the rows
        return column > 0 or len(set(map(str, cells))) < len(cells)
    counts = all(map(_is_count, cells)) and any(cell != "" for cell in cells)
    if package is not None:
        # Beside a column of names, "Lots" may count them.
        numbered = all(map(is_number, sheet.columns[package]))
        return (counts and any(str(cell) != "1" for cell in cells)) or (numbered and not counts)
    # A good whose supply was forgotten shows in the bids that leave it out.
    return not listed or (counts and any(membership(cell) is False for cell in cells))


def _unclear(sheet: Sheet, column: int, rows: list[int]) -> InputError:
    cells = sheet.columns[column]
    row = next((row for row in [*rows, *range(len(cells))] if cells[row] != ""), None)
    example = "" if row is None else f", such as {quoted(cells[row])} at {sheet.where(row, column)}"
    return InputError(
        f"It is unclear what {sheet.name(column)} holds{example}.",
        (
            "If it names each row's goods, give ",
            Option("package_column", sheet.handle(column)),
            ". If it is a good, name the goods in ",
            Option("supply"),
            ". If it counts each row's units, head it "
            "'quantity'. A supply or a reserve needs a row so labelled. To leave it out, give ",
            Option("ignore_columns", sheet.handle(column)),
            ".",
        ),
    )
