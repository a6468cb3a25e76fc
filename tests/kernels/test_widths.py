"""Each width of vector that this processor has, and not only the widest."""

import numpy as np
import pytest

from benchmarks.families import FAMILIES, instance
from coreproj import kernels, project
from qp_cases import check_case
from support import close, exact_case, membership, table


@pytest.fixture(params=[1, 2, 4, 8], autouse=True)
def width(request):
    if kernels.KERNEL != "compiled":
        pytest.skip("NumPy picks its own vectors")
    from coreproj.kernels._compiled import limit_width

    try:
        if limit_width(request.param) != request.param:
            pytest.skip("not on this processor")
        yield
    finally:
        limit_width(8)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("n", [3, 5, 6, 9, 14])
def test_a_scan_finds_the_worst_coalition(n, sign):
    worths, x = instance("market", n, 0)
    excess = (sign * (worths - membership(n) @ x))[1:-1]
    allowance = np.array([np.inf, *[excess.max() - 1e-12] * (n - 1), np.inf])
    assert kernels.scan_table(worths, sign, x, allowance).tolist() == [1 + excess.argmax()]


@pytest.mark.parametrize("n", [6, 9, 12])
def test_a_scan_sees_every_entry_wherever_the_table_starts(n):
    memory = np.zeros((1 << n) + 8)
    allowance = np.array([np.inf, *[0] * (n - 1), np.inf])
    for offset in range(8):
        worths = memory[offset : offset + (1 << n)]
        for mask in range(1, min(len(worths) - 1, 260)):
            worths[mask] = 1
            assert kernels.scan_table(worths, 1, np.zeros(n), allowance).tolist() == [mask]
            worths[mask] = 0


@pytest.mark.parametrize("family", FAMILIES)
def test_projections_are_exact(family):
    worths, point, answer = exact_case(family, 9)
    close(project(table(worths), point).allocation, answer, 1e-12 * worths.max())


def test_general_programs():
    for seed in range(12):
        check_case(seed)


@pytest.mark.parametrize("count", [1, 7, 8, 21])
def test_extremes_see_every_entry(count):
    for place in range(count):
        values = np.zeros(count)
        copy = np.empty(count)
        for values[place] in (-2.0, 3.0):
            assert kernels.extremes(values, copy) == (values.min(), values.max())
            assert copy.tolist() == values.tolist()
        for values[place] in (np.nan, np.inf, -np.inf):
            assert np.isnan(kernels.extremes(values)).all()


@pytest.mark.parametrize("n", [3, 7, 12, 17])
@pytest.mark.parametrize("family", FAMILIES)
def test_plain_projections_and_their_multipliers(family, n):
    """With AVX2 these take the quick steps. Weights of 1 keep the reference on the QR factor."""
    worths, point = instance(family, n, 5)
    for sign, kind in ((1, "profit"), (-1e7, "cost")):
        game = table(sign * worths, kind=kind)
        x = sign * (point + 0.01)
        result = project(game, x)
        size = abs(sign) * worths.max()
        close(result.allocation, project(game, x, weights=np.ones(n)).allocation, 1e-13 * size)
        pushes = game.sign * result.multipliers @ game.roster.members(result.collection)
        close(np.ptp(result.allocation - x - pushes), 0, 1e-13 * size)
