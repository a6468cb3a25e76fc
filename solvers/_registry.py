"""Back ends by name. Only the default is imported ahead of use."""

from coreproj.games import InputError

from ._interface import Solver
from ._reaching import Reaching

REACHING = Reaching()


def get_solver(solver: str | Solver | None) -> Solver:
    """The back end with this name: "reaching", "enumeration", "osqp", "highs" or "cvxpy:NAME".

    None gives "reaching", which is the faster for the linear programs at every size measured.
    """
    if solver is None or solver == "reaching":
        return REACHING
    if solver == "enumeration":
        from ._enumeration import Enumeration

        return Enumeration()
    if solver == "osqp":
        from ._osqp import OSQP

        return OSQP()
    if solver == "highs":
        from ._highs import HiGHS

        return HiGHS()
    if isinstance(solver, str) and solver.startswith("cvxpy:"):
        from ._through_cvxpy import ThroughCvxpy

        return ThroughCvxpy(solver.removeprefix("cvxpy:"))
    if isinstance(solver, Solver) and not (isinstance(solver, type) or hasattr(solver, "invert")):
        return solver
    raise InputError(
        f'Unknown solver {solver!r}. Use "reaching", "osqp", "highs", "enumeration", '
        '"cvxpy:NAME", or an instance of a class with the Solver interface.'
    )
