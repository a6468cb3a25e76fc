"""An auction in JSON."""

from typing import Any

from coreproj._base import InputError, Option, abridge

from .._cells._amounts import Amount
from .._cells._json import plain_json
from .._settings import Settings, quoted
from .._units import NONE, unit_in
from ._offers import Offers, number_in, package_in
from ._words import bid_role, may_not_count, refuse_other_auctions, require_standing

_PARTS = ("bidder", "amount", "package")


def offers_from_json(text: str, name: str | int | None, settings: Settings) -> Offers:
    document = plain_json(text)
    if isinstance(document, list):
        several = document and all(isinstance(item, dict) and "bids" in item for item in document)
        if several and all("bidder" in item and type(item["bids"]) is list for item in document):
            # SATS lists the bidders, each with its bids.
            document = [_with_bidder(bid, item) for item in document for bid in item["bids"]]
            several = False
        document = _chosen(document, name) if several else {"bids": document}
    elif name is not None:
        document = _chosen([document], name)
    if not isinstance(document.get("bids"), list):
        raise InputError("The JSON has no list of bids.", 'Give one, under "bids".')
    offers = Offers()
    unused = dict[str, None]()
    reserves = []
    for key, value in document.items():
        role = bid_role(key)
        place = f"the key {quoted(key)}"
        if role in ("supply", "reserve") and value is not None:
            if not isinstance(value, dict):
                raise InputError(
                    f"The JSON's {quoted(key)} is {quoted(value)}.",
                    "Give an object with a number for each good.",
                )
            for good, cell in value.items():
                entry = Amount(cell, f"{place}, for {quoted(good)}", label=key)
                if role == "supply":
                    offers.state(role, good, number_in(cell, entry.place, settings), place)
                else:
                    reserves.append((good, entry))
        elif key not in ("bids", "name", "source") and value is not None:
            _skip(key, value, place, unused, settings)
    if "weights" in document:
        settings.notes.append(
            ("The file's weights count only if given as ", Option("weights"), ".")
        )
    bids = [_parts(bid, k, unused, settings) for k, bid in enumerate(document["bids"], 1)]
    if unused:
        settings.notes.append(f"These keys were not used: {abridge(unused, len(unused), 20)}.")
    # A bid that is a plain JSON number keeps all its digits.
    written = [a for _, a, _ in bids if isinstance(a.cell, str) or unit_in(a.heading) != NONE]
    numbers = offers.read_money(written, reserves, settings)
    read = dict(zip((entry.place for entry in written), numbers, strict=True))
    for bidder, (cell, place, *_), package in bids:
        if not isinstance(package, dict):
            package = dict(package_in(package, place, offers.supply))
        bidder = None if bidder == "" else bidder
        offers.bids.append((place.capitalize(), bidder, read.get(place, cell), package))
    return offers


def _with_bidder(bid: Any, owner: dict[str, Any]) -> Any:
    shared = {key: value for key, value in owner.items() if key != "bids"}
    return shared | bid if isinstance(bid, dict) else bid


def _skip(key: str, value: Any, place: str, unused: dict[str, None], settings: Settings) -> None:
    """Note a key as unused, unless it would change the auction."""
    if key in settings.ignored:
        return
    if isinstance(value, str | int):
        refuse_other_auctions([], [value])
        require_standing(value, place, key, key)
        if value is False and bid_role(key) == "status":
            raise may_not_count(value, place, key)
    unused[quoted(key)] = None


def _parts(
    bid: Any, number: int, unused: dict[str, None], settings: Settings
) -> tuple[Any, Amount, Any]:
    parts = bid
    heading = ""
    if isinstance(bid, dict):
        roles = [bid_role(key) for key in bid]
        # "bid" may mean the amount, and "name" the bidder, if no other key does.
        for weak, role in ("bid", "amount"), ("name", "bidder"):
            if role not in roles:
                roles = [role if r == weak else r for r in roles]
        keys = dict(zip(roles, bid, strict=True))
        clear = all(roles.count(part) == 1 for part in _PARTS) and "units" not in roles
        refuse_other_auctions([keys["amount"]] if clear else bid, [])
        parts = [bid[keys[part]] for part in _PARTS] if clear else None
        heading = keys.get("amount", "")
        for role, key in zip(roles, bid, strict=True):
            if role not in _PARTS and bid[key] is not None:
                _skip(key, bid[key], f"bid {number}", unused, settings)
    if not isinstance(parts, list) or len(parts) != 3 or parts[2] is None:
        raise InputError(
            f"Bid {number} is {quoted(bid)}.",
            'Give it one "bidder", one "amount" and one "package", or a list of those three.',
        )
    return parts[0], Amount(parts[1], f"bid {number}", heading), parts[2]


def _chosen(auctions: list[dict[str, Any]], name: str | int | None) -> dict[str, Any]:
    names = [str(auction.get("name", k)) for k, auction in enumerate(auctions, 1)]
    if name is None and len(auctions) == 1:
        return auctions[0]
    numbers = [str(k + 1) for k in range(len(names))]
    for handles in names, numbers:
        if name is not None and handles.count(str(name)) == 1:
            return auctions[handles.index(str(name))]
    raise InputError(
        f"The file holds these auctions: {abridge(map(quoted, names), len(names), 30)}.",
        ("Choose one with ", Option("name", names[0]), ", or by its number."),
    )
