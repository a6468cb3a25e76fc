"""The `Solver` interface and its back ends.

`__all__` and the paper's modules are what users may rely on. The other exports serve the layers
above.
"""

from typing import TYPE_CHECKING

from coreproj._base import lazy_attributes

from ._backends._generic import MatrixSolver, attempts as attempts
from ._backends._reaching import known_rows as known_rows
from ._interface import Options, Solver, checked_options as checked_options
from ._nucleolus import solve_nucleolus as solve_nucleolus
from ._registry import REACHING as REACHING, get_solver

if TYPE_CHECKING:
    from . import (
        balancedness as balancedness,
        closed_form as closed_form,
        cooperahedra as cooperahedra,
        domination as domination,
    )
    from ._backends._highs import HiGHS as HiGHS
    from ._backends._osqp import OSQP as OSQP
    from ._batch import project_each as project_each
    from ._general._cvxpy_plugin import (
        FailedError as FailedError,
        ReachingSolver as ReachingSolver,
        clear_outcome as clear_outcome,
        copy_outcome as copy_outcome,
        declare_unbounded as declare_unbounded,
    )
    from ._general._least_distance import QuadraticProgram as QuadraticProgram
    from ._general._qp import solve_strictly_convex as solve_strictly_convex
    from ._published import published_search
else:
    __getattr__, __dir__ = lazy_attributes(
        __name__,
        {
            "balancedness": "balancedness",
            "closed_form": "closed_form",
            "cooperahedra": "cooperahedra",
            "domination": "domination",
            "published_search": "_published",
            "project_each": "_batch",
            "solve_strictly_convex": "_general._qp",
            "QuadraticProgram": "_general._least_distance",
            "FailedError": "_general._cvxpy_plugin",
            "ReachingSolver": "_general._cvxpy_plugin",
            "clear_outcome": "_general._cvxpy_plugin",
            "copy_outcome": "_general._cvxpy_plugin",
            "declare_unbounded": "_general._cvxpy_plugin",
            "OSQP": "_backends._osqp",
            "HiGHS": "_backends._highs",
        },
    )

__all__ = ["MatrixSolver", "Options", "Solver", "get_solver", "published_search"]
