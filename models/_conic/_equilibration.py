"""Units for a conic program's rows and variables in which its entries are near 1.

The logarithms of the scales minimise Σ log²|scaled entry| (Curtis and Reid, 1972), so the result
does not depend on the units that came in. A cone's rows share one scale, with one exception. CVXPY
writes p·q ≥ ‖x‖² as ‖(p − q, 2x)‖ ≤ p + q, often with q = 1, which loses p or q if they differ
much in size. So p may grow by a factor by which q shrinks, which leaves the cone as it is.
"""

from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import lsqr

from coreproj._base import Floats, Members


def equilibrated(
    A: Any, b: Floats, cones: list[Any], own: Members, given: Floats
) -> tuple[Any, Floats, Floats]:
    """New A and b for b − A·u ∈ cones, and a unit for each of u[own]. The rest of u is `given`."""
    pairs, exponents = _allowed_scalings(cones, len(b))
    A = sparse.csr_array(pairs @ A)
    b = pairs @ b
    # The right-hand side is one more column, whose unit stays 1.
    entries = sparse.hstack([A[:, own], sparse.csr_array((b - A @ given)[:, None])], format="coo")
    entries.eliminate_zeros()
    columns = sparse.eye_array(own.sum() + 1, own.sum(), format="csr")
    # One equation for each entry: its row's and its column's logarithms cancel its own.
    system = sparse.hstack([exponents[entries.row], columns[entries.col]], format="csr")
    logarithms = lsqr(system, -np.log2(np.abs(entries.data)))[0].round()
    of_rows, of_columns = np.split(logarithms, [exponents.shape[1]])
    # Scale the rows, and join p and q again.
    back = pairs @ sparse.diags_array(2.0 ** (exponents @ of_rows) / abs(pairs).sum(axis=1))
    return sparse.csr_array(back @ A), back @ b, 2.0**of_columns


def _allowed_scalings(cones: list[Any], height: int) -> tuple[Any, Any]:
    """The scalings that leave each cone as it is, as two matrices.

    `pairs` turns the rows p + q and p − q of a second-order cone into 2p and 2q. `exponents` takes
    the free logarithms to those of the scale of each such row.
    """
    pairs = sparse.lil_array((height, height))
    pairs.setdiag(1)
    exponents = sparse.lil_array((height, height))
    start = 0
    for cone in cones:
        rows = np.arange(start, start + _length_of(cone))
        is_linear = isinstance(cone, clarabel.ZeroConeT | clarabel.NonnegativeConeT)
        for row in rows:
            exponents[row, row if is_linear else start] = 1
        if isinstance(cone, clarabel.SecondOrderConeT) and len(rows) > 2:
            pairs[start : start + 2, start : start + 2] = [[1, 1], [1, -1]]
            exponents[start, start + 1] = 1
            exponents[start + 1, start + 1] = -1
        start += len(rows)
    return pairs.tocsr(), exponents.tocsr()


def _length_of(cone: Any) -> int:
    if isinstance(cone, clarabel.PSDTriangleConeT):
        return int(cone.dim * (cone.dim + 1) // 2)
    if isinstance(cone, clarabel.ExponentialConeT | clarabel.PowerConeT):
        return 3
    return int(cone.dim)
