"""Worths on awkward data, against exact arithmetic and closed forms."""

from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

from coreproj import InputError, games, project
from coreproj._models._linear._exact import solve_exactly
from coreproj._models._linear._linear_model import LinearModel
from coreproj._models._program import Program
from coreproj.games import Market, most_aggrieved, utilities
from support import close, membership


@pytest.mark.parametrize("digits", range(3, 16, 2))
def test_a_quota_is_met_to_the_cent(digits):
    for cents in np.random.default_rng(digits).integers(1, 10**digits, (30, 3)).tolist():
        for extra in (0, 1):
            game = games.weighted_voting(np.divide(cents, 100), (sum(cents[:2]) + extra) / 100)
            assert game.worth([0, 1]) == 1 - extra


def test_other_ways_to_write_a_quota():
    for weights, quota, wins in [
        ([300000000.01, 250000000.10, 120000000], 550000000.11, 1),
        ([1e9 / 3, 2e9 / 3, 1], 1e9, 1),
        ([1 / 7, 2 / 7, 4 / 7], 3 / 7, 1),
        ([0.1, 0.2, 0.4], 0.1 + 0.2, 1),
        ([0.1, 0.2, 0.4], 0.3 + 1e-12, 0),
        (np.float32([0.1, 0.7, 0.4]), 0.8, 1),
        ([2**60, 1, 5], 2**60 + 2, 0),
        ([Decimal("1e20"), Decimal("0.01"), 5], Decimal("100000000000000000000.02"), 0),
    ]:
        assert games.weighted_voting(weights, quota).worth([0, 1]) == wins


def test_claims_cancel_to_the_cent():
    assert games.bankruptcy(0.8, [0.1, 0.7, 5]).worth([2]) == 0
    assert games.bankruptcy(1e12 + 0.03, [1e12 + 0.02, 7, 1e30]).worth([1, 2]) == 0.01
    game = games.bankruptcy(10, [1e30, 1e30, 1, 2, 3])
    close(project(game, [0, 0, 10, 0, 0]).allocation, [7 / 3, 7 / 3, 1, 2, 7 / 3])


def determinant(rows):
    minors = ([row[:j] + row[j + 1 :] for row in rows[1:]] for j in range(len(rows)))
    return sum((-1) ** j * rows[0][j] * determinant(m) for j, m in enumerate(minors)) if rows else 1


def dual_vertices(A, c):
    """Of Aᵀy ≥ c and y ≥ 0, by Cramer's rule."""
    m = len(A)
    faces = np.column_stack([np.vstack([A.T, np.eye(m)]), [*c, *[0] * m]]).tolist()
    faces = [list(map(Fraction, face)) for face in faces]
    for rows in combinations(faces, m):
        if below := determinant([row[:m] for row in rows]):
            y = [determinant([[*r[:j], r[m], *r[j + 1 : m]] for r in rows]) for j in range(m)]
            y = np.array(y) / below
            if all(y @ face[:m] >= face[m] for face in faces):
                yield y


def test_production_with_tiny_holdings():
    game = games.linear_production(
        [[1e-6, 100, 1e-5], [1e-3, 0.01, 10], [1e-6, 1e-6, 1e3]],
        [1e5, 1e5, 1],
        [[100, 1, 1e-6], [1e3, 1e4, 1e4], [10, 1e3, 1e4]],
    )
    worths = [game.worth([0]), game.worth([2]), game.tabulate().worth([2])]
    np.testing.assert_allclose(worths, [1e5, 1e11, 1e11], rtol=1e-14)
    assert project(game, [0, 0, 0]).allocation.sum() == pytest.approx(game.total)


@pytest.mark.parametrize("seed", range(10))
def test_production_over_many_orders_of_magnitude(seed):
    rng = np.random.default_rng(seed)
    members = membership(5)[1:].astype(bool)
    A, c, owned = (10.0 ** rng.integers(-6, 6, shape) for shape in ((3, 3), 3, (5, 3)))
    owned *= rng.random((5, 3)) < 0.8
    exact = np.vectorize(Fraction)(owned)
    prices = np.array(list(dual_vertices(A, c)))
    worths = np.array([(prices @ exact[row].sum(axis=0)).min() for row in members], float)
    game = games.linear_production(A, c, owned)
    np.testing.assert_allclose(game.lookup(members), worths, rtol=1e-13)
    np.testing.assert_allclose(game.lookup(members[::-1])[::-1], worths, rtol=1e-13)
    y = project(game, np.zeros(5)).allocation
    assert (worths - members @ y <= 2 * game.margins(members, y)).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_flow_is_its_least_cut(seed):
    rng = np.random.default_rng(seed)
    members = membership(6)[1:].astype(bool)
    (tail, head) = np.nonzero(1 - np.eye(5))
    owner = np.arange(20) % 6
    capacity = 10 ** rng.uniform(-6, 8, 20)
    game = games.flow(list(zip(tail, head, capacity, owner, strict=True)), 0, 4)
    sides = membership(5)[1:16:2].astype(bool)
    cuts = (members[:, owner] * capacity) @ (sides[:, tail] & ~sides[:, head]).T
    np.testing.assert_allclose(game.lookup(members), cuts.min(axis=1), rtol=1e-13)
    y = project(game, np.zeros(6)).allocation
    assert (cuts.min(axis=1) - members @ y <= 2 * game.margins(members, y)).all()


FIRST = np.array([True, False])


def exact_model(gain, A, low, high, brought):
    """max gain·u subject to low ≤ (u, Au) ≤ high + brought·z."""
    levels = np.vstack([np.eye(len(gain)), A])
    free = np.full(len(low), np.inf)
    rows = np.block([[0 * brought, levels], [-brought, levels]])
    program = Program.linear("profit", gain, rows, np.append(low, -free), np.append(free, high))
    program.lower[2:] = -np.inf
    return LinearModel(program, exact=True)


