"""The hot loops, on plain arrays: compiled where possible, and otherwise in NumPy.

`KERNEL` says which runs. Everything else here is internal to coreproj.
"""

import logging
import os
from typing import TYPE_CHECKING

from ._conventions import (
    EQUALITY as EQUALITY,
    EXHAUSTED as EXHAUSTED,
    FOUND as FOUND,
    INFEASIBLE as INFEASIBLE,
    MULTIPLIER as MULTIPLIER,
    OPTIMAL as OPTIMAL,
    PAUSED as PAUSED,
    RHS as RHS,
    TAG as TAG,
    WIDTH as WIDTH,
)
from ._faces import face_of as face_of, proof_of as proof_of
from ._numpy_loading import (
    aligned_zeros as aligned_zeros,
    floor_of as floor_of,
    scale_of as scale_of,
    size_of as size_of,
)
from ._numpy_scan import members_of as members_of, popcount as popcount, subset_sums as subset_sums
from ._qp_constants import SYMMETRY_TOL as SYMMETRY_TOL

__all__ = ["KERNEL"]

_MAX_THREADS = 1024  # more than any scan uses, and within a C int


def _choose_kernel() -> str:
    wanted = os.environ.get("COREPROJ_KERNEL", "")
    if wanted not in ("", "compiled", "numpy"):
        raise ValueError(f"COREPROJ_KERNEL is {wanted!r}. Set it to 'compiled' or 'numpy'.")
    if wanted == "numpy":
        return wanted
    try:
        import coreproj.kernels._compiled  # noqa: F401
    except ImportError:
        if wanted:
            raise
        logging.getLogger("coreproj").warning(
            "coreproj's compiled kernel is missing, so the slower NumPy kernel runs. Reinstall "
            "with a C compiler for full speed, or set COREPROJ_KERNEL=numpy to hide this note."
        )
        return "numpy"
    return "compiled"


def _count_threads() -> int:
    wanted = os.environ.get("COREPROJ_THREADS", "")
    if not wanted:
        usable = getattr(os, "sched_getaffinity", None)
        if usable:
            return len(usable(0))
        return os.cpu_count() or 1
    if not wanted.isdecimal() or int(wanted) < 1:
        raise ValueError(f"COREPROJ_THREADS is {wanted!r}. Set it to a whole number from 1.")
    return min(int(wanted), _MAX_THREADS)


KERNEL = _choose_kernel()
THREADS = _count_threads()

if TYPE_CHECKING or KERNEL == "numpy":
    from ._numpy_active_set import ActiveSet as ActiveSet, project_on_table as project_on_table
    from ._numpy_batch import project_rows as project_rows, pull_back as pull_back
    from ._numpy_envelope import branch_and_bound as branch_and_bound, tabu_search as tabu_search
    from ._numpy_loading import copy_table as copy_table, measure_table as measure_table
    from ._numpy_qp import ProximalQP as ProximalQP
    from ._numpy_scan import (
        extremes as extremes,
        packed_sums as packed_sums,
        plain_copy as plain_copy,
        scan_table as scan_table,
        weigh_slabs as weigh_slabs,
    )
else:
    from ._compiled import (  # noqa: F401
        ActiveSet,
        ProximalQP,
        branch_and_bound,
        copy_table,
        extremes,
        measure_table,
        packed_sums,
        plain_copy,
        project_on_table,
        project_rows,
        pull_back,
        scan_table,
        tabu_search,
        weigh_slabs,
    )
