"""The choice of an adapter. Each is imported only for an object of its own library."""

import os
from importlib import import_module

from coreproj._base import InputError

from ._named_model import NamedModel

_ADAPTERS = {
    ("pulp", "LpProblem"): "_pulp",
    ("pyomo", "BlockData"): "_pyomo",
    ("linopy", "Model"): "_linopy",
    ("highspy", "_Highs"): "_highspy",
    ("highspy", "HighsModel"): "_highspy",
    ("highspy", "HighsLp"): "_highspy",
    ("cvxpy", "Problem"): "_cvxpy",
}
"""By the package and the name of a model's class, or of one of its bases."""


def named_model(model: object) -> NamedModel:
    """A linear model of PuLP, Pyomo, linopy, highspy or CVXPY, or the path of an MPS or LP file."""
    adapter = import_module(f".{_adapter_for(model)}", __package__)
    named: NamedModel = adapter.read(model)
    return named


def _adapter_for(model: object) -> str:
    if isinstance(model, str | os.PathLike):
        return "_file"
    for base in type(model).__mro__:
        package = base.__module__.partition(".")[0]
        if adapter := _ADAPTERS.get((package, base.__name__)):
            return adapter
    found = "None" if model is None else f"an object of type {type(model).__name__}"
    raise InputError(
        f"Expected a model, but got {found}.",
        "Return the unsolved model itself: a pulp.LpProblem, a Pyomo ConcreteModel, a "
        "linopy.Model, a highspy.Highs, a cvxpy.Problem, or the path of an MPS or LP file.",
    )
