"""Projection onto a base polytope, and submodular minimisation, by the Fujishige-Wolfe method.

At the point z nearest to p, call w_i·(z_i − p_i) the level of player i. The players below any
level form a tight coalition, which minimises g(S) − p(S) − level·Σ_S 1/w_i (Fujishige, 1980).
Once duality proves that some coalition is such a minimiser, the players inside it and those
outside are separate problems. A block that never splits has one level, and so a closed form. The
convex combination of vertices that reaches it proves that it lies in the polytope.
"""

from collections.abc import Iterator
from itertools import islice
from math import fsum
from typing import NamedTuple

import numpy as np

from coreproj._base import Call, Floats, Poll, SolverError, tolerances

from ._submodular import Chain, Positions, Submodular
from ._wolfe import MinimumNorm

_STALL_TOL = 1e-10
"""Of the worths: the widest duality gap that is put down to rounding when no vertex helps."""
_QUICK_STEPS = 20  # of a search, before it turns to the decomposition
_STEPS_PER_PLAYER = 1000  # far more than any solve takes; it ends one that rounding makes cycle


class Block(NamedTuple):
    """Players who share a level at the nearest point."""

    chains: list[Chain]
    """Orders of these players, whose vertices have `payments` in their convex hull."""
    payments: Floats
    """In the order of the first chain."""
    level: float
    level_rounding: float


def first_chain(g: Submodular, p: Floats, weights: Floats, poll: Poll) -> Chain:
    """An order of all players by a guess at their levels."""
    order = np.argsort(weights * ((g.alone + g.total - g.without) / 2 - p), kind="stable")
    return g.chain(np.zeros(g.n, bool), order, np.array([0, g.total]), poll)


def nearest_bases(
    g: Submodular, start: Chain, p: Floats, weights: Floats, poll: Poll
) -> Iterator[list[Block]]:
    """Points of the polytope between the ends of `start`, as blocks. The last is nearest to p.

    Wolfe's method is slow towards a point on a small face. So the first try also cuts at each
    coalition that happens to be tight. If its levels rise, it meets the KKT conditions anyway.
    """
    blocks = _decompose(g, start, p, weights, True, poll)
    yield blocks
    levels = np.array([block.level for block in blocks])
    rounding = np.array([block.level_rounding for block in blocks])
    if (np.maximum.accumulate(levels - rounding) > levels + rounding).any():
        yield _decompose(g, start, p, weights, False, poll)


def _decompose(
    g: Submodular, start: Chain, p: Floats, weights: Floats, cut_ties: bool, poll: Poll
) -> list[Block]:
    pending = [start]
    blocks = []
    met: list[Chain] = []
    while pending:
        block, cuts = _solve_block(g, pending.pop(), p, weights, cut_ties, poll)
        met += block.chains
        if len(cuts):
            pending += reversed(_split(block.chains[-1], cuts))
        else:
            blocks.append(block)

    # Every worth that was met on the way is one more test of convexity.
    point = payments_of(blocks)
    sources = [block.chains for block in blocks]
    for chain in met:
        g.check_point(point, chain, sources)
    # So are the neighbours of the tight coalitions, on which the answer rests.
    g.check_swaps(chain_of(blocks), poll)
    return blocks


def chain_of(blocks: list[Block]) -> Chain:
    """An order that passes through the end of each block."""
    chains = [block.chains[-1] for block in blocks]
    order = np.concatenate([chain.order for chain in chains])
    costs = np.concatenate([chains[0].costs[:1], *(chain.costs[1:] for chain in chains)])
    return Chain(chains[0].base, order, costs)


def payments_of(blocks: list[Block]) -> Floats:
    """The point, in player order. Players in no block have 0."""
    point = np.zeros(len(blocks[0].chains[0].base))
    for block in blocks:
        point[block.chains[0].order] = block.payments
    return point


def candidates(g: Submodular, start: Chain, p: Floats, limit: float, poll: Poll) -> Iterator[Chain]:
    """Chains, one of which has an S with p(S) − g(S) > limit, if one lies between the ends."""
    players = start.order
    if not len(players):
        yield start
        return
    # No coalition is overcharged by more than p exceeds a point of the polytope. A few steps
    # settle most cases, by that bound or by a coalition that passes the limit.
    paid = p[start.base].sum()
    ones = np.ones(len(players))
    target, _ = _onto_plane(start, p, ones)
    for chains, offset in islice(_iterates(g, start, target, ones, poll), _QUICK_STEPS):
        chain = chains[-1]
        if (paid + np.append(0, p[chain.order].cumsum()) - chain.costs).max() > limit:
            yield chain
        if paid - start.costs[0] + (p[players] - target - offset).clip(0).sum() <= limit:
            return
    for blocks in nearest_bases(g, chain, p, np.ones(g.n), poll):
        yield chain_of(blocks)
        if paid - start.costs[0] + (p - payments_of(blocks))[players].clip(0).sum() <= limit:
            return


