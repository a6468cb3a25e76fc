"""Markets against closed forms, and the ledger."""

import logging
import pickle
import runpy

import cvxpy as cp
import numpy as np
import pytest

from coreproj import InputError, chebyshev_core, failure, least_core, project, shapley
from coreproj.games import Market, utilities
from coreproj.solvers.balancedness import is_totally_balanced
from coreproj.validation import verify
from support import ROOT, close, exact_case, membership, skane, table

ENDOWMENTS = np.array([[3, 0, 1], [0, 2, 0], [1, 5, 2], [4, 1, 0.5]])
A = np.array([0.2137, 0.3, 0.4863])

# Traders who share one utility of degree 1 do best by pooling. Below 1, they split equally.
CLOSED_FORMS = {
    "linear": (utilities.linear([1, -2, 3]), lambda z, k: z @ [1, -2, 3]),
    "Cobb-Douglas": (utilities.cobb_douglas(A, 2), lambda z, k: 2 * np.prod(z**A)),
    "decreasing returns": (
        utilities.cobb_douglas(A / 2),
        lambda z, k: k * np.prod((z / k) ** (A / 2)),
    ),
    "CES": (utilities.ces(A, 0.5), lambda z, k: (A @ z**0.5) ** 2),
    "CES complements": (utilities.ces(A, -1), lambda z, k: 1 / (A @ (1 / z)) if z.all() else 0),
    "Leontief": (utilities.leontief([1, 2, 0]), lambda z, k: min(z[0], z[1] / 2)),
    "logarithmic": (utilities.logarithmic(A), lambda z, k: k * A @ np.log1p(z / k)),
}


@pytest.mark.parametrize("unit", [1e-3, 1, 1e6])
@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_worths_match_closed_forms(name, unit):
    utility, worth = CLOSED_FORMS[name]
    market = Market(ENDOWMENTS * unit, [utility] * 4)
    game = market.game()
    expected = [worth(row @ ENDOWMENTS * unit, row.sum()) for row in membership(4)[1:]]
    assert game.tolerance < 1e-5 * game.size
    close(game.table[1:], expected, game.tolerance)
    close(project(game, market.competitive_payoffs()).distance, 0, 10 * game.tolerance)


@pytest.mark.parametrize("seed", range(4))
def test_a_mixed_market_is_never_called_empty(seed):
    rng = np.random.default_rng(seed)
    market = Market(
        rng.random((5, 3)) * (rng.random((5, 3)) < 0.8), [u for u, _ in CLOSED_FORMS.values()][1:6]
    )
    game = market.game()
    payoffs = market.competitive_payoffs()
    assert (membership(5) @ payoffs >= game.table - game.tolerance).all()
    assert least_core(game).epsilon <= 0 <= chebyshev_core(game).radius
    assert is_totally_balanced(game)
    for solver in ("reaching", "highs"):
        assert verify(game, np.eye(5)[0], project(game, np.eye(5)[0], solver=solver))


def test_a_one_point_core_and_its_prices():
    market = Market([[1, 0], [1, 0], [0, 1]], [cp.min] * 3)
    close(market.prices(), [0, 1], 1e-7)
    close(project(market.game(), [1, 0, 0]).allocation, [0, 0, 1], 1e-7)
    close(failure(market.game(), market.payoffs([[1, 1], [1, 0], [0, 0]])), np.sqrt(2), 1e-7)


def test_the_model_is_compiled_once_and_progress_is_shown(monkeypatch, caplog, capsys):
    from cvxpy.reductions.solvers.solving_chain import SolvingChain

    calls = []
    apply = SolvingChain.apply
    monkeypatch.setattr(SolvingChain, "apply", lambda *a, **k: calls.append(1) or apply(*a, **k))
    with caplog.at_level(logging.INFO, "coreproj"):
        Market(ENDOWMENTS, [utilities.cobb_douglas(A)] * 4).game(progress=True)
    assert len(calls) == 1
    assert "15 of 15" in caplog.text
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Market([[1], [1]], [cp.sum, cp.sum_squares], players="ab"), "'b' is not concave"),
        (lambda: Market([[1], [-1]], [cp.sum] * 2, players="ab"), "'b' has -1 of good 0"),
        (lambda: Market([[1], [1]], [cp.sum]), "2 utilities"),
        (lambda: Market([[1, 1]], [cp.sqrt]), "one number"),
        (lambda: Market([[1, 1]], [utilities.leontief([1])]), "trader 0.*2 goods"),
        (lambda: Market([[1], [0]], [cp.log] * 2, players="ab").game(), "'b'.*-inf"),
        (lambda: Market([[1], [1]], [lambda x: cp.log(x - 3)] * 2).prices(), r"\{0, 1\} failed"),
        (lambda: Market([[1], [1]], [cp.sum] * 2).payoffs([[2], [1]]), "3 of good 0"),
        (lambda: utilities.cobb_douglas([0.7, 0.7]), "not concave"),
        (lambda: utilities.ces([1, 1], 2), "rho"),
    ],
)
def test_bad_input_is_named(build, words):
    with pytest.raises(InputError, match=words):
        build()


