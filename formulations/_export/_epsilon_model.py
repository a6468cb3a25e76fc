"""A CVXPY problem that can be written as an MPS or LP file, though it has a variable ε."""

from typing import Any

import cvxpy as cp

from ._program import EPSILON


class EpsilonModel(cp.Problem):  # type: ignore[misc]
    @property
    def var_dict(self) -> dict[str, Any]:
        """The variables by name, with ε as "epsilon"."""
        return {"epsilon" if v.name() == EPSILON else v.name(): v for v in self.variables()}
