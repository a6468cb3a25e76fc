"""The check of a projection, with none of the solver's code.

y is the projection of x exactly if it is feasible and w∘(y − x) lies in the cone of the normals
of all constraints that are tight at y. Small residuals in those conditions do not make the error
small. So the fit only suggests the active rows, and y is measured against the true projection.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from math import fsum, hypot, inf

import numpy as np

from coreproj._base import (
    Bounds,
    Coalition,
    Floats,
    InputError,
    Option,
    Point,
    as_number,
    tolerances,
)
from coreproj.formulations import CoreProblem, ProjectionProblem
from coreproj.games import Game

from ._exact._rational import SMALL_GAME, Grid, Whole, rational
from ._exact._refinement import UnresolvedError
from ._kkt._cone_fit import ConeFit
from ._kkt._true_projection import TrueProjection
from ._searches._excesses import (
    NORMAL,
    RHS,
    SIZE,
    Probe,
    coalition_of,
    constraints,
    most_aggrieved,
    no_constraints,
)
from ._searches._model_search import UnauditedError, audit, rests_on_cuts, stops_short
from ._verdict import Status, Verdict, trusted_in_search

_MOST_KEPT = 4096
"""Nearly tight rows held at once. Beyond that, they are searched for as they are needed."""
_STALLED = 1e-6
"""A round that lowers the misfit by a smaller share ends the fit."""
_NEGLIGIBLE_RATIO = 1e3
"""A misfit or an excess this many times below its margin cannot change the verdict."""
_PROBE_STEPS = (1e4, 1e2, 1)
"""In tolerances. A long step finds more rows, and a short one only those that are tight."""


@dataclass(frozen=True)
class Verification(Verdict):
    """The verdict, and the residuals behind it, in the game's own unit.

    Attributes:
        ok: Whether the answer is verified. The object itself is true or false likewise.
        efficiency: |y(N) − v(N)|.
        feasibility: The most by which an excess passes ε, or a payment passes its bound.
        stationarity: How far y − x is from the cone of the tight normals.
        tolerance: How far the total may be off. A row with smaller payments is allowed less.
        worst_coalition: The most aggrieved coalition of those that pass their tolerance.
        exact: Whether the feasibility was computed in rational arithmetic, and not just in twice
            the working precision.
        status: "verified", "wrong", or "inconclusive" if the true answer could not be resolved.
            A right answer for a sample of the coalitions is `ok`, but "holds on the sample only".
        error_bound: The most by which a payment differs from the true answer. It is infinite if
            that was not resolved, or if the answer is not even feasible.
        note: Why a game from a model left the verdict inconclusive.
        assumptions: What the verifier had to trust, in short sentences.
    """

    ok: bool
    efficiency: float
    feasibility: float
    stationarity: float
    tolerance: float
    worst_coalition: Coalition | None
    exact: bool
    status: Status = "inconclusive"
    error_bound: float = inf
    note: str = ""
    assumptions: tuple[str, ...] = ()


def verify(
    game: Game,
    x: Point,
    allocation: Point,
    *,
    weights: Point | None = None,
    bounds: Bounds | None = None,
    epsilon: float = 0.0,
    tol: float = tolerances.VERIFY,
) -> Verification:
    """Check that `allocation`, from any solver, is the projection of x onto the core.

    A game from a model is searched again without its cuts: by a MIP, or for cones by branch and
    bound. If that takes over a minute, the verdict is "inconclusive". So it is for a market of more
    than 10 traders that has no table.

    Args:
        game: A cost game or a profit game.
        x: The point that was projected.
        allocation: The answer to check: a point or a result.
        weights: As given to `project`.
        bounds: As given to `project`.
        epsilon: As given to `project`.
        tol: How far each row and each payment may be off, relative to its own size.

    Returns:
        The verdict, which is true only if the answer is proved right, and its residuals.

    Raises:
        InputError: An argument is wrong.

    >>> game = Game.from_vector([0, 0, 0, 6, 6, 6, 12], order="size")
    >>> verify(game, [8, 2, 2], [6, 3, 3]).ok, verify(game, [8, 2, 2], [4, 4, 4]).ok
    (True, False)
    """
    problem = ProjectionProblem(game, x, weights=weights, bounds=bounds, epsilon=epsilon)
    y = game.vector(allocation, "the allocation")
    return verify_nearest(problem, y, problem.epsilon, tol)


def checked_tol(tol: float) -> float:
    if not 0 < as_number(tol, "tol") < 1:
        raise InputError(
            (Option("tol"), f" is {tol!r}."),
            "It is relative to the worths: use a number in (0, 1).",
        )
    return float(tol)


def payment_margins(game: Game, y: Floats, miss: float, tol: float) -> Floats:
    """How far each payment may be from the truth, if y misses some row by `miss`."""
    # A solve may leave a giant's row off by its margin, which a small partner then shares.
    inherited = game.tolerance + min(miss, tolerances.SOLVE * float(np.abs(y).sum()))
    return game.margins(np.eye(game.n, dtype=bool), y, tol) + tolerances.ERROR_GROWTH * inherited


def verify_nearest(
    problem: CoreProblem, y: Floats, epsilon: float | Fraction, tol: float
) -> Verification:
    """Check that y is the point nearest to the problem's, among those feasible at this ε."""
    while True:
        check = _Check(problem, y, Fraction(epsilon), checked_tol(tol))
        verdict = check.verdict()
        game = check.game
        if not rests_on_cuts(game) or check.nearest is None:
            return verdict
        # The rows met so far are real. The verdict stands unless the cuts hid one that matters.
        point = y if verdict else check.nearest
        allowance = problem.allowance(float(epsilon), check.least_margin)
        try:
            hidden = audit(game, point, allowance)
        except UnauditedError as reason:
            said = "right" if verdict else "wrong"
            note = f"The answer is {said} if the game's cuts are, but {reason}."
            return replace(verdict, ok=False, status="inconclusive", error_bound=inf, note=note)
        if not len(hidden.worths):
            return verdict


