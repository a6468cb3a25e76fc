"""What the projection and the linear programs share, and their export to other solvers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from coreproj._base import Floats
from coreproj.games import Game, Rows

if TYPE_CHECKING:
    import os

    import cvxpy

    from ._export._program import Program


class Matrices(NamedTuple):
    """Minimise ½zᵀPz + qᵀz subject to Gz ≤ h, Az = b and lb ≤ z ≤ ub.

    The arrays are dense, and their order is that of qpsolvers.

    Attributes:
        P: The quadratic term. It is zero in a linear program.
        q: The linear term.
        G: A row for each coalition.
        h: The right-hand sides of G.
        A: The row of the total, then any fixed rows.
        b: The right-hand sides of A.
        lb: Lower bounds, or −∞.
        ub: Upper bounds, or ∞.
    """

    P: Floats
    q: Floats
    G: Floats
    h: Floats
    A: Floats
    b: Floats
    lb: Floats
    ub: Floats


class CoreProblem:
    """The allocation y nearest to `point`, in the norm Σ wᵢ(yᵢ − xᵢ)², such that

        y(N) = v(N),   e_S(y) ≤ ε·widths[|S|] for S ≠ ∅, N,   lower ≤ y ≤ upper,

    and each row of `fixed` gets exactly its amount. ε is `epsilon`, or, if `minimises_epsilon`,
    the least for which a y exists. None stands for weights and widths of 1, and for no limits.

    Attributes:
        game: The source of the rows.
        point: x, in player order.
        weights: w, by player.
        lower: The least that each player may get.
        upper: The most that each player may get.
        fixed: Coalitions whose payments are settled, with those payments.
        widths: The factor of ε, by size of coalition from 0 to n.
        epsilon: ε or, if it is minimised, a value to start from.
        minimises_epsilon: Whether this is a linear program.
    """

    game: Game
    point: Floats
    weights: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None
    fixed: Rows | None = None
    widths: Floats | None = None
    epsilon: float = 0.0
    _raised_from: float | None = None
    """The ε that was asked for, if it left no point and had to be raised."""
    minimises_epsilon: bool = False

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.game!r})"

    def allowance(self, epsilon: float, margin: float = 0.0) -> Floats:
        """The excess that each size of coalition may have, as `Game.aggrieved` takes it.

        Args:
            epsilon: The ε to allow.
            margin: An amount to add for rounding.

        Returns:
            n + 1 numbers, by size. Those for ∅ and N are infinite.
        """
        widths = np.ones(self.game.n + 1) if self.widths is None else self.widths
        allowance = epsilon * widths + margin
        allowance[0] = np.inf
        allowance[-1] = np.inf
        return allowance

    def inequalities(self, rows: Rows) -> tuple[Floats, Floats, Floats]:
        """Normals, right-hand sides and widths, for normal·y ≥ rhs − ε·width.

        Args:
            rows: Coalitions and their worths.

        Returns:
            The three arrays, each with an entry for each row.
        """
        sign = self.game.sign
        members = rows.members
        widths = np.ones(len(members)) if self.widths is None else self.widths[members.sum(axis=1)]
        return sign * members, sign * rows.worths, widths

    def matrices(self, rows: Rows | None = None) -> Matrices:
        """The problem with a row for every coalition, or for the given ones.

        The variable is y. If ε is minimised it is (y, ε), and ties are left unbroken.

        Args:
            rows: The coalitions to include, with their worths. None gives all.

        Returns:
            The program, in the form that LP and QP solvers take.

        Raises:
            UnsupportedError: The game cannot list its coalitions, or they do not fit in memory.
        """
        game = self.game
        n = game.n
        normals, rhs, widths = self.inequalities(game.all_rows() if rows is None else rows)
        everyone = Rows(np.ones((1, n), bool), np.array([game.total]))
        equal, b = Rows.join([everyone] if self.fixed is None else [everyone, self.fixed], n)
        A = equal.astype(float)
        lb = np.full(n, -np.inf) if self.lower is None else self.lower.copy()
        ub = np.full(n, np.inf) if self.upper is None else self.upper.copy()
        if not self.minimises_epsilon:
            w = np.ones(n) if self.weights is None else self.weights
            h = self.epsilon * widths - rhs
            return Matrices(np.diag(w), -w * self.point, -normals, h, A, b, lb, ub)
        # The LP has one more column, for ε, which is free and is the whole objective.
        return Matrices(
            np.zeros((n + 1, n + 1)),
            np.append(np.zeros(n), 1.0),
            -np.column_stack([normals, widths]),
            -rhs,
            np.column_stack([A, np.zeros(len(A))]),
            b,
            np.append(lb, -np.inf),
            np.append(ub, np.inf),
        )

    def to_cvxpy(self) -> cvxpy.Problem:
        """The full problem, as a CVXPY model.

        Returns:
            An unsolved problem. Its variables are `var_dict["allocation"]` and, in an LP,
            `var_dict["epsilon"]`. The latter's own name, as in a model file, is "least_epsilon".

        Raises:
            UnsupportedError: The game cannot list its coalitions, or they do not fit in memory.
        """
        import cvxpy as cp

        matrices = self.matrices()
        y = cp.Variable(self.game.n, name="allocation")
        if self.minimises_epsilon:
            from ._export._epsilon_model import EpsilonModel
            from ._export._program import EPSILON

            epsilon = cp.Variable(name=EPSILON)
            z = cp.hstack([y, epsilon])
            return EpsilonModel(cp.Minimize(epsilon), cvxpy_constraints(z, matrices))
        move = cp.multiply(np.sqrt(matrices.P.diagonal()), y - self.point)
        return cp.Problem(cp.Minimize(cp.sum_squares(move)), cvxpy_constraints(y, matrices))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the full problem as a file for another solver. Nothing is solved.

        The columns are `y_A`, `y_B`, … in player order and then, in an LP, `least_epsilon`. The
        rows are `total` and `S_A`, `S_A.B`, …. Labels are made safe for the format, and comments
        at the top say which is whose. Numbers read back exactly, and are in the game's own unit.

        The objective is Σ wᵢ(yᵢ − xᵢ)², with its constant, or else ε, with ties left unbroken.

        Args:
            path: A name that ends in .mps (free MPS) or .lp (CPLEX LP). The file appears whole
                or not at all.

        Raises:
            InputError: The suffix is another, the file cannot be written, or Σ wᵢxᵢ² overflows.
            UnsupportedError: The game cannot list its coalitions, or they do not fit in memory.
        """
        from ._export._model_file import checked_path, write_program

        target = checked_path(path)  # first, since listing the worths may take long
        write_program(_named_program(self), target)


