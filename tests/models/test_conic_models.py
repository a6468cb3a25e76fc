"""Quadratic and conic models against closed forms."""

import pickle
from itertools import product

import cvxpy as cp
import numpy as np
import pytest

from coreproj import (
    Game,
    InputError,
    SolverError,
    chebyshev_core,
    least_core,
    nucleolus,
    prenucleolus,
    project,
)
from coreproj._models import MasterSearch
from coreproj._models._meet_in_the_middle import positive_at
from coreproj.games._from_models import _curved_game as _curved
from support import close, membership

N = 6
TASTE, OWNED = np.random.default_rng(5).uniform(0.3, 2, (2, N))
POINTS = np.random.default_rng(6).normal(size=(N, 2))
FORM = np.array([[2, 1], [1, 3]])


def roots(z, root=cp.sqrt):
    x = cp.Variable(N, nonneg=True)
    return cp.Problem(cp.Maximize(TASTE @ root(x)), [x <= 1000 * z, cp.sum(x) <= OWNED @ z])


def power(z):
    x = cp.Variable(N)
    t = cp.Variable(N)
    constraints = [cp.PowCone3D(x, z, t, 0.3), cp.sum(x) <= OWNED @ z]
    return cp.Problem(cp.Maximize(TASTE @ t), constraints)


def logarithms(z):
    x = cp.Variable(N)
    return cp.Problem(cp.Maximize(-TASTE @ cp.rel_entr(z, x)), [cp.sum(x) <= OWNED @ z])


def dispatch(z, unit=1.0, most=100):
    x = cp.Variable(N, nonneg=True)
    constraints = [x <= most * unit * z, cp.sum(x) == unit * OWNED @ z]
    return cp.Problem(cp.Minimize(TASTE @ cp.square(x) + 3 * unit**2), constraints)


def eigenvalue(z):
    matrix = sum(z[i] * np.outer(p, p) for i, p in enumerate(POINTS))
    return cp.Problem(cp.Maximize(cp.lambda_min(matrix)))


def quadratic_form(z):
    x = cp.Variable(2)
    return cp.Problem(cp.Minimize(cp.quad_form(x, FORM) + cp.sum_squares(z)), [x == z @ POINTS])


def disc(z):
    x = cp.Variable(2)
    return cp.Problem(cp.Maximize(x[0]), [cp.norm(x) <= OWNED @ z, x[1] >= 2.5])


def plants(z):
    x = cp.Variable(3, nonneg=True)
    on = cp.Variable(3, boolean=True)
    cost = TASTE[:3] @ cp.square(x) + 2 * cp.sum(on)
    return cp.Problem(cp.Minimize(cost), [x <= 50 * on, cp.sum(x) == OWNED @ z])


def lots(z):
    k = cp.Variable(integer=True)
    return cp.Problem(cp.Maximize(cp.sqrt(k)), [k <= OWNED @ z])


def best_plants(z):
    choices = np.array(list(product((0, 1), repeat=3))[1:])
    return ((OWNED @ z) ** 2 / (choices @ (1 / TASTE[:3])) + 2 * choices.sum(axis=1)).min()


CLOSED_FORMS = {
    roots: lambda z: np.sqrt((TASTE**2 @ z) * (OWNED @ z)),
    power: lambda z: (TASTE ** (1 / 0.7) @ z) ** 0.7 * (OWNED @ z) ** 0.3,
    logarithms: lambda z: (TASTE * z) @ np.log(TASTE * (OWNED @ z) / (TASTE @ z)),
    dispatch: lambda z: (OWNED @ z) ** 2 / (z @ (1 / TASTE)) + 3,
    eigenvalue: lambda z: np.linalg.eigvalsh(POINTS.T * z @ POINTS)[0],
    quadratic_form: lambda z: (z @ POINTS) @ FORM @ (z @ POINTS) + z.sum(),
    disc: lambda z: np.sqrt((OWNED @ z) ** 2 - 2.5**2) if OWNED @ z > 2.5 else -np.inf,
    plants: best_plants,
    lots: lambda z: np.sqrt(np.floor(OWNED @ z)),
}


@pytest.mark.parametrize("build", CLOSED_FORMS, ids=lambda build: build.__name__)
def test_worths_cuts_and_concepts_match_closed_forms(build):
    members = membership(N)[1:].astype(bool)
    worths = np.array([CLOSED_FORMS[build](row.astype(float)) for row in members])
    game = Game.from_model(build, N, baseline=0)
    feasible = np.isfinite(worths)
    rows = members[feasible][:-1], worths[feasible][:-1]
    listed = Game.from_coalitions(*rows, total=worths[-1], kind=game.kind)
    epsilon = least_core(listed).epsilon
    close(least_core(game).epsilon, epsilon, 1e-6 * game.size)
    ours, theirs = (project(g, TASTE, epsilon=epsilon + 0.01).allocation for g in (game, listed))
    close(ours, theirs, 1e-6 * game.size)
    assert game.tolerance < 1e-6 * game.size
    points = np.column_stack([members, np.ones(len(members))])[feasible]
    for row, worth in list(zip(members, worths, strict=True))[::-3]:
        outcome = game.model.solve(row, None, strong=True)
        assert outcome.gain == pytest.approx(game.sign * worth, abs=outcome.error + 1e-13)
        if np.isfinite(worth):
            assert (points @ outcome.optimality_cut >= game.sign * worths[feasible] - 1e-13).all()
        else:
            assert outcome.feasibility_cut is None or (points @ outcome.feasibility_cut >= 0).all()


