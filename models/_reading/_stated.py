"""The check of a plan against the CVXPY problem that the user wrote.

The solvers see only the compiled `Program`. So the user's own objective and constraints are
evaluated at each plan, which shows a fault of the compiler as well as one of the solver. A
linear model is compared row by row instead, which settles it for every plan after the first.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from cvxpy import constraints as kinds

from coreproj._base import Floats, SolverError

from .._model import Statement
from .._program import Program
from ._expressions import Expressions, NoFormulaError, dense

_PLAN_TOL = 1e-6
"""Of a variable's size: how far a sound plan may be off. Ten times a converged solver's error."""
_SIMPLEX_FLOOR = 1e-4
_CONIC_FLOOR = 1e-1
"""Of the plan's greatest entry: the least size of a variable, since one that should be 0 holds the
solver's noise. An interior-point method leaves much more of that than the simplex method."""
_OBJECTIVE_TOL = 1e-4
"""Of a worth: a smaller difference from the user's objective only widens the game's tolerance.
CVXPY leaves one where it rounds an exponent to a fraction."""
_ROW_TOL = 1e-11
"""Of its terms: what two ways to evaluate one affine expression may differ by."""

_COMPILER_MEND = "Upgrade CVXPY, or write that part in another way, with each broadcast spelt out."
_NOT_EVALUATED = "CVXPY compiled rightly the parts of the model that could not be evaluated."

Violation = Callable[[Any, list[Any], list[Any]], Any]
"""From a constraint, its parts' values and their errors: positive where it surely fails."""


def _second_order(constraint: Any, values: list[Any], errors: list[Any]) -> Any:
    tail = np.atleast_1d(np.maximum(np.abs(values[1]) - errors[1], 0))
    length = np.linalg.norm(tail, axis=constraint.axis if tail.ndim > 1 else 0)
    return np.ravel(length) - np.ravel(values[0] + errors[0])


def _semidefinite(_: Any, values: list[Any], errors: list[Any]) -> Any:
    symmetric = (values[0] + np.conj(np.swapaxes(values[0], -1, -2))) / 2
    return -np.linalg.eigvalsh(symmetric)[..., 0] - np.linalg.norm(errors[0])


def _exponential(_: Any, values: list[Any], errors: list[Any]) -> Any:
    """x ≤ y·log(z/y). That is concave in y, with its peak at z/e."""
    x, y, z = values
    z = z + errors[2]
    y = np.clip(z / np.e, y - errors[1], y + errors[1])
    most = np.where(y > 0, y * np.log(np.maximum(z, 0) / y), 0)
    return np.maximum(np.maximum(-y, -z), x - errors[0] - most)


def _power(constraint: Any, values: list[Any], errors: list[Any]) -> Any:
    x = values[0] + errors[0]
    y = values[1] + errors[1]
    alpha = constraint.alpha.value
    mean = np.abs(x) ** alpha * np.abs(y) ** (1 - alpha)
    return np.maximum(np.maximum(-x, -y), np.abs(values[2]) - errors[2] - mean)


def _power_nd(constraint: Any, values: list[Any], errors: list[Any]) -> Any:
    factors = values[0] + errors[0]
    mean = np.prod(np.abs(factors) ** constraint.alpha.value, axis=constraint.axis)
    return np.maximum(-factors.min(axis=constraint.axis), np.abs(values[1]) - errors[1] - mean)


def _finite_set(_: Any, values: list[Any], errors: list[Any]) -> Any:
    distances = np.abs(np.ravel(values[0])[:, None] - np.ravel(values[1]))
    return distances.min(axis=1) - np.ravel(errors[0])


_OF_ONE_EXPRESSION: dict[type, Violation] = {
    kinds.Equality: lambda _, values, errors: abs(values[0]) - errors[0],
    kinds.Zero: lambda _, values, errors: abs(values[0]) - errors[0],
    kinds.Inequality: lambda _, values, errors: values[0] - errors[0],
    kinds.NonPos: lambda _, values, errors: values[0] - errors[0],
    kinds.NonNeg: lambda _, values, errors: -values[0] - errors[0],
    kinds.PSD: _semidefinite,
}
_OF_ARGUMENTS: dict[type, Violation] = {
    kinds.SOC: _second_order,
    kinds.ExpCone: _exponential,
    kinds.PowCone3D: _power,
    kinds.PowConeND: _power_nd,
    kinds.FiniteSet: _finite_set,
}


class _Condition(NamedTuple):
    constraint: Any
    violation: Violation
    slots: list[int]

    def worst(self, values: list[Any], errors: list[Any]) -> float:
        parts = [dense(values[k]) for k in self.slots]
        violations = self.violation(self.constraint, parts, [dense(errors[k]) for k in self.slots])
        return float(np.maximum.reduce(violations, axis=None, initial=-np.inf))


