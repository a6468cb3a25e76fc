"""The dual active-set method on a general strictly convex QP, with its duals."""

from copy import copy
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from coreproj._base import Floats, SolverError, tolerances
from coreproj.kernels import INFEASIBLE, MULTIPLIER, OPTIMAL, TAG, ActiveSet

from .._interface import Options
from ._least_distance import LeastDistanceForm, QuadraticProgram, compact, dense

RowNumbers = NDArray[np.intp]


class QPAnswer(NamedTuple):
    """With λ ≥ 0 the inequality duals and ν the equality duals, Pz + q + Gᵀλ + Aᵀν = 0.

    If z is None there is no feasible point, and Gᵀλ + Aᵀν = 0 with hᵀλ + bᵀν = −1 proves it.
    """

    z: Floats | None
    inequality_duals: Floats
    equality_duals: Floats
    steps: int


def solve_strictly_convex(
    qp: QuadraticProgram, options: Options, warm_rows: RowNumbers | None = None
) -> QPAnswer:
    """Solves in variables of like curvature. Powers of two scale the data without rounding."""
    curvature = np.abs(qp.P.diagonal())
    exponents = np.log2(curvature[curvature > 0]) / 2
    if np.ptp(exponents) < 4 if len(exponents) else True:
        return _solve_scaled(qp, options, warm_rows)
    scale = np.ones(len(curvature))
    scale[curvature > 0] = 2 ** np.round(exponents.mean() - exponents)
    D = sparse.diags_array(scale)
    answer = _solve_scaled(
        QuadraticProgram(D @ qp.P @ D, scale * qp.q, qp.G @ D, qp.h, qp.A @ D, qp.b),
        options,
        warm_rows,
    )
    return answer if answer.z is None else answer._replace(z=scale * answer.z)


def _solve_scaled(qp: QuadraticProgram, options: Options, warm_rows: RowNumbers | None) -> QPAnswer:
    """Constraints that agree in decimal may clash in binary, by the rounding of their terms.

    The size of those terms is known only at the answer. So a small clash is set aside, and judged
    there.
    """
    qp = qp._replace(G=compact(qp.G))
    form = LeastDistanceForm(qp, options.time_left)
    origin = form.onto_equalities(form.onto_equalities(np.zeros(len(qp.q))))
    impossible = qp.h == -np.inf
    if impossible.any():
        return QPAnswer(None, impossible.astype(float), np.zeros(len(qp.b)), 0)
    rounding = min(options.tol, tolerances.rounding(len(qp.q)))
    rows, h, proofs = _Inequalities(qp.G, qp.h), qp.h, []
    for _ in range(len(h) + 8):
        answer = _descend(qp._replace(h=h), form, rows.with_bounds(h), origin, options, warm_rows)
        if answer.z is not None:
            break
        proofs.append(answer)
        used = np.flatnonzero(answer.inequality_duals > 0)
        reach = max(np.abs(origin + form.basis @ form.point(origin)).max(), rows.reach(origin))
        gap, terms = _clash(qp._replace(h=h), answer, np.full(len(origin), reach))
        if gap > rounding * terms:
            return _infeasible(qp, answer)
        room = abs(qp.G[used]) @ np.abs(origin) + np.abs(h[used])
        room = room if room.any() else np.ones(len(used))
        h = h.copy()
        h[used] += max(gap, 0) * room / (answer.inequality_duals[used] @ room)
        h[used] = np.nextafter(h[used], np.inf)
    else:
        raise SolverError("Rounding stopped the solve before it had a proof.", "Rescale the model.")
    for proof in proofs:
        gap, terms = _clash(qp, proof, answer.z)
        if gap > rounding * terms:
            return _infeasible(qp, proof)
    farkas = form.contradiction(origin, options.tol)
    if farkas is not None and form.contradiction(answer.z, rounding) is not None:
        return _infeasible(qp, QPAnswer(None, np.zeros(len(h)), farkas, answer.steps))
    return answer


def _clash(qp: QuadraticProgram, proof: QPAnswer, z: Floats) -> tuple[float, float]:
    """By how much the proof's rows contradict each other, and the size of their terms at z."""
    used, nu = np.flatnonzero(proof.inequality_duals > 0), proof.equality_duals
    weights, h = proof.inequality_duals[used], qp.h[used]
    terms = weights @ (abs(qp.G[used]) @ np.abs(z) + np.abs(h))
    terms += np.abs(nu) @ (abs(qp.A) @ np.abs(z) + np.abs(qp.b))
    return -float(weights @ h + nu @ qp.b), float(terms)


def _infeasible(qp: QuadraticProgram, proof: QPAnswer) -> QPAnswer:
    gap, _ = _clash(qp, proof, np.zeros(len(qp.q)))
    return QPAnswer(None, proof.inequality_duals / gap, proof.equality_duals / gap, proof.steps)