def test_general_programs_against_linprog():
    rng = np.random.default_rng(0)
    seen = set()
    for _ in range(40):
        A = rng.integers(-3, 4, (3, 4)) / 4
        c = rng.integers(-3, 4, 4) / 2
        low = rng.integers(-3, 2, 7).astype(float)
        high = low + rng.integers(0, 4, 7)
        brought = rng.integers(0, 2, (7, 2))
        low[rng.random(7) < 0.4] = -np.inf
        high[rng.random(7) < 0.4] = np.inf
        optimum = exact_model(c, A, low, high, brought).solve(FIRST, None, strong=False)
        high = high + brought[:, 0]
        G = np.vstack([np.eye(4), A, -np.eye(4), -A])
        h = np.append(high, -low)
        rows = {"A_ub": G[h < np.inf], "b_ub": h[h < np.inf], "bounds": (None, None)}
        best = linprog(-c, **rows)
        feasible = linprog(0 * c, **rows).success
        value = -best.fun if best.success else np.inf if feasible else -np.inf
        cold = solve_exactly(c, A, low, high, rng.permutation(7)[:3].tolist(), np.zeros(7))
        assert [optimum.gain, cold[0]] == pytest.approx([value] * 2)
        seen.add(value if np.isinf(value) else 0)
    assert len(seen) == 3


def test_a_holding_below_the_solvers_tolerance_counts():
    game = games.linear_production(np.eye(2), [1, 1], [[1, 1e-12], [0, 1]])
    assert game.worth([0]) == 1 + 1e-12


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("family", ["tree", "production"])
def test_a_search_is_as_exact_as_the_game_says(family, seed, listed, monkeypatch):
    rng = np.random.default_rng(seed)
    members = membership(7)[1:-1]
    links = np.triu(np.where(rng.random((8, 8)) < 0.2, 1e15, 10 ** rng.uniform(0, 7, (8, 8))), 1)
    data = [10 ** rng.uniform(0, 7, shape) for shape in ((3, 4), 4, (7, 3))]

    def build():
        if family == "tree":
            return games.spanning_tree(links + links.T)
        return games.linear_production(*data)

    table = build().tabulate()
    monkeypatch.setattr(type(build()), "tabulates_up_to", 7 * listed)
    game = build()
    y = project(table, np.zeros(7)).allocation
    monkeypatch.setattr(game, "_local_search", lambda *_: np.empty((0, 7), bool), raising=False)
    assert (game.tolerance == 0) == listed
    for spread in (1e-11, 1e-8, 1e-5):
        x = y + spread * game.total * rng.normal(size=7)
        worst = (table.sign * (table.table[1:-1] - members @ x)).max()
        assert abs(most_aggrieved(game, x)[1] - worst) <= game.margin(x) + game.tolerance


def test_a_free_tree_takes_its_size_from_the_worths():
    assert games.spanning_tree([[0, 0, 5], [0, 0, 0], [5, 0, 0]]).size == 5


def pooled(utility, worth, owned):
    """Traders who share one utility of degree 1 do best by pooling."""
    game = Market(owned, [utility] * len(owned)).game()
    expected = [worth(row @ owned) for row in membership(len(owned))[1:]]
    assert np.abs(game.table[1:] - expected).max() <= game.tolerance < 1e-4 * game.size


@pytest.mark.parametrize(
    ("rho", "goods"), [(0.1, 5), (0.05, 2), (-0.05, 2), (0.01, 2), (-0.001, 2), (-500, 2), (-20, 5)]
)
def test_ces_at_any_elasticity(rho, goods):
    rng = np.random.default_rng(goods)
    weights = rng.dirichlet(np.ones(goods))
    owned = rng.uniform(1, 900, (3, goods))
    owned[:2, 0] *= goods == 2

    def worth(bundle):
        if rho < 0 and not bundle.all():
            return 0
        with localcontext(prec=40):
            terms = zip(map(Decimal, weights), map(Decimal, bundle), strict=True)
            return float(sum(w * x ** Decimal(rho) for w, x in terms) ** (1 / Decimal(rho)))

    pooled(utilities.ces(weights, rho), worth, owned)


def test_ces_beyond_double_precision_is_refused():
    for weights, rho, mend in [([0.5, 0.5], 1e-9, "cobb_douglas"), ([1, 1], 1e-3, "add up to 1")]:
        with pytest.raises(InputError, match=f"double precision.*{mend}"):
            utilities.ces(weights, rho)
    with pytest.raises(InputError, match="as it is"):
        utilities.ces([0.5, 0.5], 1e-3)(cp.Variable(2))


@pytest.mark.parametrize("tiny", [1e-3, 1e-6, 1e-9, 1e-12])
def test_cobb_douglas_with_a_tiny_exponent(tiny):
    a = np.array([tiny, 0.3, 0.7 - tiny])
    owned = np.array([[0, 2, 1], [0, 1, 5], [3, 1, 1.0]])
    pooled(utilities.cobb_douglas(a), lambda z: np.prod(z**a), owned)


@pytest.mark.parametrize("unit", [1e4, 1e9])
def test_own_means_and_norms_at_large_amounts(unit):
    owned = unit * np.array([[1, 2], [2, 1], [5, 0.5]])
    pooled(cp.geo_mean, lambda z: np.sqrt(z.prod()), owned)
    pooled(lambda x: cp.pnorm(x, 0.5), lambda z: np.sqrt(z).sum() ** 2, owned)
