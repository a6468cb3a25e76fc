"""Exact, certified and fast projection onto the core of a cooperative game."""

from typing import TYPE_CHECKING

from coreproj._base import RoundingError, lazy_attributes
from coreproj.formulations import (
    ChebyshevCore,
    LeastCore,
    Nucleolus,
    Projection,
    Projections,
    SampledShapley,
)
from coreproj.games import (
    EmptyCoreError,
    Game,
    InputError,
    SolverError,
    TimeLimitError,
    UnsupportedError,
    shapley,
)

from ._concepts import (
    chebyshev_core,
    failure,
    least_core,
    nucleolus,
    prenucleolus,
    reduce_game,
    sampled_shapley,
)
from ._project import project, project_many

if TYPE_CHECKING:
    from coreproj._readers import read_game, read_point
    from coreproj._reports import compare, settle, write_report

    from . import (
        auctions as auctions,
        cvxpy as cvxpy,
        plot as plot,
        qpsolvers as qpsolvers,
        torch as torch,
        validation as validation,
    )
    from ._batch import project_batch
    from ._rounding import round_allocation
    from ._sampled import sampled_least_core, sampled_projection
    from ._settling import cost_of_stability, equal_profit, payoff_ranges
    from ._solve_qp import solve_problem, solve_qp
    from ._vertices import core_vertices

__version__ = "0.2.0"

__all__ = [
    "ChebyshevCore",
    "EmptyCoreError",
    "Game",
    "InputError",
    "LeastCore",
    "Nucleolus",
    "Projection",
    "Projections",
    "RoundingError",
    "SampledShapley",
    "SolverError",
    "TimeLimitError",
    "UnsupportedError",
    "chebyshev_core",
    "compare",
    "core_vertices",
    "cost_of_stability",
    "equal_profit",
    "failure",
    "least_core",
    "nucleolus",
    "payoff_ranges",
    "prenucleolus",
    "project",
    "project_batch",
    "project_many",
    "read_game",
    "read_point",
    "reduce_game",
    "round_allocation",
    "sampled_least_core",
    "sampled_projection",
    "sampled_shapley",
    "settle",
    "shapley",
    "solve_problem",
    "solve_qp",
    "write_report",
]


if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_attributes(
        __name__,
        {
            "auctions": "auctions",
            "cvxpy": "cvxpy",
            "validation": "validation",
            "read_game": "_readers",
            "read_point": "_readers",
            "compare": "_reports",
            "settle": "_reports",
            "write_report": "_reports",
            "round_allocation": "_rounding",
            "sampled_least_core": "_sampled",
            "sampled_projection": "_sampled",
            "equal_profit": "_settling",
            "payoff_ranges": "_settling",
            "cost_of_stability": "_settling",
            "core_vertices": "_vertices",
            "project_batch": "_batch",
            "torch": "torch",
            "plot": "plot",
            "qpsolvers": "qpsolvers",
            "solve_problem": "_solve_qp",
            "solve_qp": "_solve_qp",
        },
    )
