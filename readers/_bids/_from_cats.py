"""The files of the CATS generator (Leyton-Brown, Pearson and Shoham, 2000), and of SATS."""

import re
from math import isnan

from coreproj._base import InputError, abridge

from .._settings import Settings, quoted
from ._offers import Offers

_COUNT = re.compile(r"(?mi)^[ \t]*(goods|bids|dummy)[ \t]+([0-9]{1,18})[ \t]*(?:%.*)?$")
_BID = re.compile(r"([0-9]+)\s+([^\s#]+)((?:\s+-?[0-9]{1,18})*)\s*#")


def is_cats(text: str) -> bool:
    return any(name.lower() == "goods" for name, _ in _COUNT.findall(text))


def offers_from_cats(text: str, settings: Settings) -> Offers:
    counts = dict[str, int]()
    rows = list[tuple[int, str, float, list[int]]]()
    unpriced = list[int]()
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("%")[0].strip()
        if (count := _COUNT.fullmatch(line)) and count[1].lower() not in counts:
            counts[count[1].lower()] = int(count[2])
        elif line:
            bid = _BID.fullmatch(line)
            try:
                price = float(bid[2].removesuffix("(ind)") if bid else "")
            except ValueError:
                bid = None
            if not bid:
                raise InputError(
                    f"Line {number}, {quoted(line)}, is not a CATS bid.",
                    "Write its number, its price, its goods' numbers and #.",
                )
            if isnan(price):
                unpriced.append(number)
            rows.append((number, bid[1], price, list(dict.fromkeys(map(int, bid[3].split())))))
    # CATS numbers its dummies after the goods, and SATS below 0.
    dummies = [[g for g in goods if not 0 <= g < counts["goods"]] for *_, goods in rows]
    # A bid's last dummy is its bidder. Any other must still exclude, and so acts as a good.
    shared = {dummy for own in dummies for dummy in own[:-1]}
    offers = Offers(dummies={f"dummy {dummy}" for dummy in shared})
    repeated = len({name for _, name, *_ in rows}) < len(rows)
    for (number, name, price, goods), own in zip(rows, dummies, strict=True):
        package = {f"dummy {g}" if g in own else g: 1 for g in goods if g in shared or g not in own}
        offers.supply |= package
        alone = f"line {number}" if repeated else f"bid {name}"
        if not isnan(price):
            bidder = f"bidder {own[-1]}" if own else alone
            offers.bids.append((f"Line {number}", bidder, price, package))
    for name, found in ("bids", len(rows)), ("dummy", len({d for own in dummies for d in own})):
        if counts.get(name, found) != found:
            settings.notes.append(
                f"The header says '{name} {counts[name]}', but the lines hold {found}. "
                "The lines were trusted."
            )
    if unpriced:
        settings.notes.append(
            f"Bids with no price were skipped, at line {abridge(unpriced, len(unpriced))}."
        )
    if shared:
        settings.notes.append(
            "Some bids have several dummies. The last is the bidder, and the others exclude too."
        )
    return offers
