"""An auction from a user's file."""

import logging
import os
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from coreproj._base import DecimalMark, InputError, Option, Source, abridge, choose, worded
from coreproj._readers import (
    JSON,
    WORKBOOK,
    BidTable,
    Offers,
    Settings,
    Sheet,
    content_of,
    is_cats,
    is_header,
    load,
    offers_from_cats,
    offers_from_json,
    quoted,
    sheet_from_text,
    text_of,
)

from ._auction import Auction
from ._bids import checked_bid, exact, require_goods, whole

_MOST_WITH_CENTS = 2**46  # above it, a float's steps are wider than a cent
_GIVE_A_SUPPLY = ("No supply is given: add a row labelled so, or give ", Option("supply"), ".")


def read_auction(
    path: Source,
    *,
    supply: Mapping[Any, int] | int | None = None,
    reserve: Mapping[Any, Any] | float | None = None,
    name: str | int | None = None,
    bidder_column: str | int | None = None,
    amount_column: str | int | None = None,
    package_column: str | int | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    ignore_columns: Sequence[str | int] | str | int = (),
) -> Auction:
    r"""An auction from a CATS file, from JSON, or from a table with a row for each bid.

    Args:
        path: A path, "-" for standard input, an open file or a pandas frame.
        supply: Units by good, or one number for all. It overrules the file. If neither gives a
            supply, each good has one unit, with a warning.
        reserve: A price for each unit, likewise.
        name: Which auction of a JSON list: its name, or its number from 1.
        bidder_column, amount_column, package_column: A heading, or a number from 1.
        decimal: The decimal mark, "." or ",". By default what the cells show.
        encoding: Of a text file that is neither UTF-8 nor UTF-16.
        sheet: The name of the sheet of bids in a workbook.
        ignore_columns: Columns of the bids to leave out, each a heading or a number from 1.

    Returns:
        The auction. What was assumed or skipped is a warning in the "coreproj" logger.

    Raises:
        InputError: The file cannot be read, is wrong, can be read in two ways, or holds a
            tender or OR bids.

    >>> from io import StringIO
    >>> read_auction(StringIO("bidder,amount,package\nAnn,12,A\nBo,15,2 x A + B"), supply=2)
    <auction of 2 goods: 2 bids, 2 bidders>
    """
    settings = Settings(decimal=decimal, encoding=encoding, sheet=sheet)
    settings.ignore_columns = ignore_columns
    columns = {"bidder": bidder_column, "amount": amount_column, "package": package_column}
    offers = offers_from(path, settings, columns, name, supply)
    auction = auction_of(offers, settings, supply, reserve)
    for note in dict.fromkeys(map(worded, settings.notes)):
        logging.getLogger("coreproj").warning(note)
    return auction


def offers_from(
    source: Any, settings: Settings, columns: dict[str, Any], name: str | int | None, supply: Any
) -> Offers:
    """The first half of `read_auction`: what the file states, with its unit of money."""
    if settings.decimal is not None:
        choose(settings.decimal, "decimal", ".", ",")
    columns = {role: column for role, column in columns.items() if column is not None}
    settings.is_header = partial(is_header, chosen=columns)
    known = [str(good) for good, _ in supply.items()] if hasattr(supply, "items") else []
    offers = _offers(source, settings, BidTable(settings, columns, known), name)
    offers.check_names(bool(offers.supply or known), settings)
    return offers


def auction_of(offers: Offers, settings: Settings, supply: Any, reserve: Any) -> Auction:
    """The second half: the checked auction, with the caller's supply and reserve prices."""
    asked = [good for *_, package in offers.bids for good in package]
    goods = list(dict.fromkeys([*offers.supply, *asked]))
    goods = [good for good in goods if good not in offers.dummies]
    assumed = supply is None and not offers.supply
    named = abridge(map(quoted, goods), len(goods), 30)
    if assumed and goods:
        note = f"No supply is given, so there is one unit of each of {named}. For more, give "
        settings.notes.append((note, Option("supply"), "."))
    elif goods and not offers.supply and not hasattr(supply, "items"):
        settings.notes.append(f"The file does not list the goods. They were taken to be {named}.")
    stocked = [good for good in offers.supply if good not in offers.dummies] or goods
    _overrule(offers.supply, 1 if assumed else supply, "supply", stocked, settings)
    _overrule(offers.reserve, reserve, "reserve", stocked, settings)
    units = {good: whole(n, f"The supply of {good!r}") for good, n in offers.supply.items()}
    require_goods(offers.reserve, units, "The reserve")
    if_over_supply = _GIVE_A_SUPPLY if assumed else None
    bids = []
    for where, *given in offers.bids:
        bidder, offered, package = given
        if bidder is not None and offered and all(count == 0 for count in package.values()):
            settings.notes.append(f"{where}, from {quoted(bidder)}, names no good and was skipped.")
            continue
        bid, amount = checked_bid(given, units, where, if_over_supply)
        bids.append((bid.bidder, amount, bid.package))
    if any(amount > _MOST_WITH_CENTS for _, amount, _ in bids):
        settings.notes.append("Amounts above 7e13 are kept to 15 digits, and not to the cent.")
    auction = Auction(bids, units, reserve=offers.reserve)
    auction.unit = offers.unit
    auction.dummies = frozenset(offers.dummies)
    return auction


def _offers(source: Any, settings: Settings, table: BidTable, name: str | int | None) -> Offers:
    """Tell the format from the content, and read it."""
    if hasattr(source, "iloc") and isinstance(frame := load(source, settings), Sheet):
        return table.read_bids(frame)
    if not hasattr(source, "read") and not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Expected a path, an open file or a pandas frame, not {type(source).__name__}.",
            "For bids in memory, use Auction.",
        )
    content = content_of(source, settings)
    text = "" if content.startswith(WORKBOOK) else text_of(content, settings)
    if JSON.match(text) or re.fullmatch(r"\s*\[\s*\]\s*", text):
        return offers_from_json(text, name, settings)
    if name is not None:
        raise InputError((Option("name"), " is for a list of auctions in JSON."), "Leave it out.")
    if is_cats(text):
        return offers_from_cats(text, settings)
    if not content.startswith(WORKBOOK):
        return table.read_bids(sheet_from_text(text, settings))
    return table.read_workbook(content)


def _overrule(
    stated: dict[Any, Any], given: Any, role: str, goods: list[Any], settings: Settings
) -> None:
    """Put the caller's numbers into `stated`, with a note on those of the file that change."""
    if given is None:
        return
    own = {str(good): good for good in goods}
    pairs = given.items() if hasattr(given, "items") else [(good, given) for good in goods]
    changed = []
    for key, number in pairs:
        good = own.get(str(key), key)
        value = exact(number, f"The {role} of {good!r}")
        if good in stated and float(stated[good]) != float(value):
            changed.append(quoted(good))
        stated[good] = number
    if changed:
        listed = abridge(changed, len(changed))
        settings.notes.append(
            (f"The file's {role} of {listed} was overruled by ", Option(role), ".")
        )
