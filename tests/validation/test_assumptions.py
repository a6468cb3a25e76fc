"""Results and verdicts state what they rest on and did not prove."""

import pickle

import numpy as np
import pytest

import coreproj as cj
from coreproj import EmptyCoreError, Game, games, validation
from coreproj._base.assumptions import (
    LISTED_ONLY,
    NOT_RECORDED,
    ORACLE,
    SAMPLED_ONLY,
    SAMPLED_ORDERS,
    SECOND_SEARCH,
)
from coreproj.auctions import Auction
from coreproj.games import shifted
from support import ROOT, listed

X = [9, 0, 0, 7]


def squares(x):
    order = np.argsort(x)
    return [(order[:k], k**2) for k in range(1, 4)]


def oracle():
    return Game.from_oracle(squares, 4, total=16, worth=lambda s: len(s) ** 2)


def singletons(total=16):
    return Game.from_coalitions(np.eye(4, dtype=bool), np.ones(4), total=total)


def sample():
    return games.CoalitionSampler(lambda s: len(s) ** 2, 4, seed=0).game(20)


GAMES = {
    "table": (lambda: Game.from_function(lambda s: len(s) ** 2, 4), ()),
    "full list": (lambda: listed(oracle().tabulate().table), ()),
    "family": (lambda: games.airport([1, 2, 3, 16]), ()),
    "tabulated oracle": (lambda: oracle().tabulate(), ()),
    "reduced table": (lambda: cj.reduce_game(oracle().tabulate()), ()),
    "list": (singletons, (LISTED_ONLY,)),
    "sample": (sample, (SAMPLED_ONLY,)),
    "reduced sample": (lambda: cj.reduce_game(sample()), (SAMPLED_ONLY,)),
    "oracle": (oracle, (ORACLE,)),
    "shifted oracle": (lambda: shifted(oracle(), np.zeros(5)), (ORACLE,)),
}


@pytest.mark.parametrize(("make", "expected"), GAMES.values(), ids=GAMES)
def test_results_and_verdicts_print_and_keep_them(make, expected):
    game = make()
    nearest = cj.project(game, X)
    least = cj.least_core(game)
    answers = [nearest, least, cj.project_many(game, [X])]
    answers += [validation.verify(game, X, nearest), validation.verify_least_core(game, least)]
    if game.enumerable:
        ball = cj.chebyshev_core(game)
        centre = cj.nucleolus(game)
        answers += [ball, centre, validation.verify_chebyshev_core(game, ball)]
    for answer in answers:
        assert answer
        assert answer.assumptions == pickle.loads(pickle.dumps(answer)).assumptions == expected
        for sentence in expected:
            assert sentence in repr(answer)
            assert sentence in getattr(answer, "_repr_html_", answer.__repr__)()


def test_a_cross_check_states_them():
    report = validation.cross_check(singletons())
    assert report.assumptions == (LISTED_ONLY,)
    assert LISTED_ONLY in repr(report)
    assert LISTED_ONLY in report._repr_html_()


def test_a_pickled_sample_is_still_a_sample():
    game = games.CoalitionSampler(len, 8, seed=0).game(10)
    assert pickle.loads(pickle.dumps(game)).assumptions == (SAMPLED_ONLY,)


def test_what_needs_no_search_does_not_trust_one():
    with pytest.raises(EmptyCoreError) as caught:
        cj.project(singletons(total=3), X)
    assert validation.verify_empty(singletons(total=3), caught.value) is True
    assert not validation.verify_empty(singletons(), caught.value)
    assert validation.verify(oracle(), X, X).assumptions == ()
    assert cj.sampled_shapley(sample(), 4, seed=0).assumptions == (SAMPLED_ORDERS,)


def test_a_verdict_on_a_model_names_the_search_that_it_trusted():
    game = games.linear_production([[1, 2], [2, 1]], [3, 4], np.ones((15, 2)))
    x = np.full(15, game.total / 15)
    assert SECOND_SEARCH in validation.verify(game, x, x).assumptions


def test_a_small_auction_is_proved():
    auction = Auction([("a", 12, {"A": 1}), ("b", 6, {"A": 1})], {"A": 1})
    prices = auction.core_prices()
    assert prices.assumptions == validation.verify_auction(auction, prices).assumptions == ()


def test_results_stored_without_them_claim_no_more_than_they_show():
    stored = {}
    for file in ("every_class1.pickle", "more_classes1.pickle"):
        stored |= pickle.loads((ROOT / "tests" / "stored" / file).read_bytes())
    for name in ("projection", "least", "ball", "nucleolus", "auction_verification"):
        assert pickle.loads(stored[name]).assumptions == ()
    for name in ("model_projection", "batch"):
        assert pickle.loads(stored[name]).assumptions == (NOT_RECORDED,)
