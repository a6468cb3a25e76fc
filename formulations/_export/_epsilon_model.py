"""A CVXPY problem that can be written as an MPS or LP file, though it has a variable ε."""

from typing import Any

import cvxpy as cp

EPSILON = "least_epsilon"
"""ε's own name. In an LP file, one that starts with "e" would read as an exponent."""


class EpsilonModel(cp.Problem):  # type: ignore[misc]
    @property
    def var_dict(self) -> dict[str, Any]:
        """The variables by name, with ε as "epsilon"."""
        return {"epsilon" if v.name() == EPSILON else v.name(): v for v in self.variables()}
