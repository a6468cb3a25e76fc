"""Generic solvers, each in its own matrix format and asked for the same accuracy.

None of them goes through a back end of `coreproj.solvers`, so no answer here is finished by the
closed form. A solver's package is imported when it is prepared.
"""

import signal
from collections.abc import Callable, Iterable
from ctypes import c_int
from typing import Any

import numpy as np

from coreproj._base import Floats, InputError, Option, UnsupportedError, late_import
from coreproj.formulations import Matrices
from coreproj.solvers import MatrixSolver

from ._peer import Claim, Peer, Reply, Task

ASKED_TOL = 1e-10
"""The residuals asked of every solver, on worths of size 1. Most can reach it on a small game."""
_MAX_ITERATIONS = 20_000
"""For OSQP, and for HiGHS's QP solver, which can cycle. More seldom brings either to an end."""
_QUADPROG_ROOM = 1e-12
"""Added to each row. quadprog has no tolerance, and cycles on a one-point core without one."""
_LONGEST_LIMIT = 1e10
"""In seconds: OSQP's own value for no limit."""
_DAQP_INFINITY = 1e30
_DAQP_EQUALITY = 5
_DAQP_CLAIMS: dict[int, Claim] = {1: "solved", -1: "infeasible", -4: "inaccurate"}

_ABSOLUTE_AND_RELATIVE = {"eps_abs": ASKED_TOL, "eps_rel": ASKED_TOL}
_CONIC = {"abstol": ASKED_TOL, "reltol": ASKED_TOL, "feastol": ASKED_TOL}
_QPSOLVERS_SETTINGS = {
    "cvxopt": _CONIC,
    "ecos": _CONIC,
    "gurobi": {"FeasibilityTol": 1e-9, "OptimalityTol": 1e-9, "BarConvTol": ASKED_TOL},  # its least
    "piqp": _ABSOLUTE_AND_RELATIVE,
    "proxqp": _ABSOLUTE_AND_RELATIVE,
    "qpalm": _ABSOLUTE_AND_RELATIVE,
    "scs": _ABSOLUTE_AND_RELATIVE,
}


def _one_sided(m: Matrices) -> tuple[Floats, Floats]:
    """rows·z ≤ upper, with the finite bounds as rows. The first len(m.b) rows are equalities."""
    identity = np.eye(len(m.q))
    below = np.isfinite(m.lb)
    above = np.isfinite(m.ub)
    rows = np.vstack([m.A, m.G, -identity[below], identity[above]])
    return rows, np.concatenate([m.b, m.h, -m.lb[below], m.ub[above]])


def _two_sided(m: Matrices, infinity: float) -> tuple[Floats, Floats, Floats]:
    """lower ≤ rows·z ≤ upper."""
    rows, upper = _one_sided(m)
    lower = np.full(len(upper), -infinity)
    lower[: len(m.b)] = m.b
    return rows, lower, upper


def _sparse(matrix: Floats) -> Any:
    return late_import("scipy.sparse").csc_matrix(matrix)


class _Named(Peer):
    def __init__(self, name: str) -> None:
        self.name = name


class _OSQP(_Named):
    setup = (
        f"Sparse columns, eps_abs = eps_rel = {ASKED_TOL:g}, at most {_MAX_ITERATIONS:,} "
        "iterations, and its own polishing. Timed: setup and solve, on one thread."
    )
    stops_itself = True
    is_noisy = True

    def prepare(self, task: Task) -> Callable[[], Reply]:
        osqp = late_import("osqp")
        m = task.matrices()
        rows, lower, upper = _two_sided(m, np.inf)
        data = _sparse(m.P), m.q, _sparse(rows), lower, upper
        codes = osqp.SolverStatus
        claims: dict[int, Claim] = {
            codes.OSQP_SOLVED: "solved",
            codes.OSQP_SOLVED_INACCURATE: "inaccurate",
            codes.OSQP_MAX_ITER_REACHED: "inaccurate",
            codes.OSQP_PRIMAL_INFEASIBLE: "infeasible",
            codes.OSQP_PRIMAL_INFEASIBLE_INACCURATE: "infeasible",
            codes.OSQP_TIME_LIMIT_REACHED: "time limit",
        }

        def solve() -> Reply:
            solver = osqp.OSQP()
            solver.setup(
                *data,
                **_ABSOLUTE_AND_RELATIVE,
                max_iter=_MAX_ITERATIONS,
                polishing=True,
                time_limit=min(task.time_limit, _LONGEST_LIMIT),
                verbose=False,
            )
            result = solver.solve(raise_error=False)
            if result.info.status_val == codes.OSQP_SIGINT:
                signal.raise_signal(signal.SIGINT)  # OSQP took it from the program's handler
            return Reply(result.x, claims.get(result.info.status_val, "failed"), result.info.status)

        return solve