def _named_program(problem: CoreProblem) -> Program:
    """`problem.matrices()` with names, and with its rows and objective as a user states them."""
    from ._export._names import coalition_names, player_names
    from ._export._program import EPSILON, Constraints, Program

    game = problem.game
    rows = game.all_rows()
    m = problem.matrices(rows)

    players = player_names(game.players)
    columns = [f"y_{name}" for name in players]
    comments = [f"{type(problem).__name__} of a {game.kind} game, from coreproj."]
    for column, label in zip(columns, game.players, strict=True):
        comments.append(f"{column} is player {label!a:.150}")
    if problem.minimises_epsilon:
        columns.append(EPSILON)

    equalities = ["total"]
    if problem.fixed is not None:
        equalities += coalition_names("fixed_", players, problem.fixed.members)
    # Undo the sign of Gz ≤ h, so that a row reads y(S) ≥ v(S), or y(S) ≤ c(S).
    coalitions = Constraints(
        names=coalition_names("S_", players, rows.members),
        matrix=np.multiply(m.G, -game.sign, out=m.G),
        sense=">=" if game.sign > 0 else "<=",
        rhs=-game.sign * m.h,
    )

    # In the QP, ½yᵀPy + qᵀy is half of Σ wᵢ(yᵢ − xᵢ)², less a constant.
    weights = m.P.diagonal()
    is_linear = problem.minimises_epsilon
    with np.errstate(over="ignore"):
        constant = 0.0 if is_linear else float(np.sum(weights * problem.point**2))
    return Program(
        comments=comments,
        columns=columns,
        hessian=2 * weights,
        linear=m.q if is_linear else 2 * m.q,
        constant=constant,
        constraints=[Constraints(equalities, m.A, "=", m.b), coalitions],
        lower=m.lb,
        upper=m.ub,
    )


def cvxpy_constraints(z: Any, m: Matrices) -> list[Any]:
    """The rows and the finite bounds of `m`, as CVXPY constraints on the expression z."""
    constraints = [m.A @ z == m.b]
    if len(m.h):
        constraints.append(m.G @ z <= m.h)
    for sign, bound in ((-1, m.lb), (1, m.ub)):
        limited = np.flatnonzero(np.isfinite(bound))
        if len(limited):
            constraints.append(sign * z[limited] <= sign * bound[limited])
    return constraints
