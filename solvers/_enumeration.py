"""The paper's Algorithm 2, repaired: a breadth-first search for the reaching collection.

A collection T grows by the coalitions aggrieved at π_T(x), not at x, and is accepted only with
γ ≥ 0. The search is complete, but exponential. The collection that it finds is handed to the
active-set method, which polishes the point and supplies the certificate.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Call, Floats, Option, SolverError, UnsupportedError, tolerances
from coreproj.formulations import CoreProblem, Solution
from coreproj.games import Game, distinct
from coreproj.kernels import EQUALITY, MULTIPLIER, RHS, TAG, WIDTH

from ._interface import Options
from ._reaching_collection import bound_rows, known_rows, solve_active_set, starting_epsilons

_MAX_PLAYERS = 8
"""With more, the collections of 2ⁿ coalitions are too many to visit."""
_MAX_COLLECTIONS = 3_000_000
"""Visited in one solve. It bounds the time and the memory."""
_MAX_WAITING = 8 * _MAX_COLLECTIONS
"""Children of one level. They may be more, since many are duplicates."""
_BATCH = 2000
"""Collections solved in one call of NumPy. The deadline is checked between calls."""
_AGREEMENT_RATIO = 1e-6
"""A row's margin over the error allowed in the point, which normal equations magnify."""
_SPAN_TOL = 1e-9
"""A residual or a coefficient of 0/1 rows below this is the rounding of 0."""


def require_searchable(game: Game) -> None:
    if game.n > _MAX_PLAYERS:
        raise UnsupportedError(
            f"This search is exponential, and cannot finish for {game.n} players; it takes up to "
            f"{_MAX_PLAYERS}.",
            ("Use ", Call("project"), " with ", Option("solver", "reaching"), "."),
        )


def too_many_collections(limit: int) -> UnsupportedError:
    return UnsupportedError(
        f"This search is exponential, and would pass {limit:,} collections.",
        ("Use ", Call("project"), " with ", Option("solver", "reaching"), "."),
    )


class Enumeration:
    name = "enumeration"

    def solve(self, problem: CoreProblem, options: Options) -> Solution:
        game = problem.game
        require_searchable(game)
        search = _Search(problem, options)
        starts = starting_epsilons(problem) if problem.minimises_epsilon else [problem.epsilon]
        for start in starts:
            point, epsilon, certificates = search.from_epsilon(start)
            if len(certificates) > 1:  # ε had to rise, so the start was low enough
                break
        # Normal equations lose digits that the closed form wins back. It also gives any proof.
        used = np.vstack(certificates[-2:])
        rows = known_rows(problem, used[used[:, TAG] >= 0, :RHS] != 0)
        solution = solve_active_set(problem, options, rows)
        if point is not None:
            off = np.abs(solution.allocation - point).max()
            if off > search.margins(point[None], epsilon)[0] / _AGREEMENT_RATIO:
                raise _spoiled()
        return solution._replace(solver=self.name, steps=search.visited, scans=0)


def _spoiled() -> SolverError:
    return SolverError(
        "Rounding spoiled every collection.", ("Use ", Option("solver", "reaching"), ".")
    )