def test_the_worked_example(capsys):
    runpy.run_path(str(ROOT / "examples" / "market.py"))
    out = capsys.readouterr().out
    assert "Mill pays" in out
    assert "[5.  2.5 4.5]" in out  # half of what each owns, at prices of one half


def test_the_ledger_of_the_skane_game():
    ledger = project(skane(), shapley(skane())).ledger()
    (entry,) = ledger.entries
    close(entry.collected, 0.1425, 1e-4)
    close(entry.given, [0, 0.285, 0.285, 0.285, 0, 0], 1e-4)
    assert {t.payer for t in ledger.transfers} == set("AMT")
    assert len(ledger.transfers) == 3


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(5))
def test_the_ledger_adds_up_with_weights_bounds_and_a_gap(seed, sign):
    worths, x, inside = exact_case("convex", 7, seed)
    game = table(sign * worths, kind="profit" if sign > 0 else "cost")
    bounds = sign * inside - 0.01, sign * inside + 0.01
    result = project(game, sign * (x + 0.2), weights=np.arange(1, 8), bounds=bounds)
    ledger = result.ledger()
    assert ledger.bounds.any()
    net = sum(entry.given - entry.collected for entry in ledger.entries)
    close(sign * net + ledger.gap + ledger.bounds, result.side_payment)
    close(ledger.gap.sum(), result.gap)
    received = np.zeros(7)
    for payer, payee, amount in ledger.transfers:
        received[[payer, payee]] += [-amount, amount]
    close(sign * received + ledger.gap, result.side_payment)
    assert len(ledger.transfers) < 7


@pytest.mark.parametrize(
    "needs_both",
    [utilities.cobb_douglas([0.05, 0.95], 100), lambda x: 100 * cp.geo_mean(x, [1, 19])],
)
def test_a_missing_good_gives_no_false_utility(needs_both):
    plain = utilities.linear([1, 1])
    close(
        Market([[0, 1], [0, 1], [1, 1]], [needs_both, plain, plain]).game().worth([0, 1]), 2, 1e-5
    )
    close(Market([[0, 1], [0, 1]], [needs_both, plain]).competitive_payoffs(), [1, 1], 1e-6)


def test_a_missing_good_does_not_tilt_a_close_contest():
    """With good 1 alone, the first trader values a unit at 0.99, and the second at 1."""
    traders = [utilities.ces([1, 0.99**0.2], 0.2), utilities.linear([1, 1])]
    game = Market([[0, 1], [0, 1], [1, 0]], [*traders, traders[1]]).game()
    close(game.worth([0, 1]), 2, 1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_price_cuts_give_the_answers_of_the_table(seed):
    rng = np.random.default_rng(seed)
    traders = [*(u for u, _ in CLOSED_FORMS.values()), lambda x: cp.sum(cp.sqrt(x))]
    owned = rng.random((6, 3)) * (rng.random((6, 3)) < 0.7)
    market = Market(owned, traders[2 * seed :][:6])
    full = market.game()
    lazy = market.game(tabulate=False)
    x = rng.random(6)
    close(least_core(lazy).epsilon, least_core(full).epsilon, 10 * full.tolerance)
    close(project(lazy, x).allocation, project(full, x).allocation, 10 * full.tolerance)
    assert lazy.evaluations < 63
    members = membership(6)[1:].astype(bool)
    for row in members[::9]:
        cut = lazy.model.solve(row, None, strong=True).optimality_cut
        assert (members @ cut[:-1] + cut[-1] >= full.table[1:] - 1e-12).all()


def test_a_market_game_resumes_from_a_pickle():
    traders = [
        utilities.linear([1, 0.4]),
        utilities.cobb_douglas([0.3, 0.6], 2),
        utilities.ces([0.5, 0.5], -0.5),
        utilities.leontief([1, 2]),
        utilities.logarithmic([1, 2], 3),
    ]
    market = Market(np.random.default_rng(0).uniform(1, 5, (5, 2)), traders)
    lazy = market.game(tabulate=False)
    full = market.game()
    lazy.worth([0, 1])
    loaded = pickle.loads(pickle.dumps(lazy))
    assert loaded.evaluations == lazy.evaluations
    close(least_core(loaded).epsilon, least_core(full).epsilon, 10 * full.tolerance)
    close(loaded.tabulate().table, full.table, full.tolerance)


def test_a_tolerance_is_for_a_market_without_a_table():
    market = Market(ENDOWMENTS, [utilities.logarithmic(A)] * 4)
    assert market.game(tabulate=False, tolerance=0.5).tolerance == 0.5
    with pytest.raises(InputError, match="tabulate"):
        market.game(tolerance=0.5)
