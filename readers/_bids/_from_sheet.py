"""An auction in a table, with a row for each bid."""

import re
from collections.abc import Collection
from dataclasses import replace
from math import fsum, isclose
from typing import Any

from coreproj._base import InputError, Option, abridge

from .._cells._amounts import converted, stated_unit
from .._cells._columns import is_counter, membership
from .._cells._headings import bid_role
from .._cells._sheet import Sheet
from .._cells._sources import sheet_from_workbook
from .._numbers._notation import is_number, parse_amounts, parse_numbers
from .._settings import FootnoteNote, Settings, quoted
from .._units import NONE, Unit, unit_in
from ._offers import Offers, Spellings, package_in, summed

_FALLBACK_ROLES = {"bidder": "name", "amount": "bid", "package": "package"}
_LABELS = {
    "supply": r"(?:total |units )?(?:supply|available)(?: units)?",
    "reserve": r"reserves?(?: prices?)?(?: per unit)?|opening (?:price|bid)s?",
    "total": r"(?:grand |sub)?totals?|sum|summe|summa",
}

_Entry = tuple[str, str, Any, str]  # the role, the good, the cell and its place


def label(cell: Any) -> str:
    """Whether a row or a sheet is the supply, the reserve or a total."""
    text = re.sub(r"\(.*\)|[:_]", " ", str(cell)[:60]).casefold().strip()
    return next((role for role, form in _LABELS.items() if re.fullmatch(form, text)), "")


def is_header(cells: list[Any], chosen: dict[str, Any]) -> bool:
    named = {str(heading).casefold(): role for role, heading in chosen.items()}
    roles = {named.get(str(c).casefold()) or bid_role(c) for c in cells[:2000] if not is_number(c)}
    return bool(roles & {"bidder", "name"} and roles & {"amount", "bid"})