@pytest.mark.parametrize("build", [roots, dispatch])
def test_a_loose_big_m_still_gives_a_tight_cut(build):
    members = np.arange(N) % 2 == 0
    outcome = Game.from_model(build, N, baseline=0).model.solve(members, None, strong=True)
    close(outcome.optimality_cut @ np.append(members, 1), outcome.gain, 1e-5)
    assert np.abs(outcome.optimality_cut).max() < 10


@pytest.mark.parametrize(("unit", "most"), [(1e-4, 100), (1e5, 100), (1, 1e9)])
def test_units_do_not_matter(unit, most):
    game = pickle.loads(
        pickle.dumps(Game.from_model(lambda z: dispatch(z, unit, most), N, baseline=0))
    )
    expected = CLOSED_FORMS[dispatch](np.array([1.0, 0, 1, 0, 0, 0]))
    assert game.worth([0, 2]) / unit**2 == pytest.approx(expected, rel=1e-7)


def test_an_unbounded_model_gives_no_number():
    def build(z, gain):
        x = cp.Variable()
        y = cp.Variable()
        return cp.Problem(cp.Maximize(gain(x) - cp.square(y)), [y >= cp.sum(z), x >= 1])

    with pytest.raises(InputError, match=r"unbounded for \{0, 1\}"):
        Game.from_model(lambda z: build(z, cp.sum), 2)
    whole = cp.Variable(integer=True)
    with pytest.raises(InputError, match="unbounded"):
        Game.from_model(lambda z: cp.Problem(cp.Maximize(whole - cp.sum_squares(z))), 2)
    for gain in (cp.log, cp.sqrt):  # no ray shows these
        with pytest.raises((InputError, SolverError), match=r"\{0, 1\}"):
            Game.from_model(lambda z, gain=gain: build(z, gain), 2)


@pytest.mark.parametrize("concept", [chebyshev_core, least_core, nucleolus, prenucleolus])
def test_every_concept_matches_the_table(concept):
    game = Game.from_model(roots, N)
    full = Game.from_function(lambda S: CLOSED_FORMS[roots](np.isin(range(N), list(S))), N)
    if concept is least_core:  # its allocation need not be unique
        close(concept(game).epsilon, concept(full).epsilon, 1e-6)
    else:
        close(concept(game).allocation, concept(full).allocation, 1e-6)


def test_no_cone_is_dropped():
    def build(z):
        t = cp.Variable()
        held = cp.hstack([OWNED @ z, TASTE @ z, cp.sum(z)])
        return cp.Problem(
            cp.Maximize(t), [cp.PowConeND(held, t, np.array([0.2, 0.3, 0.5])), t <= 99]
        )

    total = Game.from_model(build, N).total
    close(total, OWNED.sum() ** 0.2 * TASTE.sum() ** 0.3 * N**0.5, 1e-6)


def test_the_sieve_finds_what_a_scan_finds():
    rows = np.random.default_rng(0).normal(size=(70, 15))
    members = membership(14).astype(bool)
    rows[:, -1] = 4
    expected = members[(members @ rows[:, :-1].T > -4).all(axis=1)]
    found = np.vstack(list(positive_at(rows, lambda: None)))
    assert sorted(map(bytes, found)) == sorted(map(bytes, expected))


@pytest.mark.parametrize("build", [roots, disc])
def test_the_sieve_alone_finds_every_grievance(build, monkeypatch):
    monkeypatch.setattr(_curved, "_ENUMERATED_PLAYERS", [N])
    monkeypatch.setattr(_curved, "_POOL_SIZE", 5)
    monkeypatch.setattr(MasterSearch, "heuristic", lambda self: iter(()))
    game = Game.from_model(build, N)
    ours = least_core(game).epsilon, prenucleolus(game).allocation
    full = game.tabulate()
    close(ours[0], least_core(full).epsilon, 1e-6)
    close(ours[1], prenucleolus(full).allocation, 1e-6)


def _root_in(z, unit):
    x = cp.Variable(N, nonneg=True)
    constraints = [x <= 100 * unit * z, cp.sum(x) <= unit * OWNED @ z]
    return cp.Problem(cp.Maximize(TASTE @ cp.sqrt(x) / unit**0.5), constraints)


def _squares_in(z, unit):
    x = cp.Variable(N, nonneg=True)
    constraints = [x <= 100 * unit * z, cp.sum_squares(x) <= unit**2 * OWNED @ z]
    return cp.Problem(cp.Maximize(TASTE @ x / unit), constraints)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("build", [_root_in, _squares_in])
def test_the_unit_inside_a_cone_does_not_matter(build, unit):
    game = Game.from_model(lambda z: build(z, unit), N)
    members = membership(N)
    worths = np.array([CLOSED_FORMS[roots](row) for row in members])
    outcome = game.model.solve(members[5].astype(bool), None, strong=True)
    close([game.total, game.worth([0, 2])], worths[[-1, 5]], 1e-6)
    assert (
        members @ outcome.optimality_cut[:-1] + outcome.optimality_cut[-1] >= worths - 1e-12
    ).all()
