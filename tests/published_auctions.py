"""Small auctions from the literature, with their published prices. The credit is their authors'.

"In" names the software whose tests report the figures. Welfare and VCG prices that a source does
not give were found by enumeration. Bidders are numbered, and each letter is one unit of a good.
"""

from collections import Counter
from typing import NamedTuple

from coreproj.auctions import Auction


class Published(NamedTuple):
    supply: str
    bids: str
    """Such as "1 AB 20, 2 C 20": a bidder, a package and an amount."""
    welfare: float
    vcg: dict
    payments: dict
    weights: dict | None = None
    reserve: dict | None = None

    def auction(self):
        bids = [bid.split() for bid in self.bids.split(",")]
        offers = [(int(who), float(amount), dict(Counter(goods))) for who, goods, amount in bids]
        return Auction(offers, dict(Counter(self.supply)), reserve=self.reserve)


def on_each_package(bidder, amounts):
    packages = ["A", "B", "AB", "C", "AC", "BC", "ABC"]
    pairs = zip(packages, amounts, strict=True)
    return ", ".join(f"{bidder} {package} {amount}" for package, amount in pairs)


def on_a_ring(amounts):
    """Four local bidders and two global ones, each with two packages of eight goods in a ring."""
    packages = ["AB", "BC", "CD", "DE", "EF", "FG", "GH", "AH", "ABCD", "EFGH", "CDEF", "ABGH"]
    return ", ".join(f"{1 + k // 2} {packages[k]} {amount}" for k, amount in enumerate(amounts))


WURMAN = ", ".join(
    [
        on_each_package(1, [10, 3, 18, 2, 18, 10, 20]),
        on_each_package(2, [4, 9, 15, 3, 12, 18, 20]),
        on_each_package(3, [1, 3, 11, 9, 16, 17, 25]),
        on_each_package(4, [7, 7, 16, 7, 16, 16, 20]),
    ]
)
FIGURE_1 = ("AB", "1 A 0.9, 2 B 0.5, 3 AB 1", 1.4, {1: 0.5, 2: 0.1})

AUCTIONS = {
    # Day and Raghavan (2007), Wurman and others (2004), and three more; in mechlib.
    "Day and Raghavan": Published(
        "ABCD",
        "1 AB 20, 2 C 20, 3 D 20, 4 ABC 28, 5 ABD 26, 6 AB 10, 7 C 10, 8 D 10",
        60,
        {1: 10, 2: 10, 3: 10},
        {1: 16, 2: 12, 3: 10},
    ),
    "a tie of winners": Published("ABC", WURMAN, 28, {1: 7, 2: 17}, {1: 7.5, 2: 17.5}),
    "linear against quadratic": Published(
        "ABCD",
        "1 A 20, 2 B 20, 3 C 20, 4 D 20, 5 A 10, 6 AB 18, 7 BCD 16",
        80,
        {1: 10, 2: 0, 3: 0, 4: 0},
        {1: 10, 2: 8, 3: 4, 4: 4},
    ),
    "several constraints": Published(
        "ABCD",
        "1 A 20, 2 B 20, 3 CD 20, 1 BC 30, 2 AD 25, 4 A 5, 5 B 5",
        60,
        {1: 5, 2: 5, 3: 15},
        {1: 5, 2: 5, 3: 15},
    ),
    "two units": Published("AA", "1 A 2, 2 A 2, 3 AA 3", 4, {1: 1, 2: 1}, {1: 1.5, 2: 1.5}),
    # Example 1 of the IJCAI 2023 paper behind Fair-BLO.
    "a winner pays its bid": Published(
        "ABC", "1 A 2, 2 B 2, 3 C 2, 4 AB 2, 5 BC 2", 6, {1: 0, 2: 0, 3: 0}, {1: 0, 2: 2, 3: 0}
    ),
    # Bünz, Lubin and Seuken (2022), figure 1, points Q, F and D.
    "unweighted": Published(*FIGURE_1, {1: 0.7, 2: 0.3}),
    "by VCG price": Published(*FIGURE_1, {1: 5 / 6, 2: 1 / 6}, weights={1: 2, 2: 10}),
    "by bid": Published(*FIGURE_1, {1: 9 / 14, 2: 5 / 14}, weights={1: 0.9, 2: 0.5}),
    # In the University of Zurich's Mechanisms.
    "four bidders": Published(
        "AB",
        "1 A 0.05, 1 AB 0.05, 2 B 0.15, 2 AB 0.15, 3 A 0.01, 3 AB 0.01, 4 AB 0.1",
        0.2,
        {1: 0.01, 2: 0.05},
        {1: 0.03, 2: 0.07},
    ),
    "reserves": Published(
        "AB",
        "1 A 0.1, 2 B 0.2, 3 AB 0.21",
        0.3,
        {1: 0.05, 2: 0.11},
        {1: 0.075, 2: 0.135},
        reserve={"A": 0.05, "B": 0.1},
    ),
    # Ausubel and Baranov (2019), figure 2, and three more; in bnelearn.
    "local and global": Published("AB", "1 A 12, 2 B 6, 3 AB 10", 18, {1: 4, 2: 0}, {1: 7, 2: 3}),
    "all packages": Published(
        "AB",
        "1 A 3, 1 AB 2, 2 A 1, 2 B 1, 2 AB 3, 3 B 2, 3 AB 1",
        5,
        {1: 1, 3: 1},
        {1: 1.5, 3: 1.5},
    ),
    "a global bidder wins": Published(
        "ABCDEFGH",
        on_a_ring([1, 1, 1, 1, 1, 1, 1, 1, 4, 3, 3, 3]),
        6,
        {3: 0, 4: 0, 5: 3},
        {3: 0.5, 4: 0.5, 5: 3.5},
    ),
    "the local bidders win": Published(
        "ABCDEFGH",
        on_a_ring([4, 1, 5, 3, 3, 4, 5, 1, 6, 3, 3, 3]),
        17,
        {1: 1, 2: 2, 3: 0, 4: 1},
        {1: 2.5, 2: 3.5, 3: 1, 4: 2},
    ),
}
