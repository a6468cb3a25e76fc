"""What an answer may rest on without proof, in the words that results and verdicts print."""

from collections.abc import Iterable
from itertools import chain

from .errors import warn

LISTED_ONLY = "Only the listed coalitions count."
SAMPLED_ONLY = "Only the listed coalitions count, and they are a random sample."
EVALUATED_ONLY = "Only a sample of the coalitions was evaluated, and others may object more."
ORACLE = "The oracle misses no aggrieved coalition."
MIP_SEARCH = "HiGHS's bound holds on the MIP that searches for aggrieved coalitions."
SAMPLED_ORDERS = "The sampled orders of arrival are typical of all orders."
SECOND_SEARCH = "HiGHS's bound on the verifier's own MIP holds."
NOT_RECORDED = "It was stored without its assumptions, so those of its game still apply."

ABOUT_COVERAGE = (LISTED_ONLY, SAMPLED_ONLY, ORACLE, MIP_SEARCH)
"""These say that no other coalition objects. No single worth rests on them."""

NO_PROOF = "This is no proof of stability: a coalition that was not sampled may object."
"""What goes with every finding that no sampled coalition objects."""


class SampleWarning(UserWarning):
    """A plain number rests on a sample of the coalitions, and has no other way to say so."""


def is_sampled(assumptions: Iterable[str]) -> bool:
    """Whether an answer with these assumptions has seen a sample of the coalitions only."""
    return not {SAMPLED_ONLY, EVALUATED_ONLY}.isdisjoint(assumptions)


def warn_if_sampled(assumptions: Iterable[str], caveat: str) -> None:
    """For a plain number or array, which has no `assumptions` to show that it rests on a sample."""
    if is_sampled(assumptions):
        warn(SampleWarning(f"{caveat} {NO_PROOF}"))


def merged(*groups: Iterable[str]) -> tuple[str, ...]:
    """Each sentence once, in the order of first mention."""
    return tuple(dict.fromkeys(chain(*groups)))
