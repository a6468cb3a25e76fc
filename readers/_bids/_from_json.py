"""An auction in JSON."""

from typing import Any

from coreproj._base import InputError, Option, abridge

from .._cells._headings import bid_role
from .._cells._json import plain_json
from .._numbers._notation import parse_numbers
from .._settings import Settings, quoted
from ._offers import Offers, package_in, summed

_PARTS = ("bidder", "amount", "package")


def offers_from_json(text: str, name: str | int | None, settings: Settings) -> Offers:
    document = plain_json(text)
    if isinstance(document, list):
        several = document and all(isinstance(item, dict) and "bids" in item for item in document)
        document = _chosen(document, name) if several else {"bids": document}
    elif name is not None:
        document = _chosen([document], name)
    if not isinstance(document.get("bids"), list):
        raise InputError("The JSON has no list of bids.", 'Give one, under "bids".')
    offers = Offers()
    unused = []
    for key, value in document.items():
        role = bid_role(key)
        if role in ("supply", "reserve") and value is not None:
            if not isinstance(value, dict):
                raise InputError(
                    f"The JSON's {quoted(key)} is {quoted(value)}.",
                    "Give an object with a number for each good.",
                )
            for good, cell in value.items():
                place = f"the key {quoted(key)}"
                offers.state(
                    role, good, _number(cell, f"{place}, for {quoted(good)}", settings), place
                )
        elif key not in ("bids", "name", "source") and value is not None:
            unused.append(quoted(key))
    if unused:
        settings.notes.append(f"These keys were not used: {abridge(unused, len(unused), 20)}.")
    if "weights" in document:
        settings.notes.append(
            ("The file's weights count only if given as ", Option("weights"), ".")
        )
    for k, bid in enumerate(document["bids"], 1):
        bidder, amount, package = _parts(bid, k)
        if isinstance(amount, str):
            amount = _number(amount, f"bid {k}", settings)
        if not isinstance(package, dict):
            package = summed(package_in(package, f"bid {k}", offers.supply))
        offers.bids.append((f"Bid {k}", None if bidder == "" else bidder, amount, package))
    return offers


def _number(cell: Any, place: str, settings: Settings) -> float:
    return float(parse_numbers([cell], lambda _: place, settings)[0])


def _parts(bid: Any, number: int) -> list[Any]:
    parts = bid
    if isinstance(bid, dict):
        roles = [bid_role(key) for key in bid]
        for weak, role in ("bid", "amount"), ("name", "bidder"):
            roles = [role if r == weak and role not in roles else r for r in roles]
        by_role = dict(zip(roles, bid.values(), strict=True))
        clear = all(roles.count(part) == 1 for part in _PARTS) and "units" not in roles
        parts = [by_role[part] for part in _PARTS] if clear else None
    if not isinstance(parts, list) or len(parts) != 3 or parts[2] is None:
        raise InputError(
            f"Bid {number} is {quoted(bid)}.",
            'Give it one "bidder", one "amount" and one "package", or a list of those three.',
        )
    return parts


def _chosen(auctions: list[dict[str, Any]], name: str | int | None) -> dict[str, Any]:
    names = [str(auction.get("name", k)) for k, auction in enumerate(auctions, 1)]
    if name is None and len(auctions) == 1:
        return auctions[0]
    for handles in names, [str(k + 1) for k in range(len(names))]:
        if name is not None and handles.count(str(name)) == 1:
            return auctions[handles.index(str(name))]
    raise InputError(
        f"The file holds these auctions: {abridge(map(quoted, names), len(names), 30)}.",
        ("Choose one with ", Option("name", names[0]), ", or by its number."),
    )
