"""An auction in a table, whose rows are bids, parts of bids, supplies, reserves or totals."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from math import fsum, isclose
from typing import Any

from coreproj._base import InputError, Option

from .._cells._amounts import Amount
from .._cells._columns import membership
from .._cells._sheet import Sheet, filled_texts, note_the_rest
from .._cells._workbooks import sheet_from_workbook, titles_in
from .._numbers._notation import is_number
from .._settings import FootnoteNote, Settings, quoted
from ._bid_columns import BidColumns, bid_columns
from ._offers import Offers, Spellings, number_in, package_in
from ._words import PER_PART, PER_UNIT, bid_role, is_header, label

_TOTAL = re.compile(r"(?i)[ :(-]{0,3}\b(?:(?:sub-?)?totals?|sum)\b(?: for| of)?[ :)-]*")
_NO_BIDDER = re.compile(
    r"(?i)(?:average|mean|median|maximum|minimum|highest|lowest)(?: bids?)?:?"
    r"|reserves? for .*|seller|auctioneer|ditto|idem"
)


@dataclass
class _Bid:
    row: int
    bidder: str
    amount: float | None
    package: Counter[str]


class BidTable:
    """`chosen` has the user's columns, by role. `known` are the goods that options name."""

    def __init__(self, settings: Settings, chosen: dict[str, Any], known: Collection[Any]) -> None:
        self.offers = Offers()
        self._settings = settings
        self._chosen = chosen
        self._good = Spellings(settings)
        self._bidder = Spellings(settings)
        self._known = set(map(self._good, known))
        self._skipped_cells: list[tuple[str, Any]] = []
        self._reserves: list[tuple[str, Amount]] = []

    def read_workbook(self, content: bytes) -> Offers:
        """The sheet of bids, and any that list the goods."""
        titles = titles_in(content)
        asked = str(self._settings.sheet).casefold()
        others = [title for title in titles if title.casefold() != asked and len(titles) > 1]
        aside = [title for title in others if self._read_goods(content, title)]
        if len(titles) - len(aside) > 1:
            rest = ", ".join(quoted(title) for title in titles if title not in aside)
            self._settings.notes.append(f"Of the sheets {rest}, only that of the bids was used.")
        return self.read_bids(sheet_from_workbook(content, self._settings, aside))

    def _read_goods(self, content: bytes, title: str) -> bool:
        """Take a sheet if it has the supply or the reserves, in a row or a column for each good."""
        settings = replace(self._settings, sheet=title, is_header=None, ignore_columns=(), notes=[])
        titled = next((r for r in map(label, title.split()) if r in ("supply", "reserve")), "")
        expected = bool(titled) or title.casefold() == "goods"
        try:
            sheet = sheet_from_workbook(content, settings)
        except InputError:
            if expected:
                raise
            return False  # such as a sheet of prose
        rows = [sheet.headings, *(cells for _, cells in sheet.left_out)]
        if not expected and any(is_header(cells, self._chosen) for cells in rows):
            return False

        # The goods run across if they are the headings, and the first column has at most labels.
        start = 1 if sheet.lines and not is_number(sheet.columns[0][0]) else 0
        across = any(sheet.headings) and (
            (len(sheet.lines) == 1 and not start) or all(map(label, sheet.columns[0]))
        )
        used = set[int]()
        for k in range(start if across else 1, len(sheet.columns)):
            for row, first in enumerate(sheet.columns[0]):
                good = sheet.headings[k] if across else first
                said = str(first) if across else sheet.headings[k]
                role = bid_role(said)
                if expected or bid_role(title) == "package":
                    role = {"amount": "reserve", "units": "supply"}.get(role, role)
                if role not in ("supply", "reserve") and (across or len(sheet.columns) == 2):
                    role = titled
                if role in ("supply", "reserve") and label(good) != "total":
                    used.add(k)
                    place = f"{sheet.where(row, k)} of {quoted(title)}"
                    self._state(role, self._good(good), sheet.columns[k][row], place, said)
        if expected and not used:
            raise InputError(
                f"The sheet {quoted(title)} gives no supply and no reserve.",
                "Give it a column of goods, and then one headed 'supply' or 'reserve'.",
            )
        if used:
            self._settings.notes += settings.notes
            note_the_rest(sheet, used | {0}, f"goods in {quoted(title)}", self._settings)
            self._skipped_cells += [
                (f"line {n} of {quoted(title)}", c[0]) for n, c in sheet.left_out if not across
            ]
        return bool(used)

    def read_bids(self, sheet: Sheet) -> Offers:
        self._restore_left_out_rows(sheet)
        known = self._known | self.offers.supply.keys()
        columns = bid_columns(sheet, self._chosen, known, bool(self.offers.supply), self._settings)
        goods = [self._good(sheet.headings[k]) for k in columns.goods]
        if repeated := [good for good, count in Counter(goods).items() if count > 1]:
            raise InputError(f"Two columns are headed {quoted(repeated[0])}.", "Keep one.")
        labels = list(map(label, sheet.columns[columns.bidder]))
        # The supply comes first, since the name of a known good is never split.
        for role in "supply", "reserve":
            for row in (row for row, said in enumerate(labels) if said == role):
                self._goods_row(sheet, row, role, columns)
        rows = [row for row, said in enumerate(labels) if said not in ("supply", "reserve")]
        amounts = self._amounts(sheet, rows, columns)
        bids = [
            _Bid(
                row,
                self._bidder(sheet.columns[columns.bidder][row]),
                amounts.get(row),
                self._package(sheet, row, columns),
            )
            for row in rows
        ]
        for bid in self._without_totals(sheet, _joined(sheet, bids, columns), columns):
            self._take(sheet, bid, columns)
        named = {good for *_, wanted in self.offers.bids for good in wanted}
        for place, cell in self._skipped_cells:
            if str(cell) in named:
                raise InputError(f"{quoted(cell)} at {place} has no number.", "Write one.")
        return self.offers

    def _take(self, sheet: Sheet, bid: _Bid, columns: BidColumns) -> None:
        place = sheet.where(bid.row, columns.amount)
        if bid.amount is None:
            raise InputError(f"There is no number at {place}.", "Write the bid's amount.")
        heading = sheet.headings[columns.amount]
        if bid.package.total() > 1 and (PER_UNIT.search(heading) or PER_PART.search(heading)):
            raise InputError(
                f"The amount at {place} is for each unit, but a bid is for its whole package.",
                "Give the whole amounts, in a column headed 'amount'.",
            )
        line = f"{sheet.unit} {sheet.lines[bid.row]}".capitalize()
        above = self.offers.bids[-1][1:3] if self.offers.bids else None
        repeats = above == (bid.bidder, bid.amount)
        if repeats and columns.package is not None and columns.index is None:
            self._settings.notes.append(
                f"{line} has the bidder and the amount of the row above, and was taken as another "
                "bid. If they are one bid, give them the same number in a column 'bid id'."
            )
        self.offers.bids.append((line, bid.bidder or None, bid.amount, dict(bid.package)))

    def _amounts(self, sheet: Sheet, rows: list[int], columns: BidColumns) -> dict[int, float]:
        """By row."""
        cells = sheet.columns[columns.amount]
        heading = PER_UNIT.sub("", sheet.headings[columns.amount])
        units = [""] * len(cells) if columns.currency is None else sheet.columns[columns.currency]
        bids = {
            row: Amount(cells[row], sheet.where(row, columns.amount), heading, units[row])
            for row in rows
            if cells[row] != ""
        }
        reserves = [(good, entry._replace(heading=heading)) for good, entry in self._reserves]
        numbers = self.offers.read_money(list(bids.values()), reserves, self._settings, sheet)
        return dict(zip(bids, numbers, strict=True))

    def _without_totals(self, sheet: Sheet, bids: list[_Bid], columns: BidColumns) -> list[_Bid]:
        """A total is told by its label and checked by its sum. A doubtful label stops."""
        plain = [b for b in bids if b.bidder and not (label(b.bidder) or _TOTAL.search(b.bidder))]
        plain_rows = {bid.row for bid in plain}
        kept: list[_Bid] = []
        run = list[_Bid]()  # the plain bids since the last row that may be a total
        for bid in bids:
            name = bid.bidder
            place = sheet.where(bid.row, columns.bidder)
            doubtful = bool(_NO_BIDDER.fullmatch(name))
            if bid.row in plain_rows:
                run.append(bid)
            else:
                owner = _TOTAL.sub("", name).casefold()
                own = [other for other in plain if other.bidder.casefold() == owner]
                # "Total for Ann" may sum her bids. A bare total may sum all, or those above it.
                if own:
                    groups = [own]
                elif label(name) or not name:
                    groups = [plain, run, kept]
                else:
                    groups = []
                run = []
                if _is_total(bid, groups):
                    self._settings.notes.append(f"The row at {place} was taken as a total.")
                    continue
                doubtful = bool(own) or (bool(name) and bid.package == _demand(plain))
            if doubtful:
                raise InputError(
                    f"{quoted(name)} at {place} may be no bidder.",
                    "Delete the row, label it just 'supply' or 'reserve', or rename the bidder.",
                )
            if label(name) or re.search(r"(?i)\b(?:reserves?|supply|totals?)\b", name):
                self._settings.notes.append(
                    f"{quoted(name)} at {place} was taken as a bidder. If it is none, delete the "
                    "row, or label it just 'supply' or 'reserve'."
                )
            kept.append(bid)
        # Under any label, a last row that sums three bids or more is hardly a bid.
        last = kept[-1] if len(kept) > 3 else None
        if last and last.package and _is_total(replace(last, bidder=""), [kept[:-1]]):
            raise InputError(
                f"The row at {sheet.where(last.row, columns.bidder)} sums those above it.",
                "If it is their total, label it 'total'. If it is a bid, move it up.",
            )
        return kept

    def _restore_left_out_rows(self, sheet: Sheet) -> None:
        """Rows that passed for titles or footnotes, but would change the prices."""
        header = [str(heading) for heading in sheet.headings if heading]
        lower = (line for line, _ in sheet.left_out if sheet.lines and line > sheet.lines[0])
        first_below = next(lower, None)
        for line, cells in sheet.left_out:
            filled = filled_texts(cells)
            below = bool(sheet.lines) and line > sheet.lines[0]
            labelled = label(re.split(r"[:=]", filled[0])[0]) in ("supply", "reserve")
            if below and len(filled) > 1 and ": " not in filled[0]:
                # It is a row of the table after all. Put it back, and withdraw the note on it.
                notes = self._settings.notes
                if line == first_below:
                    notes.pop(max(k for k, n in enumerate(notes) if isinstance(n, FootnoteNote)))
                sheet.lines.append(line)
                for column, place in zip(sheet.columns, sheet.places, strict=True):
                    column.append(cells[place])
            elif filled != header and labelled and (len(filled) > 1 or re.search(r"\d", filled[0])):
                raise InputError(
                    f"{quoted(filled[0])} at line {line} is outside the table.",
                    "Make it a row below the header, with its label in the column of bidders.",
                )

    def _goods_row(self, sheet: Sheet, row: int, role: str, columns: BidColumns) -> None:
        said = str(sheet.columns[columns.bidder][row])
        if columns.currency is not None:
            said += f" {sheet.columns[columns.currency][row]}"
        cell = sheet.columns[columns.amount][row]
        place = sheet.where(row, columns.amount)
        units = {} if columns.package is None else self._package(sheet, row, columns)
        if columns.package is None and cell in ("", "-"):
            for k in columns.goods:
                good = self._good(sheet.headings[k])
                self._state(role, good, sheet.columns[k][row], sheet.where(row, k), said, sheet)
        elif role == "supply" and cell == "" and units:
            for good, count in units.items():
                self._state(role, good, count, place, said)
        elif list(units.values()) == [1]:
            self._state(role, next(iter(units)), cell, place, said, sheet)
        else:
            raise InputError(
                f"The {role} at {place} is not for one good.",
                "Put each number under its good, and leave the amount blank."
                if columns.package is None
                else "Give each good a row, with its name as the package and its number as the "
                "amount.",
            )

    def _state(
        self, role: str, good: str, cell: Any, place: str, said: str, sheet: Sheet | None = None
    ) -> None:
        """Take a supply, or keep a reserve to be read with the bids. `said` is its label."""
        if cell in ("", "-"):
            return
        self._known.add(good)
        if role == "reserve":
            self._reserves.append((good, Amount(cell, place, label=PER_UNIT.sub("", said))))
        else:
            number = number_in(cell, place, self._settings, sheet.delimiter if sheet else None)
            self.offers.state(role, good, number, place)

    def _package(self, sheet: Sheet, row: int, columns: BidColumns) -> Counter[str]:
        if columns.package is None:
            units = {
                self._good(sheet.headings[k]): self._units(sheet, row, k) for k in columns.goods
            }
            return Counter({good: count for good, count in units.items() if count})
        place = sheet.where(row, columns.package)
        package = package_in(sheet.columns[columns.package][row], place, self._known, self._good)
        if columns.units is not None and package:
            cell = sheet.columns[columns.units][row]
            count = self._units(sheet, row, columns.units)
            bidder = sheet.columns[columns.bidder][row]
            if package.total() == 1 and cell != "":
                package[next(iter(package))] = count
            elif count not in (1, package.total()) and not label(bidder):
                raise InputError(
                    f"It is unclear what is counted at {sheet.where(row, columns.units)}.",
                    "Give the row one good, and the number of its units.",
                )
        return Counter({good: count for good, count in package.items() if count})

    def _units(self, sheet: Sheet, row: int, column: int) -> Any:
        cell = sheet.columns[column][row]
        flag = membership(cell)
        if flag is not None:
            return int(flag)
        return number_in(cell, sheet.where(row, column), self._settings, sheet.delimiter)