class _Search:
    """All collections of one size are solved together, a batch at a time."""

    def __init__(self, problem: CoreProblem, options: Options) -> None:
        game = problem.game
        full = problem.matrices()
        coalitions = problem.inequalities(game.all_rows())
        equalities = np.column_stack(
            [full.A[:, : game.n], full.b, np.outer(np.ones(len(full.b)), [0, EQUALITY])]
        )
        # Each row is its normal, right-hand side, width and tag. The equalities come first.
        self._rows = np.vstack(
            [
                equalities,
                np.column_stack([*coalitions, np.zeros(len(coalitions[1]))]),
                np.column_stack(bound_rows(problem)),
            ]
        )
        self._normals = self._rows[:, : game.n]
        self._fixed = len(equalities)
        self._x = problem.point
        self._options = options
        self._inverse_weights = np.ones(game.n) if problem.weights is None else 1 / problem.weights
        self._problem = problem
        self.visited = 0

    def margins(self, points: Floats, epsilon: float) -> Floats:
        """How far a row may be off at each point. Normal equations add the rounding of x and ε."""
        game = self._problem.game
        terms = np.abs(points).sum(axis=1) + np.abs(self._x).sum() + game.n * abs(epsilon)
        return np.asarray(
            game.margin(np.zeros(game.n), self._options.tol) + tolerances.rounding(game.n) * terms
        )

    def from_epsilon(self, epsilon: float) -> tuple[Floats | None, float, list[Floats]]:
        """Raise ε as far as the problem lets it. Gives the point, ε and every certificate met."""
        problem = self._problem
        certificates = list[Floats]()
        while True:
            point, certificate = self.run(epsilon)
            certificates.append(certificate)
            worth, width = certificate[:, MULTIPLIER] @ certificate[:, [RHS, WIDTH]]
            if point is not None or width <= 0:
                return point, epsilon, certificates
            if (
                not problem.minimises_epsilon
                and worth / width > problem.epsilon + problem.game.worth_error
            ):
                return None, epsilon, certificates
            epsilon = max(float(worth / width), np.nextafter(epsilon, np.inf))

    def run(self, epsilon: float) -> tuple[Floats | None, Floats]:
        """The projection and its support, or None and a proof that there is none."""
        # The rows have no multiplier, so the right-hand side and the width stand at −3 and −2.
        targets = self._rows[:, -3] - epsilon * self._rows[:, -2]
        level = np.arange(self._fixed, dtype=np.int16)[None]
        while len(level):
            children = []
            waiting = 0
            for start in range(0, len(level), _BATCH):
                self._options.time_left()
                outcome = self._visit(level[start : start + _BATCH], targets, epsilon)
                if isinstance(outcome, tuple):
                    return outcome
                children.append(outcome)
                waiting += len(outcome)
                if waiting > _MAX_WAITING or self.visited > _MAX_COLLECTIONS:
                    raise too_many_collections(_MAX_COLLECTIONS)
            grown = np.sort(np.concatenate(children), axis=1)
            level = grown[distinct(grown)]
        raise _spoiled()

    def _visit(
        self, collections: NDArray[Any], targets: Floats, epsilon: float
    ) -> tuple[Floats | None, Floats] | NDArray[Any]:
        """An outcome, or else the collections that these grow into."""
        self.visited += len(collections)
        # The closed form π_T(x) of each collection, by the normal equations.
        A = self._normals[collections]
        moves = (A * self._inverse_weights).swapaxes(1, 2)
        gamma = np.zeros((*collections.shape, 1))
        y = np.tile(self._x[:, None], (len(A), 1, 1))
        for _ in range(2):  # the second round refines the first
            step = np.linalg.solve(A @ moves, targets[collections][..., None] - A @ y)
            gamma = gamma + step
            y = y + moves @ step
        gamma = gamma[..., 0]
        y = y[..., 0]
        # A collection with γ ≥ 0, at whose point nobody is aggrieved, gives the projection.
        margins = self.margins(y, epsilon)[:, None]
        aggrieved = targets - y @ self._normals.T > margins
        np.put_along_axis(aggrieved, collections, False, axis=1)
        least_gamma = -margins / self._inverse_weights.max()
        dual_feasible = (gamma[:, self._fixed :] >= least_gamma).all(axis=1)
        for k in np.flatnonzero(dual_feasible & ~aggrieved.any(axis=1)):
            return y[k].copy(), np.column_stack([self._rows[collections[k]], gamma[k]])

        # An aggrieved row that the collection spans with no positive coefficient proves that no
        # point exists (Farkas).
        coefficients = self._normals @ np.linalg.solve(A @ A.swapaxes(1, 2), A).swapaxes(1, 2)
        dependent = np.abs(coefficients @ A - self._normals).max(axis=2) <= _SPAN_TOL
        blocked = (
            aggrieved & dependent & (coefficients[..., self._fixed :] <= _SPAN_TOL).all(axis=2)
        )
        for k, row in np.argwhere(blocked):
            weights = np.append(
                np.where(np.abs(coefficients[k, row]) > _SPAN_TOL, -coefficients[k, row], 0), 1
            )
            return None, np.column_stack([self._rows[[*collections[k], row]], weights])
        # Otherwise each collection grows by every aggrieved row that is independent of it.
        parent, row = np.nonzero(aggrieved & ~dependent)
        return np.column_stack([collections[parent], row.astype(np.int16)])
