"""Core prices against published examples, and against enumeration in exact arithmetic."""

import random
from decimal import Decimal
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest

from coreproj import InputError, SolverError, TimeLimitError
from coreproj.auctions import Auction

LOCAL_GLOBAL = [("Ann", 12, {"A": 1}), ("Bo", 6, {"B": 1}), ("Cy", 10, {"A": 1, "B": 1})]
TWO = {"A": 1, "B": 1}
AMOUNTS = {
    "ties": lambda r, units: Fraction(r.randint(0, 3) + units),
    "cents": lambda r, units: Fraction(r.randint(1, 500 * units), 100),
    "billions": lambda r, units: Fraction(r.randint(1, 3 * 10**11 * units), 100),
    "a cent apart": lambda r, units: units * 3 * 10**9 + Fraction(r.randint(0, 3), 100),
    "a unit apart": lambda r, units: Fraction((units + r.randint(0, 1)) * 10**10 + r.randint(0, 3)),
    "a cent in 10¹³": lambda r, units: units * 10**13 + Fraction(r.randint(0, 3), 100),
    "floats": lambda r, units: Fraction(repr(r.random() * units)),
    "all sizes": lambda r, units: Fraction(r.randint(1, 9) * 10 ** r.randint(0, 17), 100),
}


def small_auction(seed, kind):
    r = random.Random(seed)
    supply = {good: r.choice([1, 1, 2, 3]) for good in "ABCDE"[: r.randint(2, 5)]}
    bids = []
    for bidder in "pqrstuv"[: r.randint(2, 7)]:
        for _ in range(r.choice([1, 1, 2, 3])):
            goods = r.sample(sorted(supply), min(r.choice([1, 1, 2, 3]), len(supply)))
            package = {good: r.randint(1, supply[good]) for good in goods}
            bids.append((bidder, AMOUNTS[kind](r, sum(package.values())), package))
    reserve = {good: AMOUNTS[kind](r, 1) / 2 or 1 for good in supply} if seed % 3 == 0 else {}
    weights = r.choice([None, {b: r.randint(1, 5) for b, _, _ in bids}, reserve and "reserve"])
    reference = r.choice(["vcg", "vcg", "zero", {b: float(a) for b, a, _ in bids}])
    return bids, supply, reserve, {"weights": weights or None, "reference": reference}


def allocations(bids, supply):
    found = [((), supply)]
    for k, (bidder, amount, package) in enumerate(bids):
        found += [
            ((*chosen, k), {good: n - package.get(good, 0) for good, n in left.items()})
            for chosen, left in found
            if amount
            and all(left[good] >= n for good, n in package.items())
            and all(bids[j][0] != bidder for j in chosen)
        ]
    return found


def nearest_exactly(rows, limits, target, weights):
    """Hildreth's dual problem, by Murty's least-index pivoting on a positive definite matrix.

    The ridge that makes it so moves the answer by far less than a float can show.
    """
    rows = np.array(rows, object)
    active = []
    scaled = rows * np.array([1 / Fraction(w) for w in weights], object)
    for step in range(10_000):
        gram = scaled[active] @ rows[active].T + np.eye(len(active), dtype=object) / Fraction(
            10**110
        )
        system = np.column_stack([gram, rows[active] @ target - limits[active]])
        for k in range(len(active)):
            pivot = system[k] / system[k, k]
            system = system - np.outer(system[:, k], pivot)
            system[k] = pivot
        point = target - system[:, -1] @ scaled[active]
        wrong = [k for k, m in zip(active, system[:, -1], strict=True) if m < 0]
        excess = rows @ point - limits
        broken = [k for k in np.flatnonzero(excess > 0) if k not in active]
        if step < 40 and broken:  # a quicker rule first, which might cycle
            broken = [] if wrong else [max(broken, key=excess.__getitem__)]
        wrong += broken
        if not wrong:
            return point
        active = sorted(set(active) ^ {min(wrong)})
    raise AssertionError("The pivots did not end.")


def exact_discounts(names, groups, limits, target, weights):
    """A reward of 10⁵⁵ for each unit of discount puts the least revenue first."""
    rows = [[int(name in group) for name in names] for group in groups]
    rows += (-np.eye(len(names), dtype=int)).tolist()
    target = np.array(target, object) + [10**55 / Fraction(w) for w in weights]
    return nearest_exactly(rows, np.array(limits + [0] * len(names), object), target, weights)