def _solve_block(
    g: Submodular, start: Chain, p: Floats, all_weights: Floats, cut_ties: bool, poll: Poll
) -> tuple[Block, Positions]:
    """The block at one level, and the places at which its last chain must be cut, if any."""
    weights = all_weights[start.order]
    target, level = _onto_plane(start, p, weights)
    no_cuts = np.empty(0, np.intp)
    rounding = _slack_rounding(start, target)
    level_rounding = 2 * rounding / (1 / weights).sum() + tolerances.DECIMAL_ROUNDING * abs(level)
    if len(target) == 1:
        return Block([start], np.diff(start.costs), level, level_rounding), no_cuts
    for chains, offset in _iterates(g, start, target, weights, poll):
        block = Block(chains, target, level, level_rounding)
        # Along the order by level: what each proper prefix pays at the target above its cost, and
        # its slack at Wolfe's point.
        order = np.argsort(weights * offset, kind="stable")
        costs = chains[-1].costs
        overcharge = target[order].cumsum()[:-1] - (costs[1:-1] - costs[0])
        slack = -overcharge - offset[order].cumsum()[:-1]
        cuts = _proved_cuts(offset[order], weights[order], slack.clip(0) + rounding)
        if cut_ties and not len(cuts):
            cuts = np.flatnonzero(np.abs(overcharge) <= rounding) + 1
        distance = np.abs(offset).sum() / 2
        if len(cuts) or distance <= rounding:
            return block, cuts

    # Rounding has ended the method. The most overcharged coalition is tight in the answer.
    _require_small(distance - max(overcharge.max(), 0), start)
    if overcharge.max() > rounding:
        return block, overcharge.argmax(keepdims=True) + 1
    return block, no_cuts


def _iterates(
    g: Submodular, start: Chain, target: Floats, weights: Floats, poll: Poll
) -> Iterator[tuple[list[Chain], Floats]]:
    """Wolfe's method: the chains so far, and z − target, whose levels the last chain follows.

    Vectors go by the order of `start`.
    """
    players = start.order
    # Scale the coordinates, so that the weighted norm becomes the Euclidean one.
    stretch = np.sqrt(weights / weights.max())
    normal = 1 / stretch / np.linalg.norm(1 / stretch)

    def scaled_vertex(chain: Chain) -> Floats:
        vertex = stretch * (chain.vertex()[players] - target)
        return np.asarray(vertex - normal * (normal @ vertex))  # only rounding leaves the plane

    chains = [start]
    hull = MinimumNorm(scaled_vertex(start))
    point = np.zeros(g.n)
    for _ in range(_STEPS_PER_PLAYER * len(players)):
        offset = hull.point / stretch
        # The greedy vertex for the order by level is the one that helps most.
        order = players[np.argsort(weights * offset, kind="stable")]
        if not np.array_equal(order, chains[-1].order):
            chain = g.chain(start.base, order, start.costs[[0, -1]], poll)
            point[players] = target + offset
            g.check_point(point, chain, [chains])
            g.check_point(chains[-1].vertex(), chain, [chains[-1:]])
            chains.append(chain)
        yield chains, offset
        if not hull.add(scaled_vertex(chains[-1])):
            return


def _onto_plane(chain: Chain, p: Floats, weights: Floats) -> tuple[Floats, float]:
    """The nearest payments to p that add up to the block's cost, and their level."""
    own = p[chain.order]
    # Take out the lightest player's level first, so that a far point does not swallow the cost.
    lightest = weights.argmin()
    shares = weights[lightest] / weights
    near = own - own[lightest] * shares
    shift = fsum([chain.costs[-1], -chain.costs[0], *-near]) / shares.sum()
    return near + shift * shares, float(weights[lightest] * (shift - own[lightest]))


def _proved_cuts(offset: Floats, weights: Floats, slack: Floats) -> Positions:
    """The sizes of the prefixes that are tight in the answer. The players go by rising level.

    A prefix's slack is its duality gap. If a minimiser differed from the prefix by one player,
    that would use up the player's distance from the dividing level, over the player's weight.
    """
    levels = weights * offset
    # The two players next to a cut rule out most cuts.
    sizes = np.flatnonzero(np.diff(levels) > slack * (weights[:-1] + weights[1:])) + 1
    proved = [
        size
        for size in sizes
        if (levels[:size] + slack[size - 1] * weights[:size]).max()
        < (levels[size:] - slack[size - 1] * weights[size:]).min()
    ]
    return np.array(proved, np.intp)


def _split(chain: Chain, cuts: Positions) -> list[Chain]:
    members = chain.members()
    return [
        Chain(members[start].copy(), chain.order[start:end], chain.costs[start : end + 1])
        for start, end in zip([0, *cuts], [*cuts, len(chain.order)], strict=True)
    ]


def _slack_rounding(chain: Chain, payments: Floats) -> float:
    """What rounding leaves in the slack of a coalition of this block."""
    size = max(np.abs(chain.costs).max(), np.abs(payments).sum())
    return float(tolerances.rounding(len(payments)) * size / 4)


def _require_small(gap: float, chain: Chain) -> None:
    if gap > _STALL_TOL * np.abs(chain.costs).max():
        raise SolverError(
            f"The minimum-norm method stopped with a duality gap of {gap:.3g}.",
            (
                "Check that f gives each coalition the same worth every time, bring any weights "
                "closer together, or use ",
                Call("Game.from_function"),
                ".",
            ),
        )