def _joined(sheet: Sheet, bids: list[_Bid], columns: BidColumns) -> list[_Bid]:
    """A bidder's rows with the same bid number are one bid, whose amount is repeated or blank."""
    if columns.index is None:
        return bids
    whole = dict[Any, _Bid]()
    owners = dict[str, str]()
    for bid in bids:
        number = str(sheet.columns[columns.index][bid.row])
        if number:
            bid.bidder = bid.bidder or owners.get(number, "")
            owners[number] = bid.bidder
        first = whole.setdefault((bid.bidder, number) if number else bid.row, bid)
        if first is bid:
            continue
        if len({first.amount, bid.amount} - {None}) > 1 or first.package & bid.package:
            raise InputError(
                f"The bid number at {sheet.where(bid.row, columns.index)} is that of "
                f"{sheet.unit} {sheet.lines[first.row]}, but with another amount or the same good.",
                (
                    "Give each row of a bid its whole amount. If each row is a bid, give ",
                    Option("ignore_columns", sheet.handle(columns.index)),
                    ".",
                ),
            )
        first.amount = bid.amount if first.amount is None else first.amount
        first.package.update(bid.package)
    return list(whole.values())


def _demand(bids: list[_Bid]) -> Counter[str]:
    return sum((bid.package for bid in bids), Counter[str]())


def _is_total(bid: _Bid, groups: list[list[_Bid]]) -> bool:
    """Whether the row sums one of the groups. With no label, its goods must do so too."""
    if bid.bidder and groups and (bid.amount is None or not bid.package):
        return True
    return any(
        isclose(bid.amount or 0, fsum(other.amount or 0 for other in group))
        and (bid.bidder or not bid.package or (len(group) > 1 and bid.package == _demand(group)))
        for group in filter(None, groups)
    )
