"""The auction verifier passes published prices, and names the fault in wrong ones."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import auctions as benchmark
from coreproj import InputError
from coreproj.auctions import Auction, Bid, Rivals
from coreproj.validation import verify_auction
from coreproj.validation._searches import _auction_search as _allocations
from published_auctions import AUCTIONS
from support import close

A = {"A": 1}
B = {"B": 1}
AB = {"A": 1, "B": 1}
BIDS = [("Ann", 12, A), ("Bo", 6, B), ("Cy", 10, AB), ("Ann", 1, B)]
PRICES = {"Ann": 7, "Bo": 3}


@pytest.fixture(params=["exact", "HiGHS"])
def exact(request, monkeypatch):
    if request.param == "HiGHS":
        monkeypatch.setattr(_allocations, "_STEPS", 0)
    return request.param == "exact"


def solved(bids=BIDS, supply=AB, **options):
    auction = Auction(bids, supply, **options)
    return auction, auction.core_prices()


def seeded(seed, unit=1):
    rng = np.random.default_rng(seed)
    supply = {good: int(rng.integers(1, 3)) for good in range(6)}
    bids = []
    for _ in range(20):
        goods = rng.choice(6, rng.integers(1, 5), replace=False).tolist()
        package = {good: int(rng.integers(1, supply[good] + 1)) for good in goods}
        amount = int(rng.integers(4 * unit, 10 * unit)) * sum(package.values()) / 100
        bids.append((int(rng.integers(12)), amount, package))
    return Auction(bids, supply, reserve={0: 0.05 * unit} if seed % 2 else None)


def test_published_prices_pass(exact):
    for name, case in AUCTIONS.items():
        auction = case.auction()
        result = auction.core_prices(weights=case.weights)
        assert verify_auction(auction, result, payments=case.payments, tol=1e-9), name


@pytest.mark.parametrize(
    ("change", "check"),
    [
        ({"winners": {"Ann": Bid("Ann", 13, A)}}, "feasible"),
        ({"winners": {"Ann": Bid(*BIDS[0]), "Bo": Bid(*BIDS[3])}}, "feasible"),
        ({"winners": {"Ann": Bid(*BIDS[0]), "Cy": Bid(*BIDS[2])}}, "feasible"),
        ({"payments": {"Ann": 3, "Bo": 7}}, "feasible"),
        ({"payments": {"Ann": 11, "Bo": -1}}, "feasible"),
        ({"payments": {"Ann": 10}}, "feasible"),
        ({"payments": {"Ann": 7, "Bo": 3, "Cy": 1}}, "feasible"),
        ({"winners": {"Cy": Bid(*BIDS[2])}, "payments": {"Cy": 10}}, "welfare"),
        ({"winners": {}, "payments": {}}, "welfare"),
        ({"vcg": {"Ann": 4.01, "Bo": 0}}, "vcg"),
        ({"vcg": {"Ann": 3.99, "Bo": 0}}, "vcg"),
        ({"payments": {"Ann": 4, "Bo": 0}}, "core"),
        ({"payments": {"Ann": 8, "Bo": 3}}, "revenue"),
        ({"payments": {"Ann": 8, "Bo": 2}}, "nearest"),
        ({"weights": {"Ann": 2, "Bo": 1}}, "nearest"),
        ({"reference": {"Ann": 0, "Bo": 0}}, "nearest"),
    ],
)
def test_each_fault_is_named(exact, change, check):
    auction, result = solved()
    verdict = verify_auction(auction, replace(result, **change))
    assert (bool(verdict), verdict.status, verdict.check) == (False, "wrong", check)


def test_witnesses(exact):
    auction, result = solved()
    assert verify_auction(auction, result, payments=result.vcg).bids == (BIDS[2],)
    weighted = replace(result, weights={"Ann": 2, "Bo": 1})
    assert verify_auction(auction, weighted).prices == {"Ann": 6, "Bo": 4}
    verdict = verify_auction(auction, result, payments={"Ann": 7, "Bo": 3, "Cy": 0})
    assert (verdict.status, verdict.check, verdict.exact) == ("verified", None, exact)


def test_a_price_below_the_reserve():
    auction, result = solved(reserve={"B": 2})
    assert verify_auction(auction, result, payments={"Ann": 9, "Bo": 1}).check == "feasible"


@pytest.mark.parametrize("bids", [[("Cy", 11, AB)], [BIDS[2]], [BIDS[2], BIDS[3]], [BIDS[2]] * 2])
def test_forged_rivals_justify_no_price(bids):
    auction, result = solved()
    forged = replace(result, rivals=(Rivals(("Ann", "Bo"), tuple(Bid(*b) for b in bids), 11),))
    assert verify_auction(auction, forged, payments={"Ann": 7.5, "Bo": 3.5}).check == "revenue"
    assert verify_auction(auction, forged)


@pytest.mark.parametrize("seed", range(12))
def test_a_cent_in_ten_billion(seed):
    auction = seeded(seed, 10**11)
    result = auction.core_prices(weights={b.bidder: 1 + b.bidder % 3 for b in auction.bids})
    verdict = verify_auction(auction, replace(result, rivals=()))
    assert (verdict.ok, verdict.exact) == (True, True)
    assert verdict.accuracy < 0.005
    first, *_, last = result.winners
    for cents in ({first: 0.01}, {first: -0.01}, {first: 0.01, last: -0.01}):
        off = {name: price + cents.get(name, 0) for name, price in result.payments.items()}
        assert verify_auction(auction, result, payments=off).status == "wrong"


@pytest.mark.parametrize("seed", range(6))
def test_seeded_auctions_with_ties(exact, seed):
    auction = seeded(seed)
    assert verify_auction(auction, auction.core_prices(reference="zero" if seed % 3 else "vcg"))


def test_a_vcg_price_leaves_out_the_winners_higher_bids(exact):
    auction, result = solved([("Ann", 4, A), ("Bo", 6, B), ("Ann", 10, AB)])
    winners = {"Ann": auction.bids[0], "Bo": auction.bids[1]}
    prices = {"Ann": 0, "Bo": 6}
    fields = dict.fromkeys(("payments", "vcg", "reference"), prices)
    other = replace(result, winners=winners, weights={"Ann": 1, "Bo": 1}, **fields)
    assert verify_auction(auction, other)


def test_no_bids_and_one_bidder():
    assert verify_auction(*solved([], {}))
    assert verify_auction(*solved([BIDS[0]], reserve={"A": 2}))


def test_what_is_out_of_reach_is_inconclusive(exact):
    assert verify_auction(*solved(), time_limit=0).status == "inconclusive"
    assert verify_auction(*solved(), tol=1e-13).status == ("verified" if exact else "inconclusive")


@pytest.mark.parametrize(
    "options",
    [{"payments": [7, 3]}, {"payments": {"Ann": np.nan, "Bo": 3}}, {"time_limit": -1}, {"tol": 0}],
)
def test_bad_arguments(options):
    with pytest.raises(InputError):
        verify_auction(*solved(), **options)


def test_the_benchmarks_peer_finds_the_prices():
    close(benchmark.ConstraintGeneration(Auction(BIDS, AB)).payments(10), [7, 3], 1e-5)


def test_the_benchmark_skips_without_its_files(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(benchmark, "CATS", tmp_path / "absent")
    benchmark.main()
    assert capsys.readouterr().out.startswith("Skipped")


def lots(count):
    """Copies of the first auction, which share only a good that is not scarce."""
    bids = [
        (f"{bidder}{k}", amount, {"plenty": 1} | {f"{good}{k}": 1 for good in package})
        for k in range(count)
        for bidder, amount, package in BIDS
    ]
    supply = {f"{good}{k}": 1 for k in range(count) for good in "AB"}
    return solved(bids, supply | {"plenty": len(bids)})


def test_each_separate_lot_is_searched_on_its_own():
    auction, result = lots(150)
    assert result.payments == {f"{name}{k}": p for k in range(150) for name, p in PRICES.items()}
    verdict = verify_auction(auction, replace(result, rivals=()))
    assert (verdict.ok, verdict.exact) == (True, True)


@pytest.mark.parametrize(
    ("prices", "check"), [((4, 0), "core"), ((8, 3), "revenue"), ((8, 2), "nearest")]
)
def test_a_fault_in_one_lot_is_found(exact, prices, check):
    auction, result = lots(3)
    off = result.payments | dict(zip(("Ann1", "Bo1"), prices, strict=True))
    assert verify_auction(auction, result, payments=off).check == check


def test_a_witness_from_one_lot_is_a_whole_allocation(exact):
    auction, result = lots(2)
    verdict = verify_auction(auction, replace(result, vcg=result.vcg | {"Ann1": 5}))
    assert (verdict.check, {bid.bidder for bid in verdict.bids}) == ("vcg", {"Ann0", "Bo0", "Cy1"})


def test_small_faults_of_many_lots_add_up():
    auction, result = lots(20)  # the winning bids total 360, so 0.36 is allowed
    for short, check in ((0.005, None), (0.1, "core")):
        off = {name: price - short for name, price in result.payments.items()}
        assert verify_auction(auction, result, payments=off, tol=1e-3).check == check