def _descend(
    qp: QuadraticProgram,
    form: LeastDistanceForm,
    rows: "_Inequalities",
    z: Floats,
    options: Options,
    warm_rows: RowNumbers | None,
) -> QPAnswer:
    """Project, then project again from the answer: that refines away the change of variable.

    A proof that there is no point has any scale.
    """
    active = np.empty(0, np.intp) if warm_rows is None else warm_rows
    steps, scale = 0, float(np.abs(z + form.basis @ form.point(z)).max())
    for refinement in range(4):
        point = form.point(z)
        # Once the active rows are known, a large variable elsewhere need not blunt the tolerance.
        size = float(rows.terms(active, z).max(initial=0)) if refinement else rows.magnitude(z)
        size = max(
            size,
            tolerances.FAR_POINT * form.magnitude(z),
            tolerances.ULP / 2 * float(np.abs(point).max()),
        )
        state = ActiveSet(point, None, None, 0.0, 0.0, options.tol, size, options.time_left)
        feasible = _generate_rows(state, form, rows, z, active[np.isfinite(qp.h[active])])
        steps += state.steps
        if not feasible:
            proof = state.proof()
            assert proof is not None
            duals = rows.duals(proof)
            return QPAnswer(None, duals, form.equality_duals(qp.G.T @ duals), steps)
        move, duals = form.basis @ state.point(), rows.duals(state.support()) * form.curvature
        z, active = z + move, np.flatnonzero(duals > 0)
        if refinement and rows.magnitude(move) <= tolerances.PROGRESS * size:
            break
        z = form.onto_equalities(z)
    if np.abs(z).max() > 1e10 * max(scale, rows.offset(active)) > 0:
        raise SolverError(
            "The constraints are too nearly parallel to tell whether they can be met.",
            "Rescale the variables, or remove rows that nearly repeat others.",
        )
    return QPAnswer(
        z, duals, form.equality_duals(qp.P @ z + qp.q + qp.G[active].T @ duals[active]), steps
    )


def _generate_rows(
    state: ActiveSet,
    form: LeastDistanceForm,
    rows: "_Inequalities",
    origin: Floats,
    first: RowNumbers,
) -> bool:
    """Take in violated rows until none is left. False if they cannot be met."""
    chosen = first
    for scan in range(100_000):
        G, h = rows.take(chosen)
        steps = state.steps
        status = state.enforce(-form.normals(G), G @ origin - h, np.ones(len(h)), chosen)
        if status == INFEASIBLE:
            return False
        if status != OPTIMAL or (scan and state.steps == steps):
            break
        move = form.basis @ state.point()
        rounding = tolerances.ULP * rows.n_used * rows.magnitude(move)
        chosen = rows.violated(origin + move, state.epsilon + state.threshold + rounding)
        if not len(chosen):
            return True
    raise SolverError("Rounding stopped the solve before it had a proof.", "Rescale the model.")


class _Inequalities:
    """Gz ≤ h, with each row scaled to a greatest entry of 1."""

    def __init__(self, G: Any, h: Floats) -> None:
        self._columns = G.shape[1]
        self._used = np.unique(G.indices) if sparse.issparse(G) else np.flatnonzero(G.any(axis=0))
        # The variables that define squared terms come first or last, and no row uses them.
        self._span = slice(self._used[0], self._used[-1] + 1) if len(self._used) else slice(None)
        G = G[:, self._span]
        lengths = np.maximum(dense(G.max(axis=1)), -dense(G.min(axis=1))).ravel()
        self._G, self._h, self._scale = G, h, 1 / np.where(lengths, lengths, 1)
        self.n_used = len(self._used)

    def with_bounds(self, h: Floats) -> "_Inequalities":
        other = copy(self)
        other._h = h
        return other

    def reach(self, z: Floats) -> float:
        """How far the most violated row is from z. A far bound that holds does not count."""
        return float(((self._G @ z[self._span] - self._h) * self._scale).max(initial=0))

    def magnitude(self, z: Floats) -> float:
        return float(np.abs(z[self._used]).max(initial=0))

    def offset(self, chosen: RowNumbers) -> float:
        return float(np.abs(self._h[chosen] * self._scale[chosen]).max(initial=0))

    def terms(self, chosen: RowNumbers, z: Floats) -> Floats:
        """The size of what each row adds up, to which its rounding is relative."""
        G, h = self.take(chosen)
        return np.asarray(np.abs(G) @ np.abs(z) + np.abs(h))

    def violated(self, z: Floats, threshold: float) -> RowNumbers:
        violation = (self._G @ z[self._span] - self._h) * self._scale
        found, most = np.flatnonzero(violation > threshold), 64 + 4 * self.n_used
        if len(found) > most:
            worst = found[np.argpartition(violation[found], -most)[-most:]]
            if len(worst := self._beyond_rounding(worst, violation - threshold, z)):
                return worst
        return self._beyond_rounding(found, violation - threshold, z)

    def _beyond_rounding(self, chosen: RowNumbers, violation: Floats, z: Floats) -> RowNumbers:
        return chosen[
            violation[chosen] > tolerances.ULP * (self.n_used + 2) * self.terms(chosen, z)
        ]

    def take(self, chosen: RowNumbers) -> tuple[Floats, Floats]:
        scale, rows = self._scale[chosen], np.zeros((len(chosen), self._columns))
        rows[:, self._span] = dense(self._G[chosen]) * scale[:, None]
        return rows, self._h[chosen] * scale

    def duals(self, certificate: Floats) -> Floats:
        numbers = certificate[:, TAG].astype(np.intp)
        duals = np.zeros(len(self._h))
        np.add.at(duals, numbers, certificate[:, MULTIPLIER] * self._scale[numbers])
        return duals
