"""Python takes any CVXPY expression as true, so `if z[i]` would put i in every coalition.

While a model is built, z and what operators make of it are instances of subclasses that refuse
the test. CVXPY's own classes are never changed, so no other thread sees any of this.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import cvxpy as cp

_BINARY = "add", "sub", "mul", "matmul", "truediv"
_OTHERS = "__getitem__", "__neg__", "__pow__", "sum", "flatten", "reshape"


class TruthAskedError(Exception):
    """The user's code tested the truth of a membership."""


@contextmanager
def no_truth_of(z: Any) -> Iterator[None]:
    guarded: list[tuple[Any, type]] = []
    _guard(z, guarded)
    try:
        yield
    finally:
        # CVXPY's compiler looks an expression up by its exact class.
        for expression, kind in guarded:
            expression.__class__ = kind
            del expression._guarded_with


def _guard(expression: Any, guarded: list[tuple[Any, type]]) -> None:
    kind: type = type(expression)
    guarded.append((expression, kind))
    expression._guarded_with = guarded
    expression.__class__ = _guarded_class(kind)


@cache
def _guarded_class(kind: type) -> type:
    methods = {name: _passing_on(getattr(kind, name)) for name in _OTHERS if hasattr(kind, name)}
    for name in _BINARY:
        methods[f"__{name}__"] = _passing_on(getattr(kind, f"__{name}__"))
        methods[f"__r{name}__"] = _passing_on(_reflected(kind, name))
    return type(kind.__name__, (kind,), {**methods, "__bool__": _truth})


def _reflected(kind: type, name: str) -> Callable[..., Any]:
    """Python asks a subclass on the right first, and CVXPY's answer would ask it again."""

    def method(right: Any, left: Any) -> Any:
        if isinstance(left, cp.Expression):
            return getattr(left, f"__{name}__")(right)
        return getattr(kind, f"__r{name}__")(right, left)

    return method


def _passing_on(method: Callable[..., Any]) -> Callable[..., Any]:
    """The method, with its result guarded too."""

    def guarding(expression: Any, *arguments: Any, **options: Any) -> Any:
        result = method(expression, *arguments, **options)
        guarded = vars(expression).get("_guarded_with")
        # Only a new expression is ours to change: 0 + u may be the user's own u.
        is_new = isinstance(result, cp.Expression) and all(result is not a for a in arguments)
        if guarded is not None and is_new and "_guarded_with" not in vars(result):
            _guard(result, guarded)
        return result

    return guarding


def _truth(_: Any) -> bool:
    """CVXPY's own code may test an expression. Any other caller is refused."""
    if not sys._getframe(1).f_globals.get("__name__", "").startswith("cvxpy."):
        raise TruthAskedError
    return True
