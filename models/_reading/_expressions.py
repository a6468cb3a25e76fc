"""CVXPY expressions evaluated at a point, with no use of their variables' `value`.

Each atom's own `numeric` does the arithmetic, so nothing here passes through CVXPY's compiler. A
second pass gives the size of each value's terms, as in a running error analysis (Higham, Accuracy
and Stability of Numerical Algorithms, section 3.3).
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.suppfunc import SuppFuncAtom

_LEAST_SCALE = 1e-30
"""Stands in for a perspective's scale of 0, where its value is a limit."""


class NoFormulaError(Exception):
    """The expression has no value short of solving a problem, as with `partial_optimize`."""


class _Step(NamedTuple):
    slot: int
    atom: Any
    numeric: Callable[[list[Any]], Any]
    arguments: list[int]


class Expressions:
    """A list of steps, in which each subexpression has one slot. Constants are copied once."""

    def __init__(self) -> None:
        self._constants: list[Any] = []
        """By slot, and None where the value depends on a variable."""
        self._variables: dict[int, int] = {}
        self._steps: list[_Step] = []
        self._slots: dict[int, tuple[int, Any]] = {}
        """By the identity of an expression, which is kept so that no other takes its identity."""

    def add(self, expression: Any) -> int:
        """The slot in which the value of this expression will stand."""
        if id(expression) not in self._slots:
            self._slots[id(expression)] = self._new_slot(expression), expression
        return self._slots[id(expression)][0]

    def _new_slot(self, expression: Any) -> int:
        constant = None
        if isinstance(expression, cp.Variable):
            self._variables[len(self._constants)] = expression.id
        elif isinstance(expression, cp.Constant | cp.Parameter):
            value = expression.value
            constant = value.copy() if sparse.issparse(value) else np.array(value)
        elif isinstance(expression, Atom) and not isinstance(expression, SuppFuncAtom):
            arguments = [self.add(argument) for argument in expression.args]
            numeric = _numeric_of(expression)
            if any(self._constants[k] is None for k in arguments):
                self._steps.append(_Step(len(self._constants), expression, numeric, arguments))
            else:
                constant = numeric([self._constants[k] for k in arguments])
        else:
            raise NoFormulaError
        self._constants.append(constant)
        return len(self._constants) - 1

    def values(self, point: Mapping[int, Any]) -> list[Any]:
        """Every slot's value. `point` has each variable's, by its id."""
        values = self._constants.copy()
        for slot, variable in self._variables.items():
            values[slot] = point[variable]
        for slot, _, numeric, arguments in self._steps:
            values[slot] = _applied(numeric, [values[k] for k in arguments])
        return values

    def values_and_errors(
        self, point: Mapping[int, Any], sizes: Mapping[int, Any], accuracy: float
    ) -> tuple[list[Any], list[Any]]:
        """Every slot's value, and its error if each variable is off by `accuracy` of its size."""
        values = self._constants.copy()
        terms: list[Any] = [None if value is None else abs(value) for value in values]
        for slot, variable in self._variables.items():
            values[slot] = point[variable]
            terms[slot] = sizes[variable]
        for slot, atom, numeric, arguments in self._steps:
            given = [values[k] for k in arguments]
            if isinstance(atom, AffAtom):
                values[slot] = _applied(numeric, given)
                parts = [terms[k] for k in arguments]
                terms[slot] = parts[0] if type(atom) is cp.imag else abs(_applied(numeric, parts))
            else:
                errors = [
                    accuracy * terms[k] if self._constants[k] is None else None for k in arguments
                ]
                values[slot], change = _value_and_change(numeric, given, errors)
                terms[slot] = abs(values[slot]) + change / accuracy
        return values, [accuracy * size for size in terms]


def dense(value: Any) -> Any:
    if isinstance(value, np.ndarray | float):  # the usual case, and much the quicker test
        return value
    return value.toarray() if sparse.issparse(value) else value


def _applied(numeric: Callable[[list[Any]], Any], arguments: list[Any]) -> Any:
    """NaN outside the atom's domain, where some atoms raise."""
    try:
        return dense(numeric(arguments))
    except ValueError:
        return np.float64(np.nan)


def _value_and_change(
    numeric: Callable[[list[Any]], Any], arguments: list[Any], errors: Sequence[Any]
) -> tuple[Any, Any]:
    """An atom's value, and how far it moves when its arguments move up, down or away from 0.

    A plan may be outside the domain by its error, as in √(−1e-12). A moved value then stands in.
    """
    value = _applied(numeric, arguments)
    change = np.zeros(np.shape(value))
    for direction in (lambda _: 1, lambda _: -1, np.sign):
        pairs = zip(arguments, errors, strict=True)
        moved = _applied(numeric, [u if e is None else u + direction(u) * e for u, e in pairs])
        change = np.where(
            np.isfinite(moved),
            np.maximum(change, np.abs(moved - np.where(np.isfinite(value), value, 0))),
            change,
        )
        value = np.where(np.isfinite(value), value, moved)
    return value, change


def _numeric_of(atom: Any) -> Callable[[list[Any]], Any]:
    """The atom as a function of its arguments' values, which reads and writes nothing else."""
    if isinstance(atom, cp.perspective):
        return _perspective(atom)
    if not isinstance(atom, AffAtom):
        # An exponent or a threshold may be a parameter, which keeps the value that it has now.
        settings = {
            name: cp.Constant(np.array(part.value))
            for name, part in vars(atom).items()
            if isinstance(part, cp.Expression) and part.parameters() and part.is_constant()
        }
        if settings:
            atom = atom.copy()
            vars(atom).update(settings)
    return atom.numeric  # type: ignore[no-any-return]


def _perspective(atom: Any) -> Callable[[list[Any]], Any]:
    """s·f(x/s). CVXPY's own formula writes to the user's variables, and fails at s = 0."""
    inner = Expressions()
    slot = inner.add(atom.f)
    variables = [variable.id for variable in atom.args[1:]]

    def numeric(values: list[Any]) -> Any:
        scale = max(np.ravel(values[0])[0], _LEAST_SCALE)
        point = {k: value / scale for k, value in zip(variables, values[1:], strict=True)}
        return np.reshape(scale * inner.values(point)[slot], atom.shape)

    return numeric