class StatedProblem(Statement):
    """`unpack` turns a plan into each variable's value, by the variable's id."""

    def __init__(
        self, problem: Any, program: Program, unpack: Callable[[Floats], dict[int, Any]]
    ) -> None:
        self._unpack = unpack
        self._sign = 1.0 if program.kind == "profit" else -1.0
        self._floor = _SIMPLEX_FLOOR if program.is_linear else _CONIC_FLOOR
        self._expressions = Expressions()
        self._objective = self._slots_of([problem.objective.expr])
        self._conditions: list[_Condition] = []
        self._errors: list[Any] = []
        for constraint in problem.constraints:
            kind = type(constraint)
            violation = _OF_ONE_EXPRESSION.get(kind) or _OF_ARGUMENTS.get(kind)
            if violation is None:
                self.assumptions = (_NOT_EVALUATED,)
                continue
            parts = [constraint.expr] if kind in _OF_ONE_EXPRESSION else constraint.args
            slots = self._slots_of(parts)
            if slots:
                self._conditions.append(_Condition(constraint, violation, slots))

    def _slots_of(self, parts: list[Any]) -> list[int]:
        try:
            return [self._expressions.add(part) for part in parts]
        except NoFormulaError:
            self.assumptions = (_NOT_EVALUATED,)
            return []

    @np.errstate(all="ignore")
    def check(self, plan: Floats, gain: float, error: float) -> float:
        if self.is_proved and self._errors:
            # The program's rows are the user's own, and the solver has held this plan against them.
            return error
        point = self._unpack(plan)
        # The errors of an earlier plan nearly always serve, which saves the costlier pass.
        if self._errors:
            values = self._expressions.values(point)
            if self._gap(values, gain) <= error and all(
                condition.worst(values, self._errors) <= 0 for condition in self._conditions
            ):
                return error
        # Find how far each expression may be off at this plan, and judge by that.
        least = self._floor * np.abs(plan).max()
        sizes = {k: np.full(np.shape(u), np.abs(u).max(initial=least)) for k, u in point.items()}
        values, self._errors = self._expressions.values_and_errors(point, sizes, _PLAN_TOL)
        for condition in self._conditions:
            violation = condition.worst(values, self._errors)
            if np.isnan(violation):
                self.assumptions = (_NOT_EVALUATED,)
            elif violation > 0:
                raise _mismatch(
                    f"The plan breaks {_brief(condition.constraint)} by {violation:.3g}."
                )
        gap = self._gap(values, gain)
        if np.isnan(gap):
            self.assumptions = (_NOT_EVALUATED,)
        elif gap > error + _OBJECTIVE_TOL * abs(gain):
            raise _mismatch(
                f"The plan's objective is {np.ravel(dense(values[self._objective[0]]))[0]:.10g} as "
                f"it was written, but {self._sign * gain:.10g} as it was compiled."
            )
        return error + gap if gap > error else error

    def _gap(self, values: list[Any], gain: float) -> float:
        """By how much the user's objective differs from the gain, beyond its own error."""
        if not self._objective:
            return 0.0
        slot = self._objective[0]
        gap = abs(self._sign * dense(values[slot]) - gain) - dense(self._errors[slot])
        return float(gap.item())

    @np.errstate(all="ignore")
    def require_same_rows(self, program: Program) -> None:
        """For a program that has a row for each entry of each constraint, in order.

        Affine functions that agree at a random point are the same. So this also finds a row that
        was compiled too tight, which no plan would break.
        """
        plan = np.random.default_rng(0).uniform(1, 2, len(program.c))
        values = self._expressions.values(self._unpack(plan))
        slots = [*self._objective, *(condition.slots[0] for condition in self._conditions)]
        stated = np.concatenate([np.ravel(dense(values[k]), order="F") for k in slots])
        cost = program.c @ plan + program.offset
        compiled = np.append(-self._sign * cost, program.A @ plan - program.row_upper)
        differs = np.abs(stated - compiled) > _ROW_TOL * np.abs(compiled)
        if not differs.any():
            return
        # Terms may have cancelled, so judge by their size.
        point = self._unpack(plan)
        errors = self._expressions.values_and_errors(point, point, _ROW_TOL)[1]
        allowed = [np.ravel(dense(errors[k]), order="F") for k in slots]
        wrong = np.flatnonzero(np.abs(stated - compiled) > np.concatenate(allowed))
        if len(wrong):
            k = np.searchsorted(np.cumsum([len(part) for part in allowed]), wrong[0], "right")
            culprit = _brief(self._conditions[k - 1].constraint) if k else "the objective"
            raise SolverError(f"CVXPY compiled {culprit} wrongly.", _COMPILER_MEND)


def _brief(constraint: Any) -> str:
    return f"the constraint {' '.join(str(constraint).split())[:200]}"


def _mismatch(cause: str) -> SolverError:
    return SolverError(
        cause,
        "Choose units in which the amounts are near 1. If they are, the model was compiled "
        f"wrongly. {_COMPILER_MEND}",
    )
