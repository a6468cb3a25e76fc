"""What the headings and the labels of an auction's file say."""

import re
from collections.abc import Iterable
from typing import Any

from coreproj._base import InputError, Option

from .._numbers._notation import is_number, is_unit
from .._settings import quoted

LOT = r"(?:lot|item|good|block|licen[cs]e|unit)"
"""A pattern for the nouns that stand for any good."""
PER_UNIT = re.compile(rf"(?i)(?:\bper[ _]|/ ?){LOT}\b|\beach\b|\bunit(?=[ _]price)")
PER_PART = re.compile(
    r"(?i)\b(?:per|pro|je|par|por)[ _](?!pa[ckq]|bundle|bid|year|an|month|jahr|monat)\w"
)
"""A price for each of anything but a whole bid or a period."""
_FILLER = re.compile(rf"{LOT}s?|for|of|in|per|on|each|number|no|prices?|bids?")
_NUMBER = r"(?:id|no|nr|number|ref|reference|#)"
_ABOUT = (
    "round date time timestamp submitted submission received placed at by on bid of email e mail "
    "phone contact country address rank winning winner won win wins is awarded result outcome "
    "eligibility activity points type language total sum priority preference deposit year"
)
# The first pattern that fits a heading's words gives its role.
_HEADINGS = {
    "note": r".*\b(?:notes?|comments?|remarks?|description|currency)\b.*",
    "index": rf"(?:(?:bid|offer|package|bundle|row) )?{_NUMBER}|index|row",
    "reserve": r".*\b(?:reserves?|opening|(?:min|minimum|floor|starting) (?:price|bid))\b.*",
    "supply": r".*\b(?:supply|available|capacity|stock)\b.*",
    "bidder": r".*\b(?:bidders?|buyer|company|firm|operator|participant|player|bieter)\b.*",
    "amount": r".*\b(?:amount|price|value|offer|gebot|preis|betrag|prix|montant)\b.*",
    "package": rf"(?:bid |name of )?(?:(?:package|bundle|good|item|lot|licen[cs]e)s?|paket)"
    rf"(?: (?:bid|for|name|wanted|requested|of|goods|lots|items|{_NUMBER}))*",
    "units": rf"(?:bid )?(?:units|quantity|qty|blocks|count|volume|(?:number|no|#) of {LOT}s)"
    rf"(?: (?:bid|for|wanted|requested|of|{LOT}s))*",
    "scale": r"scale|multiplier",
    "status": r"(?:bid |is )?(?:statu[st]|state|valid|active|eligible|accepted|(?:in|ex)cluded?)",
    "about": rf"(?!bid$)(?:(?:{'|'.join(_ABOUT.split())}|{_NUMBER})(?: |$))+",
    "bid": r"bid\b.*",
    "name": r"name\b.*",
}
_LABELS = {
    "supply": r"(?:total |quantity |available )?(?:supply|availab(?:le|ility))(?: available)?",
    "reserve": r"r[eé]serves?|mindest(?:preis|gebot)",
    "total": r"(?:grand |sub ?)?totals?|sum|summe|summa",
}
_WITHDRAWN = re.compile(
    r"\b(?:withdr[ae]wn?|cancell?ed|rejected|(?:in|not )valid|void(?:ed)?|retracted|revoked"
    r"|disqualified|superseded|inactive|ineligible|expired)\b"
)
_NO_OR_BIDS = "OR bids, which are not offered: a bidder wins at most one bid."
_TENDER = re.compile(
    r"\b(?:costs?|ask|asking|quoted?|suppliers?|vendors?|tender(?:er)?s?|sellers?|contractors?"
    r"|hauliers?|lanes?|freight|rate)\b"
)
_LOWEST_WINS = re.compile(
    r"\b(?:procurement|reverse auction|(?:lowest|cheapest)(?: \w+)? wins?)\b"
    r"|^(?:reverse|tender|minimi[sz]e)$"
)


def words_of(text: Any) -> str:
    """In lower case, with one space between them, and without what stands in brackets."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(text)[:200]).casefold()
    return " ".join(re.findall(r"[^\W_]+|#", re.sub(r"\(.*\)|\[.*\]", "", spaced)))


def bid_role(heading: Any) -> str:
    """A key of `_HEADINGS`, or ""."""
    words = words_of(heading)
    return next((role for role, form in _HEADINGS.items() if re.fullmatch(form, words)), "")


def label(cell: Any) -> str:
    """Whether a row or a sheet is the "supply", the "reserve" or a "total"."""
    parts = re.sub(r"\(.*\)", " ", str(cell)[:60]).replace(",", " ").split()
    words = words_of(" ".join(p for p in parts if len(p) == 1 or not is_unit(p))).split()
    telling = " ".join(word for word in words if not _FILLER.fullmatch(word))
    if re.fullmatch(rf"(?:number|no|total) (?:of )?{LOT}s|quantity", " ".join(words)):
        return "supply"
    if re.fullmatch(r"opening|starting|floor|min|minimum", telling):
        return "reserve" if len(words) > 1 else ""
    return next((role for role, form in _LABELS.items() if re.fullmatch(form, telling)), "")


def is_header(cells: list[Any], chosen: dict[str, Any]) -> bool:
    named = {str(heading).casefold(): role for role, heading in chosen.items()}
    roles = {named.get(str(c).casefold()) or bid_role(c) for c in cells[:2000] if not is_number(c)}
    return bool(roles & {"bidder", "name"} and roles & {"amount", "bid"})


def refuse_other_auctions(headings: Iterable[str], titles: list[Any]) -> None:
    """Stop if the `headings` of the main columns, or the `titles`, tell of a tender or OR bids."""
    for title in titles:
        if re.search(r"\bOR[ -](?:[Bb]id|language)|: OR$", str(title)):
            raise InputError(
                f"{quoted(title)} asks for {_NO_OR_BIDS}",
                "Write a bid for each combination that a bidder would take, and delete that text.",
            )
    telling = [heading for heading in headings if _TENDER.search(words_of(heading))]
    telling += [title for title in titles if _LOWEST_WINS.search(words_of(title))]
    if telling:
        raise InputError(
            f"{quoted(telling[0])} suggests a tender, where the lowest bids win. Tenders are not "
            "offered.",
            "If the highest bids win, reword it. Head columns 'bidder', 'amount' and 'package'.",
        )


def require_standing(cell: Any, place: str, heading: str, handle: str) -> None:
    """Stop if a cell that is otherwise unused makes its bid an OR bid, or takes it back."""
    words = words_of(cell)
    grouped = re.search(r"\bxor (?:group|set|id)\b", words_of(heading)) and words
    if grouped or re.fullmatch(r"(?:or|additive|non ?exclusive)(?: bids?| of xors?)?", words):
        raise InputError(
            f"{quoted(cell)} at {place} asks for {_NO_OR_BIDS}",
            (
                "Write a bid for each combination that it would take, then give ",
                Option("ignore_columns", handle),
                ".",
            ),
        )
    marked = _WITHDRAWN.search(words_of(heading)) and words not in ("", "0", "no", "n", "false")
    if marked or _WITHDRAWN.search(words) or words in ("sell", "ask"):
        raise may_not_count(cell, place, handle)


def may_not_count(cell: Any, place: str, handle: str) -> InputError:
    return InputError(
        f"{quoted(cell)} at {place} may mean that a bid does not count.",
        (
            "Delete any such bid. To count every bid that is left, give ",
            Option("ignore_columns", handle),
            ".",
        ),
    )