def assert_agrees_with_enumeration(bids, supply, reserve, rule):
    prices = Auction(bids, supply, reserve=reserve).core_prices(**rule, time_limit=30)

    def at_reserve(package):
        return sum(reserve.get(good, 0) * n for good, n in package.items())

    def rank(k):
        bidder, amount, package = bids[k]
        return -amount, bidder, sum(package.values()), sorted(package.items())

    def as_given(chosen):
        return {bids[k][0]: (bids[k][0], float(bids[k][1]), bids[k][2]) for k in chosen}

    worth = {
        c: sum(bids[k][1] for k in c) + at_reserve(left) for c, left in allocations(bids, supply)
    }
    most = max(worth.values())
    best = {repr([*sorted(map(rank, c))]): c for c in worth if worth[c] == most}
    won = min(best.values(), key=lambda c: [*sorted(map(rank, c)), (1,)])
    assert prices.winners == as_given(won)
    assert prices.tied == (len(best) > 1)
    assert prices.welfare == float(sum(bids[k][1] for k in won))
    if not won:
        return
    names = [bids[k][0] for k in won]
    offers = np.array([bids[k][1] for k in won], object)
    n = len(won)
    by_bidders = {frozenset(bids[k][0] for k in c): worth[c] for c in sorted(worth, key=worth.get)}
    groups = [g for size in range(1, n + 1) for g in combinations(names, size)]
    limits = [most - max(w for who, w in by_bidders.items() if who.isdisjoint(g)) for g in groups]
    vcg = offers - limits[:n]
    rounding = 1e-14 * float(most)  # a tenth of a cent in 10¹¹
    exact = all(100 % Fraction(bid[1]).denominator == 0 for bid in bids) and most < 10**11
    for name, price in zip(names, vcg, strict=True):
        assert abs(prices.vcg[name] - float(price)) <= (0 if exact else rounding)

    weights = rule["weights"] or dict.fromkeys(names, 1)
    reference = rule["reference"]
    if weights == "reserve":
        weights = {bids[k][0]: 1 / Fraction(at_reserve(bids[k][2])) for k in won}
    if isinstance(reference, str):
        reference = dict(zip(names, vcg * (reference == "vcg"), strict=True))
    target = offers - [Fraction(reference[name]) for name in names]
    payments = offers - exact_discounts(names, groups, limits, target, [weights[b] for b in names])
    for name, payment, low in zip(names, payments, vcg, strict=True):
        assert abs(prices.payments[name] - payment) <= rounding
        assert prices.explain(name) or payment - low <= rounding
        assert bool(prices.explain(name)) == (prices.payments[name] > prices.vcg[name])
    for rivals in prices.rivals:
        instead = {b: bid for b, bid in prices.winners.items() if b not in rivals.winners}
        instead |= {bid.bidder: bid for bid in rivals.bids}
        assert instead.keys().isdisjoint(rivals.winners)
        offer = max(worth[c] for c in worth if len(c) == len(instead) and as_given(c) == instead)
        together = sum(prices.winners[name].amount for name in rivals.winners)
        assert abs(together - float(most - offer) - rivals.amount) <= rounding
        assert (
            abs(sum(prices.payments[name] for name in rivals.winners) - rivals.amount) <= rounding
        )


@pytest.mark.parametrize("kind", AMOUNTS)
def test_agrees_with_enumeration(kind):
    for seed in range(10):
        assert_agrees_with_enumeration(*small_auction(seed, kind))


def test_day_and_raghavan():
    """The example of Day and Raghavan (2007), with the prices that mechlib's tests give."""
    offers = [
        (20, "AB"),
        (20, "C"),
        (20, "D"),
        (28, "ABC"),
        (26, "ABD"),
        (10, "AB"),
        (10, "C"),
        (10, "D"),
    ]
    bids = [(k, amount, dict.fromkeys(goods, 1)) for k, (amount, goods) in enumerate(offers, 1)]
    prices = Auction(bids, dict.fromkeys("ABCD", 1)).core_prices()
    assert (prices.vcg, prices.payments) == ({1: 10, 2: 10, 3: 10}, {1: 16, 2: 12, 3: 10})


def test_a_reserve_is_a_bidder_for_each_unit():
    for seed in range(0, 60, 3):
        bids, supply, reserve, _ = small_auction(seed, "billions")
        literal = [((g, k), reserve[g], {g: 1}) for g in supply for k in range(supply[g])]
        prices = Auction(bids, supply, reserve=reserve).core_prices()
        vcg = Auction(bids + literal, supply).core_prices().vcg
        assert prices.vcg == {name: price for name, price in vcg.items() if isinstance(name, str)}


