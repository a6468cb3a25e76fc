"""The `Solver` interface and its back ends."""

from typing import TYPE_CHECKING

from coreproj.games._lazy import lazy_attributes

from ._generic import MatrixSolver
from ._interface import Options, Solver
from ._registry import get_solver

if TYPE_CHECKING:
    from ._published import published_search
else:
    _PAPER = ("balancedness", "closed_form", "cooperahedra", "domination")
    __getattr__ = lazy_attributes(
        __name__, {"published_search": "_published", **{name: name for name in _PAPER}}
    )

__all__ = ["MatrixSolver", "Options", "Solver", "get_solver", "published_search"]
