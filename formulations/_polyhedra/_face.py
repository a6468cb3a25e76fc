"""The smallest face of the core that holds a point."""

import numpy as np

from coreproj._base import Floats, tolerances
from coreproj.kernels import MULTIPLIER, RHS

from .._problem import CoreProblem
from .._results._solution import Solution

_FURTHER = tolerances.ROUGH / tolerances.NUDGE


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


def face_directions(problem: CoreProblem, solution: Solution) -> Floats:
    """An orthonormal basis of the side payments that keep every tight row tight.

    The certificate may hold only some of those rows. The others show up as aggrieved when the
    point is nudged along the directions that still seem open.
    """
    game = problem.game
    y = solution.allocation
    support = solution.support
    size = (game.margin(y, tolerances.RESIDUE) / tolerances.RESIDUE) or 1.0
    free: Floats = np.eye(game.n)
    normals = [np.ones(game.n), *support[support[:, MULTIPLIER] > 0, :RHS]]
    for bound in (problem.lower, problem.upper):
        if bound is not None:
            normals.extend(free[np.abs(y - bound) <= tolerances.NUDGE * size])
    allowance = problem.allowance(solution.epsilon, tolerances.RESIDUE * size)
    random = np.random.default_rng(0)
    stalled_rounds = 0
    while True:
        open_before = len(free)
        for normal in normals:
            free = orthogonal_part(free, normal)
        stalled_rounds = stalled_rounds + 1 if len(free) == open_before else 0
        if stalled_rounds == 2 or not len(free):
            return free
        nudge = tolerances.NUDGE * size * random.normal(size=len(free)) @ free
        found = [game.aggrieved(y + way * nudge, allowance).members for way in (1, -1)]
        if not game.enumerable:  # a user's search may have a cut-off that hides so small a step
            for way in (1, -1):
                rows = game.aggrieved(y + way * nudge * _FURTHER, allowance)
                slack = allowance[rows.members.sum(axis=1)] - game.excesses(rows, y)
                found.append(rows.members[slack <= tolerances.TIGHT * size])
        normals = list(np.vstack(found).astype(float))