@pytest.mark.parametrize("kind", ["ties", "floats"])
def test_the_order_of_the_input_changes_nothing(kind):
    label = dict(
        zip("pqrstuvABCDE", [1, "1", (1,), 2.5, "x", 10, 9, 1, "1", (), "g", 0.5], strict=True)
    )
    for seed in range(15):
        bids, supply, _, _ = small_auction(seed, kind)
        r = random.Random(seed)
        results = []

        def shuffled(mapping, r=r):
            return {label[key]: mapping[key] for key in r.sample(sorted(mapping), len(mapping))}

        for _ in range(2):
            mixed = [(label[b], a, shuffled(p)) for b, a, p in r.sample(bids, len(bids))]
            results.append(vars(Auction(mixed, shuffled(supply)).core_prices()))
        assert results[0] == results[1]


def best_by_table(bids, supply):
    """The most that the bids offer, in cents, by dynamic programming over the units left."""
    table = np.zeros([n + 1 for n in supply.values()], np.int64)
    for bidder in {bid[0] for bid in bids}:
        before = table.copy()
        for _, amount, package in (bid for bid in bids if bid[0] == bidder):
            after = tuple(slice(package[good], None) for good in supply)
            rest = tuple(slice(n + 1 - package[good]) for good, n in supply.items())
            table[after] = np.maximum(table[after], before[rest] + int(100 * amount))
    return int(table.max())


