"""The `Solver` interface and its back ends.

`__all__` and the paper's modules are what users may rely on. The other exports serve the layers
above.
"""

from typing import TYPE_CHECKING

from coreproj._base import lazy_attributes

from ._answer_check import checked_solver as checked_solver
from ._general_qp._lazy_core import LazyCore as LazyCore
from ._general_qp._qp import (
    EQUALITY as EQUALITY,
    INEQUALITY as INEQUALITY,
    Block as Block,
    QPAnswer as QPAnswer,
    QuadraticProgram as QuadraticProgram,
    solve_convex as solve_convex,
)
from ._interface import (
    DEFAULT_OPTIONS as DEFAULT_OPTIONS,
    Options,
    Solver,
    checked_options as checked_options,
)
from ._matrix_solver import MatrixSolver, attempts as attempts
from ._nucleolus import solve_nucleolus as solve_nucleolus
from ._reaching_collection import known_rows as known_rows, project_plainly as project_plainly
from ._registry import REACHING as REACHING, get_solver

if TYPE_CHECKING:
    from . import (
        balancedness as balancedness,
        closed_form as closed_form,
        cooperahedra as cooperahedra,
        domination as domination,
    )
    from ._batch import project_each as project_each, project_rows as project_rows
    from ._general_qp._cvxpy_plugin import (
        FailedError as FailedError,
        ReachingSolver as ReachingSolver,
        clear_outcome as clear_outcome,
        copy_outcome as copy_outcome,
        declare_unbounded as declare_unbounded,
        is_column as is_column,
        is_ours as is_ours,
        register as register,
        solve_lazily as solve_lazily,
        with_integers_declared as with_integers_declared,
    )
    from ._highs import HiGHS as HiGHS
    from ._osqp import OSQP as OSQP
    from ._published_search import published_search
    from ._rounding._whole_units import (
        WholeUnits as WholeUnits,
        largest_remainders as largest_remainders,
    )
else:
    __getattr__, __dir__ = lazy_attributes(
        __name__,
        {
            "balancedness": "balancedness",
            "closed_form": "closed_form",
            "cooperahedra": "cooperahedra",
            "domination": "domination",
            "published_search": "_published_search",
            "WholeUnits": "_rounding._whole_units",
            "largest_remainders": "_rounding._whole_units",
            "project_each": "_batch",
            "project_rows": "_batch",
            "FailedError": "_general_qp._cvxpy_plugin",
            "ReachingSolver": "_general_qp._cvxpy_plugin",
            "clear_outcome": "_general_qp._cvxpy_plugin",
            "copy_outcome": "_general_qp._cvxpy_plugin",
            "declare_unbounded": "_general_qp._cvxpy_plugin",
            "is_column": "_general_qp._cvxpy_plugin",
            "is_ours": "_general_qp._cvxpy_plugin",
            "register": "_general_qp._cvxpy_plugin",
            "solve_lazily": "_general_qp._cvxpy_plugin",
            "with_integers_declared": "_general_qp._cvxpy_plugin",
            "OSQP": "_osqp",
            "HiGHS": "_highs",
        },
    )

__all__ = ["MatrixSolver", "Options", "Solver", "get_solver", "published_search"]
