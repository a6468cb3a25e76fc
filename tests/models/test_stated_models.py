"""A model's game against what its user wrote: compilation, baselines, units and forks."""

import os
import pickle
import signal
import threading
import warnings
from io import StringIO

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.atoms.affine.unary_operators import NegExpression

import coreproj
from coreproj import Game, InputError, SolverError, validation
from coreproj.games._baseline import BaselineWarning
from support import close, membership

OWNED = np.array([1.0, 2.0, 4.0])


def linked(z, curved=False):
    served = cp.Variable((3, 2), nonneg=True)
    built = cp.Variable(2, nonneg=True)
    cost = np.array([3, 2]) @ built + cp.sum(
        cp.multiply(np.array([[1, 2], [2, 0], [0, 3]]), served)
    )
    cost += cp.norm(built) if curved else 0
    return cp.Problem(cp.Minimize(cost), [cp.sum(served, axis=-1) == z, served <= built])


def perspective(z):
    x = cp.Variable()
    s = cp.Variable(nonneg=True)
    cost = cp.perspective(cp.square(x) + 1, s, f_recession=0 * x)
    return cp.Problem(cp.Minimize(cost), [x == OWNED @ z, s <= z[0] + z[1] + z[2]])


def matrices(z):
    X = cp.Variable((2, 2), symmetric=True)
    D = cp.Variable((2, 2), diag=True)
    constraints = [X >> 0, X[0, 1] == OWNED @ z, D - X >> 0]
    return cp.Problem(cp.Minimize(cp.trace(D)), constraints)


def exponential(z):
    t = cp.Variable(3)
    x = cp.Variable(3)
    return cp.Problem(cp.Maximize(cp.sum(t)), [cp.ExpCone(t, z, x), cp.sum(x) <= 2 * OWNED @ z])


def complex_valued(z):
    x = cp.Variable(complex=True)
    return cp.Problem(cp.Minimize(cp.abs(x)), [cp.real(x) == OWNED @ z, cp.imag(x) == z[0]])


@pytest.mark.filterwarnings("ignore:The problem includes expressions")
@pytest.mark.parametrize(
    "build",
    [linked, lambda z: linked(z, True), perspective, matrices, exponential, complex_valued],
)
def test_the_worths_are_those_that_cvxpy_gives(build):
    game = Game.from_model(build, 3, baseline=0)
    for row in membership(3)[[1, 6, 7]]:
        z = cp.Variable(3, nonneg=True)
        problem = build(z)
        fixed = cp.Problem(problem.objective, [*problem.constraints, z == row])
        right = fixed.solve("CLARABEL", canon_backend="SCIPY")
        close(game.worth(np.flatnonzero(row).tolist()), right, 1e-5)
    assert not any("evaluated" in sentence for sentence in game.assumptions)


def test_a_resource_that_nobody_has():
    def build(z):
        x = cp.Variable(3, nonneg=True)
        uses = np.array([[1, 2, 1], [2, 1, 3]])
        owned = np.array([OWNED, [0, 0, 0]])
        return cp.Problem(cp.Maximize(cp.sum(cp.sqrt(x))), [uses @ x <= owned @ z])

    game = Game.from_model(build, 3)
    assert game.total == 0
    close(coreproj.project(game, [1, 2, 3]).allocation, np.zeros(3), 1e-9)


class Miscompiled(NegExpression):
    """It is compiled as −u, but means −factor·u."""

    factor = 1.0

    def numeric(self, values):
        return -self.factor * values[0]


@pytest.mark.parametrize(
    ("curved", "in_objective", "factor"),
    [(c, o, f) for c in (0, 1) for o in (0, 1) for f in (1.01, 0.99) if o or not c or f > 1],
)
def test_a_wrong_compilation_is_caught(curved, in_objective, factor, monkeypatch):
    def build(z):
        u = cp.Variable()
        planted = -Miscompiled(u)
        gain = planted if in_objective else u
        used = u if in_objective else planted
        return cp.Problem(cp.Maximize(cp.sqrt(gain) if curved else gain), [used <= OWNED @ z])

    close(Game.from_model(build, 3).total, 7 ** (0.5 if curved else 1), 1e-6)
    monkeypatch.setattr(Miscompiled, "factor", factor)
    with pytest.raises(SolverError, match="compiled"):
        Game.from_model(build, 3)


