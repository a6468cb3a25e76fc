"""Back ends by name. Only the default is imported ahead of use."""

from coreproj._base import InputError, Option, late_import

from ._interface import Solver
from ._reaching_collection import Reaching

REACHING = Reaching()

_BACK_ENDS = {
    "osqp": "_osqp.OSQP",
    "highs": "_highs.HiGHS",
    "enumeration": "_enumeration.Enumeration",
    "cvxpy:": "_through_cvxpy.ThroughCvxpy",
}
"""Each with its module and class. What follows a colon is given to that class."""


def get_solver(solver: str | Solver | None) -> Solver:
    """The back end with this name.

    Args:
        solver: "reaching", "enumeration", "osqp", "highs", "cvxpy:NAME" or a `Solver`. None gives
            "reaching".

    Returns:
        The back end. A `Solver` comes back as it is.

    Raises:
        InputError: The name is unknown, or CVXPY has no such solver installed.

    Example:
        >>> get_solver("enumeration").name
        'enumeration'
    """
    if solver is None or solver == "reaching":
        return REACHING
    if isinstance(solver, str):
        name, colon, argument = solver.partition(":")
        if name + colon in _BACK_ENDS:
            module, _, maker = _BACK_ENDS[name + colon].partition(".")
            make = getattr(late_import(f"{__package__}.{module}"), maker)
            back_end: Solver = make(argument) if colon else make()
            return back_end
    # A class has a `solve` too, and so has a CVXPY solver, which `invert` gives away.
    elif isinstance(solver, Solver) and not (isinstance(solver, type) or hasattr(solver, "invert")):
        return solver
    names = ", ".join(f'"{name}"'.replace(":", ":NAME") for name in _BACK_ENDS)
    raise InputError(
        ("Unknown ", Option("solver"), f" {solver!r}."),
        f'Use "reaching", {names}, or an instance of a class with the Solver interface.',
    )
