"""The scans, against plain NumPy, and the promises about long solves."""

import os
import sys

import numpy as np
import pytest

from benchmarks.families import FAMILIES, instance, subset_sums
from coreproj import kernels, project, project_many
from support import close, run_python, table


@pytest.mark.parametrize("flat", [True, False])
@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("n", [1, 2, 3, 5, 8, 9, 13, 17, 22])
def test_the_scan_finds_the_worst_and_only_the_aggrieved(n, sign, flat):
    rng = np.random.default_rng(n)
    worths = rng.normal(size=1 << n)
    x = rng.normal(size=n) / 4
    allowance = np.full(n + 1, -0.5) if flat else rng.normal(size=n + 1) - 1
    allowance[[0, n]] = np.inf
    over = sign * (worths - subset_sums(x)) - allowance[subset_sums(np.ones(n)).astype(int)]
    masks = kernels.scan_table(worths, sign, x, allowance, 2)
    assert (over[masks] > 0).all()
    assert (over.argmax() in masks) == (over.max() > 0)
    if n > 1:
        assert not len(kernels.scan_table(worths, sign, x, allowance + over.max() + 1e-9, 2))


@pytest.mark.parametrize("n", [1, 8, 9, 23, 100])
def test_packed_sums(n):
    rng = np.random.default_rng(n)
    members = rng.random((50, n)) < 0.5
    x = rng.normal(size=n)
    close(kernels.packed_sums(np.packbits(members, axis=1, bitorder="little"), x), members @ x)


@pytest.mark.parametrize("seed", range(12))
def test_no_skipped_block_hides_a_lone_grievance(seed):
    """Each planted coalition is content until the ones before it have moved the point."""
    n = 18
    rng = np.random.default_rng(seed)
    inside = rng.random(n)
    worths = subset_sums(inside) - 10
    planted = np.append(rng.choice(1 << n, 60), [0, -1])
    worths[planted] += 10
    y = project(table(worths), inside + rng.normal(size=n) / 4).allocation
    assert (worths - subset_sums(y)).max() < 1e-11


@pytest.mark.parametrize("family", FAMILIES)
def test_the_answer_does_not_depend_on_the_thread_count(family, monkeypatch):
    worths, x = instance(family, 23, 0)  # large enough to start seven threads
    answers = set()
    for threads in (1, 2, 7):
        monkeypatch.setattr(kernels, "THREADS", threads)
        answers.add(project(table(worths, copy=False), x).allocation.tobytes())
    assert len(answers) == 1


def test_the_kernel_is_the_one_asked_for():
    assert project(table([0, 1]), [1]).stats.kernel == os.environ.get(
        "COREPROJ_KERNEL", kernels.KERNEL
    )


def test_without_the_extension_numpy_runs_and_says_so_once():
    done = run_python(
        "import os, sys; os.environ.pop('COREPROJ_KERNEL', None)\n"
        "sys.modules['coreproj.kernels._compiled'] = None\n"
        "from coreproj import *\n"
        "for _ in range(2): print(project(Game.from_vector([1], order='size'), [0]).stats.kernel)"
    )
    assert done.stdout.split() == ["numpy", "numpy"]
    assert done.stderr.count("NumPy kernel") == 1


def test_importing_loads_nothing_heavier_than_numpy():
    loaded = run_python("import sys, coreproj; print(*sys.modules)").stdout.split()
    assert "numpy" in loaded
    assert not {"scipy", "cvxpy", "osqp", "highspy", "click", "rich", "pandas"} & set(loaded)


@pytest.mark.skipif(sys.platform != "linux", reason="reads untouched pages, and uses a timer")
@pytest.mark.parametrize("how", ["signal", "limit"])
def test_a_long_solve_can_be_stopped(how):
    """The table is 8 GiB of zeros that take no memory."""
    done = run_python(f"""
import signal, numpy as np, coreproj
from coreproj._base import Roster
from coreproj.games import TableGame
game = TableGame(np.zeros(1 << 30), Roster(30), "profit", size=1.0)
signal.signal(signal.SIGALRM, signal.default_int_handler)
try:
    signal.setitimer(signal.ITIMER_REAL, {0.01 if how == "signal" else 0})
    coreproj.project(game, np.zeros(30), time_limit={None if how == "signal" else 0.01})
except (KeyboardInterrupt, coreproj.TimeLimitError) as error:
    print(type(error).__name__)
""")
    assert done.stdout.strip() == ("KeyboardInterrupt" if how == "signal" else "TimeLimitError")


@pytest.mark.parametrize("n", [5, 12, 19])
def test_strided_read_only_and_float32_input(n):
    worths, x = (array.astype("f4").astype(float) for array in instance("convex", n, 0))
    expected = project(table(worths), x).allocation

    def read_only(array):
        return np.frombuffer(array.tobytes())

    def misaligned(array):
        return np.frombuffer(b"?" + array.tobytes(), offset=1)

    for form in (
        lambda a: a.astype("f4"),
        lambda a: np.repeat(a, 2)[::2],
        lambda a: a[::-1].copy()[::-1],
        read_only,
        misaligned,
    ):
        game = table(form(worths), copy=False)
        np.testing.assert_array_equal(project(game, form(x)).allocation, expected)
        close(project_many(game, form(x)[None]).allocations[0], expected, 1e-12)