def spectrum(seed, amount, bidders=6, each=35, supply=(6, 9, 7), step=1):
    r = random.Random(seed)
    supply = dict(enumerate(supply))
    packages = list(product(*(range(0, n // 2 + 2, step) for n in supply.values())))[1:]
    bids = [
        (bidder, amount(r, units), dict(enumerate(units)))
        for bidder in range(bidders)
        for units in r.sample(packages, min(each, len(packages)))
    ]
    return bids, supply


def assert_agrees_with_table(bids, supply, time_limit=30):
    prices = Auction(bids, supply).core_prices(time_limit=time_limit)
    most = best_by_table(bids, supply)
    names = list(prices.winners)
    assert round(100 * prices.welfare) == most
    n = len(names)
    groups = [group for size in range(1, n + 1) for group in combinations(names, size)]
    others = ([bid for bid in bids if bid[0] not in group] for group in groups)
    limits = [Fraction(most - best_by_table(rest, supply), 100) for rest in others]
    discounts = exact_discounts(names, groups, limits, limits[:n], [1] * n)
    for name, vcg, discount in zip(names, limits[:n], discounts, strict=True):
        bid = Fraction(repr(prices.winners[name].amount))
        assert prices.vcg[name] == float(bid - vcg)
        assert abs(prices.payments[name] - (bid - discount)) < 1e-4


def near_ties(r, units):
    return (sum(units) + r.randint(0, 2)) * 10**9 + Fraction(r.randint(0, 3), 100)


@pytest.mark.parametrize("seed", range(2))
def test_a_cent_decides_among_200_bids_of_billions(seed, monkeypatch):
    if seed:
        monkeypatch.setattr("coreproj.auctions._packing.table_cost", lambda demands: np.inf)
    assert_agrees_with_table(*spectrum(seed, near_ties))


@pytest.mark.parametrize("kind", ["ties", "a cent apart", "floats"])
def test_the_table_agrees_with_enumeration(kind, monkeypatch):
    monkeypatch.setattr("coreproj.auctions._packing.table_cost", lambda demands: 0)
    for seed in range(20, 30):
        assert_agrees_with_enumeration(*small_auction(seed, kind))


def test_like_bids_that_leave_a_unit_over():
    assert_agrees_with_table(*spectrum(0, lambda r, u: 1000 * sum(u), 10, 20, (7, 15, 9), step=2))
    bids = [(k, 10, {0: 3}) for k in range(40)] + [(40, 7, {0: 2})]
    prices = Auction(bids, {0: 31}).core_prices(time_limit=30)
    assert prices.payments == dict.fromkeys(sorted(range(40), key=str)[:10], 10)


def test_every_pair_of_an_odd_number_of_goods():
    bids = [(pair, 10, dict.fromkeys(pair, 1)) for pair in combinations(range(21), 2)]
    assert Auction(bids, dict.fromkeys(range(21), 1)).core_prices(time_limit=30).revenue == 100


def test_ties_beyond_the_digits_of_a_float_are_refused(monkeypatch):
    monkeypatch.setattr("coreproj.auctions._contest._MOST_CLOSE", 50)
    with pytest.raises(SolverError, match="14 digits"):
        Auction([(k, 10**16 + k, {0: 1}) for k in range(10)], {0: 5}).core_prices()


def test_plain_answers():
    assert Auction([], {}).core_prices().payments == {}
    assert Auction([("a", 0, {})], {"A": 0}).core_prices().revenue == 0
    assert Auction([("a", 3, {"A": 1}), ("a", 4, TWO)], TWO).core_prices().payments == {"a": 0}
    assert Auction([("a", 3, TWO), ("b", 2, {"A": 1})], TWO).core_prices().payments == {"a": 2}
    bids = [("at", 2, {"A": 1}), ("below", 1.99, {"B": 1})]
    prices = Auction(bids, TWO, reserve={"A": 2, "B": 2}).core_prices()
    assert (prices.payments, prices.tied) == ({"at": 2}, True)


@pytest.mark.parametrize("number", [np.float64, np.float32, np.int64, Decimal, Fraction])
def test_kinds_of_number(number):
    bids = [(b, number(a), dict.fromkeys(p, number(1))) for b, a, p in LOCAL_GLOBAL]
    assert Auction(bids, dict.fromkeys(TWO, number(1))).core_prices().payments == {
        "Ann": 7,
        "Bo": 3,
    }


def test_pandas():
    series = pytest.importorskip("pandas").Series
    auction = Auction([(b, a, series(p)) for b, a, p in LOCAL_GLOBAL], series(TWO))
    assert auction.core_prices(weights=series({"Ann": 2, "Bo": 1})).payments == {"Ann": 6, "Bo": 4}


def test_rounded_up():
    prices = Auction(LOCAL_GLOBAL, TWO).core_prices()
    assert prices.rounded_up(0.01) == {"Ann": 7, "Bo": 3}
    assert prices.rounded_up(0.3) == {"Ann": 7.2, "Bo": 3}
    assert prices.rounded_up(10) == {"Ann": 10, "Bo": 6}
    with pytest.raises(InputError, match="is 0"):
        prices.rounded_up(0)
    with pytest.raises(InputError, match="wins nothing"):
        prices.explain("Cy")


@pytest.mark.parametrize(
    ("bid", "cause"),
    [
        (("a", 1, {"Z": 1}), "unknown good 'Z'"),
        (("a", -1, TWO), "is -1"),
        (("a", None, TWO), "missing"),
        (("a", np.nan, TWO), "missing"),
        (("a", np.inf, TWO), "inf"),
        (("a", "1", TWO), "'1'"),
        (("a", 1, {"A": 2}), "supply is 1"),
        (("a", 1, {"A": 0.5}), "0.5"),
        (("a", 1, {}), "no good"),
        ((None, 1, TWO), "no bidder"),
        (("a", 1), "Give each as"),
    ],
)
def test_a_bad_bid(bid, cause):
    with pytest.raises(InputError, match=f"(?s)Bid 4.*{cause}"):
        Auction([*LOCAL_GLOBAL, bid], TWO)


@pytest.mark.parametrize(
    ("given", "rule", "cause"),
    [
        ({"bids": "bids.csv"}, {}, "read_auction"),
        ({"supply": ["A"]}, {}, "mapping"),
        ({"supply": {"A": -1}}, {}, "is -1"),
        ({"reserve": {"Z": 1}}, {}, "unknown good"),
        ({"reserve": {"A": -1}}, {}, "is -1"),
        ({}, {"weights": "reserve"}, "is 0"),
        ({}, {"weights": {"Ann": 1}}, "no entry for 'Bo'"),
        ({}, {"weights": {"Ann": 0}}, "positive"),
        ({}, {"reference": {"Di": 0}}, "made no bid"),
        ({}, {"reference": "bids"}, "vcg"),
        ({}, {"time_limit": -1}, "time_limit"),
    ],
)
def test_a_bad_argument(given, rule, cause):
    with pytest.raises(InputError, match=cause):
        Auction(**{"bids": LOCAL_GLOBAL, "supply": TWO} | given).core_prices(**rule)


def test_a_stopped_search_gives_no_prices_and_spoils_nothing(monkeypatch):
    auction = Auction(*spectrum(0, near_ties))
    before = auction.core_prices()
    with pytest.raises(TimeLimitError):
        auction.core_prices(time_limit=0.003)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("highspy.Highs.getSolution", interrupt)
    with pytest.raises(KeyboardInterrupt):
        auction.core_prices()
    monkeypatch.undo()
    assert vars(auction.core_prices()) == vars(before)


def test_one_of_a_thing_is_singular():
    auction = Auction([("Ann", 5, {"A": 1})], {"A": 1})
    assert repr(auction) == "<auction of 1 good: 1 bid, 1 bidder>"
    assert repr(auction.core_prices()).startswith("Core prices for 1 winner:")
    assert repr(Auction([], {"A": 1, "B": 1})) == "<auction of 2 goods: 0 bids, 0 bidders>"
