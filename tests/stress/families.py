"""The families of games, each with its worths worked out from the definition, in whole cents."""

from fractions import Fraction
from itertools import combinations, permutations

import numpy as np

from coreproj import Game, games
from support import membership

from .kinds import Subject, kind
from .traits import cents, pick, truth_of
from .truth import Truth


def _truth(worth, n, sign=1, unit=100, **options):
    coalitions = [np.flatnonzero(row).tolist() for row in membership(n)[1:]]
    return truth_of(np.array([0.0, *(float(worth(s) / unit) for s in coalitions)]), sign, **options)


@kind(30)
def airport(n, rng):
    costs = cents(rng, n)
    return Subject(lambda: games.airport(costs / 100), _truth(lambda s: costs[s].max(), n, -1))


@kind(5)
def long_airport(n, rng):
    """Too many players to list. The core needs only the cheapest k, and all but one."""
    costs = cents(rng, n + 22)
    cheapest = np.argsort(np.argsort(costs)) <= np.arange(len(costs) - 2)[:, None]
    members = np.vstack([cheapest, ~np.eye(len(costs), dtype=bool)])
    truth = Truth(members, (members * costs).max(axis=1) / 100, costs.max() / 100, -1)
    lacks = "epsilon", "all rows", "least core", "per capita", "chebyshev", "failure"
    lacks += "nucleolus", "prenucleolus", "shapley"
    return Subject(lambda: games.airport(costs / 100), truth, lacks=lacks)


@kind(30)
def bankruptcy(n, rng):
    claims = cents(rng, n)
    estate = pick(rng, [rng.integers(claims.sum() + 1), claims[rng.random(n) < 0.6].sum()])
    truth = _truth(
        lambda s: max(0, estate - claims.sum() + claims[s].sum()), n, ordinary=claims.sum() / 100
    )
    return Subject(lambda: games.bankruptcy(estate / 100, claims / 100), truth)


@kind(30)
def voting(n, rng):
    """Some coalition meets the quota to the cent."""
    weights = rng.integers(0, 30, n) * pick(rng, [1, 100, rng.integers(1, 10**11)])
    quota = max(weights[rng.random(n) < 0.7].sum(), 1)
    truth = _truth(lambda s: int(weights[s].sum() >= quota), n, unit=1)
    return Subject(lambda: games.weighted_voting(weights / 100, quota / 100), truth)


@kind(8, most=6)
def assignment(n, rng):
    n = max(n, 2)
    left = rng.integers(1, n)
    surplus = cents(rng, (left, n - left))

    def worth(s):
        part = surplus[[i for i in s if i < left]][:, [i - left for i in s if i >= left]]
        part = part if len(part) <= part.shape[1] else part.T
        matchings = permutations(range(part.shape[1]), len(part))
        return max(sum(part[pair] for pair in enumerate(matching)) for matching in matchings)

    return Subject(lambda: games.assignment(surplus / 100), _truth(worth, n))


@kind(6, most=6)
def spanning_tree(n, rng):
    costs = np.triu(cents(rng, (n + 1, n + 1)), 1)
    costs += costs.T

    def worth(s):
        reached = [0]
        left = {i + 1 for i in s}
        paid = 0
        while left:
            cost, node = min((costs[a, b], b) for a in reached for b in left)
            reached = [*reached, node]
            left = left - {node}
            paid = paid + cost
        return paid

    return Subject(lambda: games.spanning_tree(costs / 100), _truth(worth, n, -1))


@kind(6, most=5)
def flow(n, rng):
    """The greatest flow from node 0 to node 3 is the least cut."""
    arcs = [(0, 1), (1, 3), *(rng.permutation(4)[:2].tolist() for _ in range(n + 2))]
    sizes = cents(rng, len(arcs)).tolist()
    owners = (rng.permutation(len(arcs)) % n).tolist()
    edges = [(*arc, size, owner) for arc, size, owner in zip(arcs, sizes, owners, strict=True)]

    def worth(s):
        return min(
            sum(size for a, b, size, owner in edges if owner in s and a in side and b not in side)
            for side in ({0}, {0, 1}, {0, 2}, {0, 1, 2})
        )

    decimal = [(a, b, size / 100, owner) for a, b, size, owner in edges]
    return Subject(lambda: games.flow(decimal, 0, 3, players=range(n)), _truth(worth, n))


def _determinant(m):
    if len(m) == 1:
        return m[0][0]
    minors = ([line[:k] + line[k + 1 :] for line in m[1:]] for k in range(len(m)))
    return sum((-1) ** k * m[0][k] * _determinant(minor) for k, minor in enumerate(minors))


@kind(6, most=5)
def production(n, rng):
    """A worth is the least value of the coalition's resources at a vertex of the dual."""
    r, p = rng.integers(1, 4, 2).tolist()
    technology = cents(rng, (r, p)) + 1
    prices = cents(rng, p)
    owned = cents(rng, (n, r))
    rows = [*technology.T.tolist(), *np.eye(r, dtype=int).tolist()]
    sides = [*prices.tolist(), *[0] * r]
    vertices = []
    for chosen in combinations(range(r + p), r):
        if scale := _determinant([rows[k] for k in chosen]):
            swapped = (
                [[*rows[k][:j], sides[k], *rows[k][j + 1 :]] for k in chosen] for j in range(r)
            )
            vertex = np.array([Fraction(_determinant(m), scale) for m in swapped])
            if (np.array(rows, object) @ vertex >= sides).all():
                vertices.append(vertex)
    truth = _truth(lambda s: min(np.array(vertices) @ owned[s].sum(axis=0).astype(object)), n)
    return Subject(
        lambda: games.linear_production(technology / 100, prices / 100, owned / 100), truth
    )


@kind(5, most=4)
def market(n, rng):
    """Traders who share one homogeneous utility do best by pooling their goods."""
    owned = rng.integers(1, 100, (n, 2)) / 10
    rho = pick(rng, [0, 1, 0.5, 0.05, -0.05, -2])
    shares = pick(rng, [np.array([0.5, 0.5]), np.array([0.3, 0.7])])

    def worth(s):
        goods = owned[s].sum(axis=0)
        return (shares @ goods**rho) ** (1 / rho) if rho else np.prod(goods**shares)

    def build():
        utility = games.utilities.ces(shares, rho) if rho else games.utilities.cobb_douglas(shares)
        return games.Market(owned, [utility] * n).game(progress=False)

    return Subject(build, _truth(worth, n, unit=1, accuracy=1e-5))


@kind(4, most=5)
def model(n, rng):
    """A fixed cost, and the greatest of some loads. With whole vans, the core may be empty."""
    import cvxpy as cp

    loads = rng.integers(0, 10, (3, n))
    fixed = int(rng.integers(0, 20))
    price = int(cents(rng, 1)[0]) + 1
    van = pick(rng, [1, 1, 7])

    def build(z):
        vans = cp.Variable(integer=van > 1)
        return cp.Problem(cp.Minimize(price / 100 * (fixed + vans)), [loads @ z <= van * vans])

    def worth(s):
        return price * (fixed - int(-loads[:, s].sum(axis=1).max() // van))

    truth = _truth(worth, n, -1, accuracy=1e-8)
    return Subject(lambda: Game.from_model(build, n, baseline=0), truth, lacks=("all rows",))