class _HiGHS(_Named):
    setup = (
        f"Sparse columns, feasibility tolerances of {ASKED_TOL:g}, no regularisation, and at most "
        f"{_MAX_ITERATIONS:,} QP iterations. Timed: passing the model and the run, on one thread."
    )
    stops_itself = True

    def prepare(self, task: Task) -> Callable[[], Reply]:
        highspy = late_import("highspy")
        new_highs = late_import("coreproj._base.highs").new_highs
        model = _highs_model(highspy, task.matrices())
        codes = highspy.HighsModelStatus
        claims: dict[Any, Claim] = {
            codes.kOptimal: "solved",
            codes.kIterationLimit: "inaccurate",
            codes.kInfeasible: "infeasible",
            codes.kTimeLimit: "time limit",
        }

        def solve() -> Reply:
            highs = new_highs(
                primal_feasibility_tolerance=ASKED_TOL,
                dual_feasibility_tolerance=ASKED_TOL,
                qp_regularization_value=0.0,  # the default leaves errors of 5e-8
                qp_iteration_limit=_MAX_ITERATIONS,
                time_limit=task.time_limit,
            )
            highs.passModel(model)
            highs.run()
            status = highs.getModelStatus()
            z = np.array(highs.getSolution().col_value)
            return Reply(z, claims.get(status, "failed"), highs.modelStatusToString(status))

        return solve


def _highs_model(highspy: Any, m: Matrices) -> Any:
    rows, lower, upper = _two_sided(m, np.inf)
    model = highspy.HighsModel()
    lp = model.lp_
    lp.num_row_, lp.num_col_ = rows.shape
    lp.col_cost_ = m.q
    lp.col_lower_ = m.lb
    lp.col_upper_ = m.ub
    lp.row_lower_ = lower
    lp.row_upper_ = upper
    parts = [(lp.a_matrix_, _sparse(rows))]
    if m.P.any():
        model.hessian_.dim_ = len(m.q)
        parts.append((model.hessian_, _sparse(np.tril(m.P))))
    for part, columns in parts:
        part.start_ = columns.indptr
        part.index_ = columns.indices
        part.value_ = columns.data
    return model


class _Clarabel(_Named):
    setup = (
        f"Sparse columns, and tolerances of {ASKED_TOL:g} on feasibility and the gap. "
        "Timed: setup and solve, on one thread."
    )
    stops_itself = True

    def prepare(self, task: Task) -> Callable[[], Reply]:
        clarabel = late_import("clarabel")
        m = task.matrices()
        rows, upper = _one_sided(m)
        cones = [clarabel.ZeroConeT(len(m.b)), clarabel.NonnegativeConeT(len(upper) - len(m.b))]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_feas = ASKED_TOL
        settings.tol_gap_abs = ASKED_TOL
        settings.tol_gap_rel = ASKED_TOL
        settings.max_threads = 1
        settings.time_limit = task.time_limit
        data = _sparse(m.P), m.q, _sparse(rows), upper, cones, settings
        claims: dict[str, Claim] = {
            "Solved": "solved",
            "AlmostSolved": "inaccurate",
            "MaxIterations": "inaccurate",
            "InsufficientProgress": "inaccurate",
            "PrimalInfeasible": "infeasible",
            "AlmostPrimalInfeasible": "infeasible",
            "MaxTime": "time limit",
        }

        def solve() -> Reply:
            result = clarabel.DefaultSolver(*data).solve()
            status = str(result.status)
            return Reply(np.array(result.x), claims.get(status, "failed"), status)

        return solve


class _DAQP(_Named):
    setup = f"Dense rows, and primal_tol = {ASKED_TOL:g}. Timed: daqp.solve, on one thread."

    def prepare(self, task: Task) -> Callable[[], Reply]:
        daqp = late_import("daqp")
        m = task.matrices()
        rows, lower, upper = _two_sided(m, _DAQP_INFINITY)
        sense = np.zeros(len(rows), c_int)
        sense[: len(m.b)] = _DAQP_EQUALITY
        hessian = m.P if m.P.any() else None
        linear = m.q

        def solve() -> Reply:
            z, _, flag, _ = daqp.solve(
                hessian, linear, rows, upper, lower, sense, primal_tol=ASKED_TOL
            )
            if flag == 1:
                return Reply(z)
            return Reply(z, _DAQP_CLAIMS.get(flag, "failed"), f"Exit flag {flag}")

        return solve


