"""A table and a point in each row, in NumPy: the projections, and their gradients.

A projection is locally affine. With the total and the tight coalitions stacked as A y = b, and g
the gradient by y, let u solve Aᵀu ≈ g by least squares. The gradient by x is then g − Aᵀu, and that
by b is u. This is the implicit differentiation of Amos and Kolter (OptNet, 2017) with P = I.

On an empty core b_S = v(S) − t, where t is ε for profits and −ε for costs. By LP duality
t = Σ λ_S (v(S) − v(N)·|S|/n), with λ the weights of the proof of emptiness, scaled to add up to 1.

A row's *face* is its active coalitions, its *proof* those of λ, and its *shares* λ. Coalitions are
bit masks, and each list is padded with zeros to n entries.
"""

import numpy as np

from coreproj._base import Floats, Masks, Poll, tolerances

from ._conventions import INFEASIBLE, OPTIMAL
from ._faces import face_of, proof_of
from ._numpy_active_set import ActiveSet
from ._numpy_loading import measure_table
from ._numpy_scan import extremes, members_of, popcount


def project_rows(
    worths: Floats,
    sign: float,
    points: Floats,
    allocations: Floats,
    epsilon: Floats,
    faces: Masks,
    proofs: Masks,
    shares: Floats,
    poll: Poll,
) -> None:
    """Project each point onto its table's core or, if that is empty, onto its least core.

    A single table or point serves for all rows. The five arrays after them take the answers.
    A row keeps its old allocation and ε if its table is unusable, or it needs a more careful solve.
    """
    count, n = allocations.shape
    measures = None
    for row in range(count):
        if row < len(worths):
            table = worths[row]
            measures = measure_table(table, n, sign, extremes(table))
        if measures is None:
            continue
        _, scale, floor = measures
        x = points[min(row, len(points) - 1)]
        size = floor or tolerances.ULP / 2 * float(np.abs(x).max())
        slack = tolerances.DECIMAL_ROUNDING * scale
        total = float(table[-1])
        least = 0.0
        state = ActiveSet(x, None, total, least, slack, tolerances.SOLVE, size, poll)
        status = state.enforce_table(table, sign, None, 1)
        if status == INFEASIBLE:
            # The least core is solved from the equal split, since a far point would cost digits.
            split = np.full(n, total / n)
            state = ActiveSet(split, None, total, 0.0, np.inf, tolerances.SOLVE, size, poll)
            status = state.enforce_table(table, sign, None, 1)
            proof = state.proof()
            least = state.epsilon
            if status != OPTIMAL or proof is None:
                continue
            if 4 * tolerances.SCAN_ROUNDING * least > tolerances.SOLVE * size:
                continue  # so large an ε needs the care of a whole solve
            proofs[row], shares[row] = proof_of(proof)
            state = ActiveSet(x, None, total, least, slack, tolerances.SOLVE, size, poll)
            status = state.enforce_table(table, sign, None, 1)
        if status == OPTIMAL:
            allocations[row] = state.point()
            epsilon[row] = least
            faces[row] = face_of(state.support())


def pull_back(faces: Masks, proofs: Masks, shares: Floats, grad: Floats, by_worths: Floats) -> None:
    """Turn `grad` into the gradient by the points, and add that by the worths to `by_worths`.

    If `by_worths` has a single row, that takes the sum. If it has none, it is not wanted.
    """
    n = grad.shape[1]
    everyone = (1 << n) - 1
    for row, g in enumerate(grad):
        # The proof's rows are tight all over the least core, whether or not they are active.
        masks = _independent(np.concatenate([[everyone], proofs[row], faces[row]]), n)
        Q, R = np.linalg.qr(members_of(masks, n).T.astype(float))
        parts = g @ Q
        g[:] = g - Q @ parts if len(masks) < n else 0.0
        if not len(by_worths):
            continue
        u = np.linalg.solve(R, parts)
        out = by_worths[min(row, len(by_worths) - 1)]
        out[masks] += u
        # Every row but the total's moves with ε.
        used = proofs[row] != 0
        through_epsilon = u[1:].sum() * shares[row, used]
        out[proofs[row, used]] -= through_epsilon
        out[everyone] += through_epsilon @ popcount(proofs[row, used]) / n


def _independent(masks: Masks, n: int) -> Masks:
    """Those coalitions that are outside the span of the ones before them, by Gram-Schmidt."""
    masks = masks[masks != 0]
    rest = members_of(masks, n).astype(float)
    kept = []
    for k, normal in enumerate(rest):
        length = np.linalg.norm(normal)
        if length > tolerances.IN_SPAN:
            kept.append(k)
            rest[k + 1 :] -= np.outer(rest[k + 1 :] @ normal, normal / length**2)
    return np.asarray(masks[kept])
