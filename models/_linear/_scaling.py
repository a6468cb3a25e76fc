"""Units in which a model's numbers are near 1, whatever units it was written in.

The method is Curtis and Reid's (1972): least squares on the logarithms of the entries. Reweighting
keeps an outlier, such as a big M or a loose bound, from setting the units. Each unit is a power of
two, so that scaling is exact.
"""

from typing import Any

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from coreproj._base import Floats, Members, late_import

from .._program import Program

_NEAR_ONE = 12  # binary digits: HiGHS's own scaling copes with data within these
_BOUND_WEIGHT = 1 / 32  # bounds are often loose, so they say less than the rows do
_OUTLIER = 4  # binary digits: an entry that is farther off loses weight
_REWEIGHTINGS = 4  # a few rounds suffice, since the units need only be about right
_GREATEST_ENTRY = 2.0**20  # in a scaled row: beyond this, rounding passes HiGHS's tolerance
_FIT_ACCURACY = 1e-4  # the logarithms are rounded to whole numbers in the end


def column_units(program: Program, whole: Members) -> Floats:
    """The unit of each column. That of a `whole` column is 1."""
    height, width = program.A.shape
    entries = program.A.tocoo()
    # The entries are the edges of a graph on the columns and rows. One more node has the unit 1.
    one = width + height
    columns = np.where(whole, one, np.arange(width))
    rows = width + np.arange(height)
    sizes = np.concatenate(
        [entries.data, program.row_lower, program.row_upper, program.lower, program.upper]
    )
    heads = np.concatenate([columns[entries.col], np.full(2 * (height + width), one)])
    tails = np.concatenate([rows[entries.row], rows, rows, columns, columns])
    edges = np.isfinite(sizes) & (sizes != 0) & (heads != tails)
    logs = np.log2(np.abs(sizes[edges]))
    if whole.all() or (np.abs(logs) <= _NEAR_ONE).all():
        return np.ones(width)
    heads = heads[edges]
    tails = tails[edges]
    weights = np.where(tails < width, _BOUND_WEIGHT, 1.0)
    damping = np.ones(len(logs))
    for _ in range(_REWEIGHTINGS):
        exponents = _fit(heads, tails, logs, weights * damping, one)
        residuals = np.abs(logs + exponents[heads] - exponents[tails])
        if residuals.max() <= _OUTLIER:
            break
        damping = 1 / (1 + (residuals / _OUTLIER) ** 2)
    return np.asarray(2 ** exponents[columns].round())


def _fit(
    heads: NDArray[np.intp], tails: NDArray[np.intp], logs: Floats, weights: Floats, last: int
) -> Floats:
    """Weighted least squares for x[tail] − x[head] = log, with x[last] = 0.

    The normal equations are a graph Laplacian, solved by conjugate gradients with Jacobi scaling.
    """
    linalg = late_import("scipy.sparse.linalg")

    def net_inflow(flows: Floats) -> Floats:
        net = np.bincount(tails, flows, last + 1) - np.bincount(heads, flows, last + 1)
        return np.asarray(net[:last], float)

    def laplacian(x: Floats) -> Floats:
        x = np.append(x, 0.0)
        return net_inflow(weights * (x[tails] - x[heads]))

    degrees = (np.bincount(tails, weights, last + 1) + np.bincount(heads, weights, last + 1))[:last]
    root = np.sqrt(np.where(degrees > 0, degrees, 1.0))
    system = linalg.LinearOperator((last, last), lambda x: laplacian(x / root) / root, dtype=float)
    x, _ = linalg.cg(system, net_inflow(weights * logs) / root, rtol=_FIT_ACCURACY, maxiter=1000)
    return np.append(x / root, 0.0)


def scale_matrix(matrix: Any, columns: Floats) -> tuple[Any, Floats]:
    """The matrix in these units of its columns, with each row centred on 1, and the rows' units."""
    scaled = sparse.csr_array(matrix, copy=True)
    scaled.data *= columns[scaled.indices]
    least, greatest = row_extremes(scaled)
    middle = np.maximum(np.sqrt(least) * np.sqrt(greatest), greatest / _GREATEST_ENTRY)
    rows = 2 ** np.log2(middle).round()
    scaled.data /= np.repeat(rows, np.diff(scaled.indptr))
    return scaled, rows


def row_extremes(matrix: Any) -> tuple[Floats, Floats]:
    """The least and the greatest size in each row, apart from zeros. An empty row has 1."""
    sizes = np.abs(matrix.data)
    filled = np.flatnonzero(np.diff(matrix.indptr))
    least = np.ones(matrix.shape[0])
    greatest = np.zeros(matrix.shape[0])
    least[filled] = np.minimum.reduceat(np.where(sizes > 0, sizes, np.inf), matrix.indptr[filled])
    greatest[filled] = np.maximum.reduceat(sizes, matrix.indptr[filled])
    return np.where(greatest > 0, least, 1.0), np.where(greatest > 0, greatest, 1.0)


def typical(values: Floats) -> float:
    """A power of two near the median of the sizes that are neither 0 nor infinite."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(2 ** np.round(np.log2(np.median(sizes)))) if len(sizes) else 1.0