class _Check:
    """One check of y: its feasibility, then its multipliers, then its distance from the truth."""

    def __init__(self, problem: CoreProblem, y: Floats, epsilon: Fraction, tol: float) -> None:
        self.problem = problem
        self.y = y
        self.tol = tol
        game = problem.game.unreduced
        self.game = game
        self.noise = 0.0 if game.floor else _rounding_of_point(game, problem.point, tol)
        self.scale = max(float(np.abs(y).sum()), game.floor, self.noise) or 1.0
        grid = Grid(self.scale)
        self.grid = grid
        self.point = grid.whole(y)
        # By size of coalition, the excess that ε allows. Size 0 stands for a bound.
        if problem.widths is None:
            self.levels = np.repeat(grid.whole(epsilon), game.n + 1)
        else:
            self.levels = grid.whole(epsilon * rational(problem.widths))
        self.levels[0] = 0
        self.probe = Probe(game, grid, self.point, self.levels)
        self.least_margin = game.margin(y, tol) + game.tolerance + self.noise
        self.tolerance = float(self.margins(np.ones((1, game.n + 2)))[0])

        # Collect the rows that may be active: those nearly tight, the bounds, and the game's own.
        near = most_aggrieved(game, self.probe, -2 * self.tolerance, _MOST_KEPT)
        self.rows = np.vstack([near, _bound_rows(problem)])
        plain = not (game.enumerable or epsilon) and problem.lower is None
        self.guess: Floats | None = None
        if plain and (found := game.projection_formula(problem.point, problem.weights)):
            self.guess = constraints(game, found.rows)
            self.rows = np.vstack([self.rows, self.guess])
        if rests_on_cuts(game):
            self.rows = np.vstack([self.rows, constraints(game, game.known_rows())])
        self.nearest: Floats | None = None  # the true answer, once it is found
        self.excess = self.probe.excess(self.rows)
        self.unseen_bound = -2 * self.tolerance  # no coalition outside `rows` has a greater excess
        if not game.enumerable:
            self.unseen_bound = inf
        elif len(near) == _MOST_KEPT:
            self.unseen_bound = float(self.excess[_MOST_KEPT - 1])

    def margins(self, rows: Floats) -> Floats:
        game = self.game
        return game.margins(rows[:, NORMAL] != 0, self.y, self.tol) + game.tolerance + self.noise

    def _feasibility(self, exact: bool) -> float:
        """The greatest violation of a row, or 0."""
        violation = float(self.excess.max(initial=0))
        if exact and violation:
            return max(self.probe.exact_excess(self.rows[self.excess.argmax()]), 0.0)
        return violation

    def verdict(self) -> Verification:
        game = self.game
        y = self.y

        # Primal feasibility.
        exact = game.n <= SMALL_GAME and game.enumerable
        efficiency = abs(fsum([*y, -game.total]))
        feasibility = self._feasibility(exact)
        broken = self._broken_rows() if feasibility > self.least_margin else no_constraints(game)
        if rests_on_cuts(game):
            broken = broken[np.argsort(-self.probe.excess(broken), kind="stable")]
        worst = next((coalition_of(game, row) for row in broken if row[SIZE]), None)

        # Stationarity. No fit can be closer than a few ulps of y.
        weights = np.ones(game.n) if self.problem.weights is None else self.problem.weights
        fit = ConeFit(self.grid, self.problem.point, y, weights)
        enough = max(self.least_margin / _NEGLIGIBLE_RATIO, 8 * tolerances.ULP * hypot(*y))
        # A fit suggests the active rows. A game's formula may know them, and is then not trusted.
        guess = self.guess
        guess_is_tight = guess is not None and len(self._tight(guess)) == len(guess)
        if not guess_is_tight:
            self._fit(fit, enough)

        # The distance from the true projection decides.
        status: Status = "wrong"
        error = inf
        feasible = efficiency <= self.tolerance and not len(broken)
        if feasible:
            start = fit.rows if guess is None else guess
            optimum = TrueProjection(self.problem, self.grid, self.levels, start, self.scale)
            # With inexact worths, y may use some of their tolerance.
            optimum.relaxation = self.grid.whole(min(feasibility, game.tolerance))[0]
            try:
                nearest = optimum.find(self.rows, self._is_covered)
            except UnresolvedError:
                status = "inconclusive"
            else:
                errors = self._errors(nearest)
                self.nearest = self.grid.floats(nearest)
                error = float(errors.max()) + optimum.ignored + game.tolerance
                if (errors <= payment_margins(game, y, feasibility, self.tol) + self.noise).all():
                    status = "verified"
                # Report the misfit that the true active rows leave.
                if guess_is_tight and len(self._tight(optimum.active)) == len(optimum.active):
                    fit.adopt(optimum.active, optimum.gamma)
                elif fit.misfit > enough:
                    fit.offer(self._tight(optimum.active), enough)
                if stops_short(game):  # y need only be exact for worths within the tolerance
                    error = inf
                    if fit.misfit <= self.least_margin:
                        status = "verified"
        # An infeasible answer is refuted by one worth, whatever a search may have missed.
        trusted = trusted_in_search(game) if feasible else game.worth_assumptions
        return Verification(
            ok=status == "verified",
            efficiency=efficiency,
            feasibility=feasibility,
            stationarity=fit.misfit,
            tolerance=self.tolerance,
            worst_coalition=worst,
            exact=exact,
            status=status,
            error_bound=error,
            assumptions=trusted,
        )

    def _errors(self, point: Whole) -> Floats:
        return np.abs(self.grid.floats(point - self.point))

    def _is_covered(self, point: Whole) -> bool:
        """Whether the point is so near to y that no row outside `rows` can be violated there."""
        return bool(self.unseen_bound + self._errors(point).sum() < 0)

    def _broken_rows(self) -> Floats:
        """Rows that are off by more than their margin, worst coalition first."""
        broken = self.rows[self.excess > self.margins(self.rows)]
        if len(broken) or self.unseen_bound <= self.least_margin:
            return broken
        # Large rows, each within its margin, may hide a small one that is not.
        shifted = self.point + self.grid.whole(self.game.sign * self.tol * np.abs(self.y))
        return Probe(self.game, self.grid, shifted, self.levels).worst(self.least_margin, 1)

    def _tight(self, rows: Floats) -> Floats:
        return np.asarray(rows[self.probe.excess(rows) >= -self.margins(rows)])

    def _fit(self, fit: ConeFit, enough: float) -> None:
        """Offer tight rows to the fit, until its misfit is small enough or stalls."""
        known = self._tight(self.rows)
        before = inf
        if self.unseen_bound < -self.tolerance:
            fit.offer(known, enough)
            return
        # The highest of many ties are all biased by y's rounding. A sample is not.
        for rows in (self._tight(self.probe.sample(-self.tolerance)), known):
            if fit.misfit > enough:
                fit.offer(rows, enough)
        while enough < fit.misfit < (1 - _STALLED) * before:
            before = fit.misfit
            for rows in self._more_rows(fit):
                fit.offer(np.vstack([self._tight(rows), known]), enough)
                if fit.misfit <= enough:
                    return

    def _more_rows(self, fit: ConeFit) -> Iterator[Floats]:
        """Batches of the nearly tight rows that `rows` may lack."""
        if not self.game.enumerable:
            # A small step towards x aggrieves the tight coalitions that the fit lacks.
            for step in _PROBE_STEPS:
                before = fit.misfit
                yield self.probe.search(
                    self.tolerance / _NEGLIGIBLE_RATIO, step * self.tolerance * fit.way_to_x
                )
                if fit.misfit < before:
                    return
            return
        # Few tight rows are offered together. Fitted in turns, they can converge very slowly.
        waiting = list[Floats]()
        for rows in self.probe.above(-self.tolerance):
            waiting.append(rows)
            if sum(map(len, waiting)) > _MOST_KEPT:
                yield np.vstack(waiting)
                waiting = []
        yield np.vstack([no_constraints(self.game), *waiting])


def _rounding_of_point(game: Game, x: Floats, tol: float) -> float:
    """Where the total and every claim are 0, only the point gives rounding a size."""
    if game.enumerable and not game.size:
        return game.margin(x, tol)
    refined = tol * tolerances.ULP * float(np.abs(x).sum())  # all that a far point may add
    return max(min(game.margin(x, tol), tol * game.size), refined)


def _bound_rows(problem: CoreProblem) -> Floats:
    if problem.lower is None or problem.upper is None:
        return no_constraints(problem.game)
    unit = np.eye(problem.game.n)
    rhs = np.concatenate([problem.lower, -problem.upper])
    rows = np.column_stack([np.vstack([unit, -unit]), rhs, np.zeros(len(rhs))])
    return np.asarray(rows[np.isfinite(rows[:, RHS])])
