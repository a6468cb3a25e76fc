"""The check of a plan against a program's own rows and bounds, with nothing scaled."""

import numpy as np
import scipy.sparse as sparse

from coreproj._base import Floats, tolerances

from .._program import Program
from ._parametric import compact


class PlanCheck:
    """A row may be missed by a share of its own terms. So no change of unit changes the verdict."""

    def __init__(self, program: Program) -> None:
        self._matrix = compact(sparse.csr_array(program.A))
        self._sizes = abs(self._matrix)
        self._lower = np.concatenate([program.lower, program.row_lower])
        self._upper = np.concatenate([program.upper, program.row_upper])

    def passes(self, plan: Floats, accuracy: float = tolerances.REQUESTED_ACCURACY) -> bool:
        sizes = np.abs(plan)
        levels = np.concatenate([plan, self._matrix @ plan])
        allowed = accuracy * np.concatenate([sizes, self._sizes @ sizes])
        return bool((np.maximum(self._lower - levels, levels - self._upper) <= allowed).all())


def rounded(program: Program, plan: Floats) -> Floats:
    """The plan within its bounds, with its integers and members whole."""
    plan = plan.clip(program.lower, program.upper)
    return np.where(program.whole, plan.round(), plan)