class BidTable:
    """`chosen` has the user's columns, by role. `known` are the goods that options name."""

    def __init__(self, settings: Settings, chosen: dict[str, Any], known: Collection[Any]) -> None:
        self.offers = Offers()
        self._settings = settings
        self._chosen = chosen
        self._good = Spellings(settings)
        self._bidder = Spellings(settings)
        self._known = set(known)
        self._skipped_cells: list[tuple[str, Any]] = []
        self._reserves: list[tuple[list[_Entry], Unit]] = []

    def read_goods(self, content: bytes, title: str) -> None:
        """A sheet of the supply or the reserves: a row for each good, or a column for each."""
        settings = replace(self._settings, sheet=title, is_header=None)
        sheet = sheet_from_workbook(content, settings)
        start = 1 if sheet.lines and not is_number(sheet.columns[0][0]) else 0
        across = any(sheet.headings) and (
            (len(sheet.lines) == 1 and not start) or all(map(label, sheet.columns[0]))
        )
        if not across:
            self._skipped_cells += [
                (f"line {n} of {quoted(title)}", c[0]) for n, c in sheet.left_out
            ]
        entries = []
        unit = NONE
        for k in range(start if across else 1, len(sheet.columns)):
            for row in range(len(sheet.lines)):
                first = sheet.columns[0][row]
                heading = sheet.headings[k]
                good, said = (heading, first) if across else (first, heading)
                role = {"amount": "reserve", "units": "supply"}.get(bid_role(said), bid_role(said))
                if role not in ("supply", "reserve") and (across or len(sheet.columns) == 2):
                    role = label(title)
                if role in ("supply", "reserve") and label(good) != "total":
                    place = f"{sheet.where(row, k)} of {quoted(title)}"
                    entries.append((role, self._good(good), sheet.columns[k][row], place))
                    if role == "reserve":
                        unit = unit_in(str(said)) if across else stated_unit(sheet, k)
        if not entries:
            raise InputError(
                f"The sheet {quoted(title)} gives no supply and no reserve.",
                "Give it a column of goods, and then one headed 'supply' or 'reserve'.",
            )
        entries = [entry for entry in entries if entry[2] != ""]
        self._supply([entry for entry in entries if entry[0] == "supply"], None)
        self._reserves.append(([entry for entry in entries if entry[0] == "reserve"], unit))

    def read_bids(self, sheet: Sheet) -> Offers:
        self._restore_left_out_rows(sheet)
        who, price, package = (self._column(sheet, role) for role in _FALLBACK_ROLES)
        if who is None or price is None:
            role = "bidder" if who is None else "amount"
            raise InputError(
                f"No column is headed {role!r}.",
                ("Head one so, or choose it with ", Option(f"{role}_column"), "."),
            )
        goods = self._good_columns(sheet, {who, price, package}, package is None)
        labels = list(map(label, sheet.columns[who]))
        cells = sheet.columns[price]
        stated = []
        rows = []
        packages = {}
        for row in sorted(range(len(labels)), key=lambda row: labels[row] != "supply"):
            role = labels[row]
            place = sheet.where(row, price)
            if role in ("supply", "reserve"):
                entries = self._goods_row(sheet, row, role, price, package, goods)
                self._known |= {good for _, good, _, _ in entries}
                stated += entries
                continue
            if package is None:
                packages[row] = {g: self._units(sheet, row, k) for g, k in goods.items()}
            else:
                packages[row] = self._package(sheet, row, package)
            if role == "total" and cells[row] == "":
                self._settings.notes.append(f"The row at {place} was taken as a total.")
            else:
                rows.append(row)
        self._supply([entry for entry in stated if entry[0] == "supply"], sheet.delimiter)
        # The bids and the reserves have one decimal mark and one currency.
        reserves = [entry for entry in stated if entry[0] == "reserve"]
        bids = [("bid", "", cells[row], sheet.where(row, price)) for row in rows]
        amounts = self._prices([*bids, *reserves], sheet.delimiter, stated_unit(sheet, price))
        for entries, unit in self._reserves:
            self._prices(entries, None, unit)
        for row, amount in zip(rows, amounts, strict=False):
            bidder = self._bidder(sheet.columns[who][row])
            line = f"{sheet.unit} {sheet.lines[row]}"
            wanted = {good: units for good, units in packages[row].items() if units}
            if labels[row] == "total" or not bidder:
                above = fsum(bid[2] for bid in self.offers.bids)
                if isclose(amount, above) or (bidder and not wanted):
                    self._settings.notes.append(f"The row at {line} was taken as a total.")
                    continue
                self._settings.notes.append(
                    f"{quoted(bidder)} at {line} is not the total of the bids above, and was "
                    "taken as a bidder."
                )
            elif re.search(r"(?i)\b(?:reserves?|supply|totals?)\b", bidder):
                self._settings.notes.append(
                    f"{quoted(bidder)} at {line} was taken as a bidder. If it is none, label the "
                    "row just 'supply', 'reserve' or 'total'."
                )
            self.offers.bids.append((line.capitalize(), bidder or None, amount, wanted))
        named = {good for *_, wanted in self.offers.bids for good in wanted}
        for place, cell in self._skipped_cells:
            if str(cell) in named:
                raise InputError(f"{quoted(cell)} at {place} has no number.", "Write one.")
        return self.offers

    def _restore_left_out_rows(self, sheet: Sheet) -> None:
        """Rows that passed for titles or footnotes, but would change the prices."""
        header = [str(heading) for heading in sheet.headings if heading]
        lower = (line for line, _ in sheet.left_out if sheet.lines and line > sheet.lines[0])
        first_below = next(lower, None)
        for line, cells in sheet.left_out:
            filled = [str(cell) for cell in cells if cell != ""]
            below = bool(sheet.lines) and line > sheet.lines[0]
            labelled = label(re.split(r"[:=]", filled[0])[0]) in ("supply", "reserve")
            if below and len(filled) > 1 and ": " not in filled[0]:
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

    def _column(self, sheet: Sheet, role: str) -> int | None:
        if role in self._chosen:
            return sheet.find(self._chosen[role], f"{role}_column")
        for wanted in (role, _FALLBACK_ROLES[role]):
            found = [k for k, heading in enumerate(sheet.headings) if bid_role(heading) == wanted]
            if len(found) > 1:
                raise InputError(
                    f"The {role}s may be under {' or '.join(map(sheet.name, found[:6]))}.",
                    ("Choose one with ", Option(f"{role}_column", sheet.handle(found[0])), "."),
                )
            if found:
                return found[0]
        return None

    def _good_columns(self, sheet: Sheet, taken: set[int | None], wide: bool) -> dict[str, int]:
        goods = dict[str, int]()
        unused = []
        for k, heading in enumerate(sheet.headings):
            role = "" if heading in self._known else bid_role(heading)
            if k in taken or (not heading and k == 0 and is_counter(sheet, k)):
                continue
            if not heading or role in ("supply", "reserve", "units"):
                row = next((r for r, cell in enumerate(sheet.columns[k]) if cell != ""), None)
                raise InputError(
                    f"It is unclear what {sheet.name(k)} holds"
                    + ("." if row is None else f", as at {sheet.where(row, k)}."),
                    "Give units in a column for each good, or in one cell as '2 x A + B'. Give "
                    "the supply and the reserve as rows with those labels.",
                )
            if role or not wide or label(heading) == "total":
                unused.append(sheet.name(k))
            elif goods.setdefault(self._good(heading), k) != k:
                raise InputError(f"Two columns are headed {sheet.name(k)}.", "Keep one.")
        if wide and not goods:
            raise InputError(
                "No column holds the goods.", "Add one headed 'package', or one for each good."
            )
        if unused:
            self._settings.notes.append(
                f"These columns were not used: {abridge(unused, len(unused))}."
            )
        return goods

    def _goods_row(
        self,
        sheet: Sheet,
        row: int,
        role: str,
        price: int,
        package: int | None,
        goods: dict[str, int],
    ) -> list[_Entry]:
        cell = sheet.columns[price][row]
        place = sheet.where(row, price)
        if package is None and cell in ("", "-"):
            filled = {
                good: k for good, k in goods.items() if sheet.columns[k][row] not in ("", "-")
            }
            return [
                (role, g, sheet.columns[k][row], sheet.where(row, k)) for g, k in filled.items()
            ]
        units = {} if package is None else self._package(sheet, row, package)
        if role == "supply" and cell == "" and units:
            return [(role, good, count, place) for good, count in units.items()]
        if list(units.values()) == [1]:
            return [(role, next(iter(units)), cell, place)]
        raise InputError(
            f"The {role} at {place} is not for one good.",
            "Put each number under its good, and leave the amount blank."
            if package is None
            else "Give each good a row, with its name as the package and its number as the amount.",
        )

    def _package(self, sheet: Sheet, row: int, column: int) -> dict[str, int]:
        known = {*self._known, *self.offers.supply}
        parts = package_in(sheet.columns[column][row], sheet.where(row, column), known)
        return summed([(self._good(good), units) for good, units in parts])

    def _units(self, sheet: Sheet, row: int, column: int) -> Any:
        cell = sheet.columns[column][row]
        if (flag := membership(cell)) is not None:
            return int(flag)
        place = sheet.where(row, column)
        return float(parse_numbers([cell], lambda _: place, self._settings, sheet.delimiter)[0])

    def _supply(self, entries: list[_Entry], delimiter: str | None) -> None:
        cells = [cell for _, _, cell, _ in entries]
        numbers = parse_numbers(cells, lambda k: entries[k][3], self._settings, delimiter)
        self._state(entries, numbers.tolist())

    def _prices(self, entries: list[_Entry], delimiter: str | None, heading: Unit) -> list[float]:
        """In the unit of the bids, read first. A scale that no heading has is multiplied out."""
        if not entries:
            return []
        cells = [cell for _, _, cell, _ in entries]
        own = replace(self._settings, notes=[])
        numbers = parse_amounts(cells, lambda k: entries[k][3], own, delimiter, heading)
        unit = own.unit
        if not unit.is_money and unit != heading:
            raise InputError(
                f"The amounts from {entries[0][3]} on are in {unit.text}.", "Give prices."
            )
        if entries[0][0] != "bid" and self.offers.unit:
            numbers = converted(numbers, own, self.offers.unit, "The reserve", "each bid")
        elif own.scaled and not heading.power:
            own.notes.clear()
            numbers = parse_numbers(cells, lambda k: entries[k][3], own, delimiter)
            unit = Unit(0, unit.base, unit.base.upper()) if unit.power else unit
        self._settings.notes += own.notes
        if entries[0][0] == "bid":
            self.offers.unit = unit.text
        return self._state(entries, numbers.tolist())

    def _state(self, entries: list[_Entry], numbers: list[float]) -> list[float]:
        """Those that are not bids go to `offers`."""
        for (role, good, _, place), number in zip(entries, numbers, strict=True):
            if role != "bid":
                self.offers.state(role, good, number, place)
        return numbers