def test_a_wrong_plan_of_a_later_coalition_is_caught():
    game = Game.from_model(lambda z: linked(z, True), 3)
    solve = game.model.solve
    game.model.solve = lambda *_, **options: solve(np.ones(3, bool), None, **options)._replace(
        plan=np.arange(len(game.program.c), dtype=float)
    )
    with pytest.raises(SolverError, match=r"\{0\}.*breaks the constraint"):
        game.worth([0])


def test_the_users_objects_are_neither_changed_nor_read_again():
    x = cp.Variable(value=5.0)
    price = cp.Parameter(nonneg=True, value=2.0)
    threshold = cp.Parameter(nonneg=True, value=100.0)
    owned = OWNED.copy()

    def build(z):
        assert "__bool__" not in vars(cp.Expression)
        return cp.Problem(cp.Minimize(price * cp.huber(x, threshold)), [x >= owned @ z])

    game = Game.from_model(build, 3)
    price.value = 0.5
    threshold.value = 0.5
    owned *= 3
    close(game.worth([1]), 8, 1e-6)
    assert x.value == 5
    assert b"cvxpy" not in pickle.dumps(game)


def system(z):
    trade = cp.Variable(3)
    net = np.array([4, -3, 2]) - trade
    bills = cp.sum(cp.maximum(0.3 * net, 0.05 * net))
    return cp.Problem(cp.Minimize(bills), [cp.sum(trade) == 0, cp.abs(trade) <= 5 * z])


def test_a_value_at_zero_needs_a_baseline():
    with pytest.warns(BaselineWarning, match="1.65") as caught:
        close(Game.from_model(system, 3).total, 0.9, 1e-9)
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Game.from_model(linked, 3)
        close(Game.from_model(system, 3, baseline=0).total, 0.9, 1e-9)
        close(Game.from_model(system, 3, baseline=1).total, -0.1, 1e-9)
        game = Game.from_model(system, 3, baseline="subtract")
    result = coreproj.least_core(game)
    close([game.total, result.epsilon], [-0.75, 0], 1e-9)
    assert validation.verify_least_core(game, result)


def test_the_baseline_of_a_file():
    text = "max\n size\nst\n size - 2 in_a - 6 in_b <= 3\nend"
    assert Game.from_model_file(StringIO(text), "in_*", baseline="subtract").total == 8
    infeasible = StringIO(text.replace("<= 3", "<= -1"))
    with pytest.raises(InputError, match="infeasible"):
        Game.from_model_file(infeasible, "in_*", baseline="subtract")


def test_a_checkpoint_serves_for_any_baseline(tmp_path):
    def game(**options):
        return Game.from_function(
            lambda S: 10 + len(S) ** 2, 3, checkpoint=tmp_path / "worths", **options
        )

    assert [game(baseline=b).total for b in ("subtract", 0, 4, "subtract")] == [9, 19, 15, 9]
    with pytest.raises(InputError, match="must be worth 0"):
        game()
    with pytest.raises(InputError, match="needs the empty coalition"):
        Game.from_function(max, 3, baseline="subtract")
    for bad in ("mean", True, np.nan):
        with pytest.raises(InputError, match="aseline"):
            game(baseline=bad)


def test_assumptions():
    def lots(z):
        k = cp.Variable(integer=True)
        return cp.Problem(cp.Maximize(k), [2 * k <= OWNED @ z])

    def hidden(z):
        x = cp.Variable()
        return cp.Problem(cp.Minimize(x + cp.transforms.indicator([x >= OWNED @ z])))

    assert Game.from_model(linked, 3).assumptions == ()
    game = Game.from_model(lots, 3)
    assert "HiGHS" in game.assumptions[0]
    assert game.outside_span(np.eye(3)).assumptions == game.assumptions
    assert "evaluated" in Game.from_model(hidden, 3).assumptions[0]
    game = Game.from_model(system, 3, baseline=0)
    assert game.assumptions == ()
    assert "loaded" in pickle.loads(pickle.dumps(game)).assumptions[0]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_does_not_wait_for_a_thread_that_it_lacks():
    game = Game.from_model(linked, 3)
    solve = game.model.solve
    started = threading.Event()
    forked = threading.Event()

    def slow(*arguments, **options):
        started.set()
        forked.wait()
        return solve(*arguments, **options)

    game.model.solve = slow
    thread = threading.Thread(target=lambda: game.size)
    thread.start()
    started.wait()
    child = os.fork()
    if not child:
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(200)
            os._exit(0 if game.size and abs(game.worth([1]) - 2) < 1e-9 else 1)
        finally:
            os._exit(2)
    forked.set()
    thread.join()
    assert os.waitpid(child, 0)[1] == 0