class _Quadprog(_Named):
    setup = (
        f"Dense columns, each with room of {_QUADPROG_ROOM:g}, since it has no tolerance. "
        "Timed: quadprog.solve_qp, on one thread."
    )

    def prepare(self, task: Task) -> Callable[[], Reply]:
        quadprog = late_import("quadprog")
        if task.problem.minimises_epsilon:
            raise UnsupportedError("quadprog solves no linear program.", "Use another solver.")
        m = task.matrices()
        rows, upper = _one_sided(m)
        upper[len(m.b) :] += _QUADPROG_ROOM
        data = m.P, -m.q, np.asfortranarray(-rows.T), -upper, len(m.b)

        def solve() -> Reply:
            try:
                return Reply(quadprog.solve_qp(*data)[0])
            except ValueError as error:  # P is positive definite, so the rows are the cause
                return Reply(None, "infeasible", str(error))

        return solve


class _ThroughQpsolvers(_Named):
    is_noisy = True

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._settings = _QPSOLVERS_SETTINGS.get(name.lower(), {})
        asked = ", ".join(f"{key} = {value:g}" for key, value in self._settings.items())
        self.setup = (
            f"Sparse columns if it takes them, and {asked or 'its default accuracy'}. Timed: "
            "qpsolvers.solve_problem, with that wrapper's own work, on its default threads."
        )

    def prepare(self, task: Task) -> Callable[[], Reply]:
        qpsolvers = late_import("qpsolvers")
        name = self.name.lower()
        if name not in qpsolvers.available_solvers:
            raise ImportError(f"qpsolvers finds only {', '.join(qpsolvers.available_solvers)}")
        m = task.matrices()
        rows, upper = _one_sided(m)
        form = _sparse if name in qpsolvers.sparse_solvers else np.array
        first = len(m.b)
        inequalities = (form(rows[first:]), upper[first:]) if len(upper) > first else (None, None)
        problem = qpsolvers.Problem(form(m.P), m.q.copy(), *inequalities, form(m.A), m.b.copy())

        def solve() -> Reply:
            solution = qpsolvers.solve_problem(problem, solver=name, **self._settings)
            if solution.found:
                return Reply(solution.x)
            return Reply(None, "no point", "It found no point, and qpsolvers does not say why")

        return solve


class _Users(Peer):
    setup = "Dense matrices, and its own settings and threads. Timed: its solve_matrices."

    def __init__(self, solver: MatrixSolver) -> None:
        self.name = solver.name
        self._solver = solver

    def prepare(self, task: Task) -> Callable[[], Reply]:
        matrices = Matrices(*(part.copy() for part in task.matrices()))

        def solve() -> Reply:
            z = self._solver.solve_matrices(matrices, task.time_limit)
            return Reply(z, "infeasible" if z is None else "solved")

        return solve


_CALLED_DIRECTLY: dict[str, Callable[[str], Peer]] = {
    "osqp": _OSQP,
    "highs": _HiGHS,
    "clarabel": _Clarabel,
    "daqp": _DAQP,
    "quadprog": _Quadprog,
}
Named = str | MatrixSolver | Peer


def peers_for(solvers: Named | Iterable[Named]) -> list[tuple[str, Peer | None]]:
    """Each solver's name and its peer, in order. Our own solver has no peer."""
    is_many = isinstance(solvers, Iterable) and not isinstance(solvers, str)
    given: Any = solvers if is_many else [solvers]
    return [_peer_for(solver) for solver in given]


def _peer_for(solver: object) -> tuple[str, Peer | None]:
    if isinstance(solver, str) and solver:
        if solver.lower() == "reaching":
            return solver, None
        return solver, _CALLED_DIRECTLY.get(solver.lower(), _ThroughQpsolvers)(solver)
    if isinstance(solver, MatrixSolver):
        return solver.name, _Users(solver)
    if isinstance(solver, Peer):
        return solver.name, solver
    raise InputError(
        (Option("solvers"), f" holds {solver!r}, which is no solver."),
        'Give "reaching", a name such as "osqp", or an instance of a MatrixSolver.',
    )
