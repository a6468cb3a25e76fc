"""The smallest face of the core that holds a point.

The face's directions are the null space of the tight rows. It is kept as an orthonormal basis, from
which a Householder reflection removes one row's normal at a time. A game need not list its rows,
so the tight ones are found by probing: a small random step within the null space so far violates,
in one of its two directions, any tight row that is still missing.
"""

import numpy as np

from coreproj._base import Floats, tolerances
from coreproj.games import Game
from coreproj.kernels import MULTIPLIER, RHS

from .._problem import CoreProblem

# Each is relative to `probe_scale`.
PROBE_STEP = 1e-10
"""A step that violates the rows which are `tolerances.TIGHT`, and leaves the others satisfied."""
ORACLE_PROBE_STEP = 1e-4
"""A longer step, for a user's search: its cut-off may hide a violation as small as `PROBE_STEP`."""
_ON_BOUND_TOL = 1e-10
"""A payment this near to its bound is on it, since a probe could cross it."""

_IDLE_ROUNDS = 2
"""The search ends when so many probes in a row have found no new independent row."""


def probe_scale(game: Game, y: Floats) -> float:
    """The size to which the game's margin for rounding at y is relative, or 1 if that is 0."""
    return (game.margin(y, tolerances.RESIDUE) / tolerances.RESIDUE) or 1.0


def orthogonal_part(basis: Floats, vector: Floats) -> Floats:
    """An orthonormal basis of the part of a span that is orthogonal to the vector."""
    coordinates = basis @ vector
    length = np.linalg.norm(coordinates)
    if length <= tolerances.IN_SPAN:
        return basis
    # Reflect so that the first row alone has a component along the vector.
    coordinates[0] += np.copysign(length, coordinates[0])
    reflected = np.outer(coordinates[1:], coordinates @ basis) / (length * abs(coordinates[0]))
    return np.asarray(basis[1:] - reflected)


def face_directions(problem: CoreProblem, y: Floats, epsilon: float, support: Floats) -> Floats:
    """An orthonormal basis of the side payments that keep every row tight that is tight at y.

    `support` is the certificate of a `Solution`. It may hold only some of the tight rows.
    """
    game = problem.game
    size = probe_scale(game, y)
    basis: Floats = np.eye(game.n)

    # Start from the rows known to be tight: the total, the certificate's, and the bounds.
    normals = [np.ones(game.n), *support[support[:, MULTIPLIER] > 0, :RHS]]
    for bound in (problem.lower, problem.upper):
        if bound is not None:
            normals.extend(basis[np.abs(y - bound) <= _ON_BOUND_TOL * size])

    allowance = problem.allowance(epsilon, tolerances.RESIDUE * size)
    random = np.random.default_rng(0)
    idle_rounds = 0
    while True:
        dimension = len(basis)
        for normal in normals:
            basis = orthogonal_part(basis, normal)
        idle_rounds = idle_rounds + 1 if len(basis) == dimension else 0
        if idle_rounds == _IDLE_ROUNDS or not len(basis):
            return basis

        step = PROBE_STEP * size * random.normal(size=len(basis)) @ basis
        found = [game.aggrieved(y + sign * step, allowance).members for sign in (1, -1)]
        if not game.enumerable:
            # The longer step also violates rows that are only near, so keep the tight ones.
            long_step = step * (ORACLE_PROBE_STEP / PROBE_STEP)
            for sign in (1, -1):
                rows = game.aggrieved(y + sign * long_step, allowance)
                slack = allowance[rows.members.sum(axis=1)] - game.excesses(rows, y)
                found.append(rows.members[slack <= tolerances.TIGHT * size])
        normals = list(np.vstack(found).astype(float))
