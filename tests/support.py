"""Games and references that several test files share."""

import subprocess
import sys
from collections import Counter
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

from benchmarks.families import instance, subset_sums
from coreproj import Game, read_game

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
SKANE = ROOT / "examples" / "skane_water.csv"


def skane():
    return read_game(SKANE)


def table(worths, **options):
    return Game.from_vector(worths, order="binary", **options)


def by_size(worths, kind="profit"):
    return Game.from_vector(worths, order="size", kind=kind)


def sparse(worths, **options):
    """A game in which every other coalition is worth 0."""
    return Game.from_dict(worths, missing="zero", **options)


def pairs_game(pair=0.8, total=1.0):
    """The paper's example of an empty core."""
    return table([0, 0, 0, pair, 0, pair, pair, total], players="abc")


def membership(n):
    """All coalitions in binary order, ∅ and N included."""
    return (np.arange(1 << n)[:, None] >> np.arange(n)) & 1


def listed(worths, **options):
    n = len(worths).bit_length() - 1
    return Game.from_coalitions(membership(n), worths, total=worths[-1], **options)


def close(actual, expected, atol=1e-9):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=atol)


def run_python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=120, **options
    )


def assert_proves_empty(game, error):
    members = np.array([[p in s for p in game.players] for s in error.collection])
    assert (error.weights > 0).all()
    close(error.weights @ members, 1, 1e-11)
    apart = error.weights @ [game.worth(s) for s in error.collection]
    assert (apart > game.total) if game.kind == "profit" else (apart < game.total)


@cache
def exact_case(family, n, seed=0):
    worths, x = instance(family, n, seed)
    return worths, x, exact_projection(worths, x)


def exact_projection(worths, x):
    """The projection in rational arithmetic, or None if the core is empty.

    The loop ends only at a core point with γ ≥ 0 on tight rows, which proves the answer.
    """
    n = len(x)
    v = [Fraction(w) for w in np.asarray(worths).tolist()]
    y = [Fraction(value) for value in np.asarray(x).tolist()]
    y = [value + (v[-1] - sum(y)) / n for value in y]
    active = []
    gamma = []

    def gram(s, t):  # n⟨η^S, η^T⟩
        return n * (s & t).bit_count() - s.bit_count() * t.bit_count()

    def excess(s):
        return v[s] - sum(y[i] for i in range(n) if s >> i & 1)

    while True:
        rough = np.asarray(worths, float) - subset_sums(np.array(y, float))
        suspects = np.argsort(-rough)[: (rough > -1e-9 * np.abs(worths).max()).sum()]
        entering = next((s for s in suspects.tolist() if excess(s) > 0), None)
        if entering is None:
            return np.array(y, float)
        own = 0
        while True:
            r = _solve([[gram(s, t) for t in [*active, entering]] for s in active])
            terms = [(entering, 1), *zip(active, [-share for share in r], strict=True)]
            free = Fraction(sum(c * gram(s, entering) for s, c in terms), n)
            stops = [(gamma[k] / r[k], k) for k in range(len(r)) if r[k] > 0]
            stops += [(excess(entering) / free, -1)] if free else []
            if not stops:
                return None
            step, leaving = min(stops)
            mean = Fraction(sum(c * s.bit_count() for s, c in terms), n)
            for i in range(n):
                y[i] += step * (sum(c for s, c in terms if s >> i & 1) - mean)
            gamma = [g - step * share for g, share in zip(gamma, r, strict=True)]
            own += step
            if leaving < 0:
                active = [*active, entering]
                gamma = [*gamma, own]
                break
            del active[leaving], gamma[leaving]


def _solve(rows):
    """Fraction-free Gauss–Jordan elimination on a positive definite system of integers."""
    last = 1
    for k in range(len(rows)):
        pivot = rows[k]
        for i, row in enumerate(rows):
            if i != k:
                rows[i] = [
                    (a * pivot[k] - b * row[k]) // last for a, b in zip(row, pivot, strict=True)
                ]
        last = pivot[k]
    return [Fraction(row[-1], last) for row in rows]


def rough_game(n, seed, kind="profit"):
    """Small whole worths: many ties, and usually an empty core."""
    rng = np.random.default_rng([n, seed])
    worths = rng.integers(0, 4, 1 << n) * subset_sums(np.ones(n))
    worths[-1] = rng.integers(2 * n, 4 * n)
    return table(worths if kind == "profit" else -worths, kind=kind)


def lp_epsilon(game, width=lambda size, n: np.ones(len(size))):
    """The least ε, from SciPy on rows built here."""
    members = membership(game.n)[1:-1]
    worths = [game.worth(np.array(game.players, object)[row == 1]) for row in members]
    rows = np.column_stack([game.sign * members, width(members.sum(axis=1), game.n)])
    cost = np.eye(game.n + 1)[-1]
    total = [[1] * game.n + [0]]
    rhs = game.sign * np.array(worths)
    return linprog(cost, -rows, -rhs, total, [game.total], bounds=(None, None)).fun


def run_seeds(check, count, first=0):
    """Tally what `check` returns for each seed, and print each failure. True if any failed."""
    outcomes = Counter()
    for seed in range(first, first + count):
        try:
            outcomes[check(seed)] += 1
        except Exception as error:
            outcomes["FAILED"] += 1
            print(f"seed {seed}: {error!r}"[:300], flush=True)
    print(dict(outcomes))
    return outcomes["FAILED"] > 0
