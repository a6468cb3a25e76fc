"""A game and a point in each row: the answers, their gradients, and bad input."""

import _thread
import pickle
import sys
from importlib import import_module
from threading import Timer

import numpy as np
import pytest

from coreproj import (
    EmptyCoreError,
    Game,
    InputError,
    UnsupportedError,
    kernels,
    project,
    project_batch,
)
from coreproj.formulations import RowSolutions

MAJORITY = np.array([0, 0, 0, 1, 0, 1, 1, 1.0])
ROOMY = np.array([0, 0, 0, 0, 0, 0, 0, 3.0])


def members(n):
    return np.arange(2**n)[:, None] >> np.arange(n) & 1


def batch(n, count, kind="profit", seed=0):
    """Random games, of which every other has an empty core if n > 1, and points."""
    rng = np.random.default_rng([seed, n])
    additive = rng.uniform(1, 2, (count, n)) @ members(n).T
    margin = rng.uniform(0, 0.3, additive.shape)
    margin[1::2] *= -1
    margin[:, -1] = 0
    return additive * (1 - margin if kind == "profit" else 1 + margin), rng.normal(1, 2, (count, n))


def single(table, x, kind="profit", on_empty="least-core"):
    return project(Game.from_vector(table, order="binary", kind=kind), x, on_empty=on_empty)


@pytest.mark.parametrize("kind", ["profit", "cost"])
@pytest.mark.parametrize("n", [1, 2, 3, 6, 9])
def test_rows_are_the_single_projections(n, kind):
    worths, points = batch(n, 6, kind)
    worths[2:4] *= 1e9
    points[4:] *= 1e9
    found = project_batch(worths, points, kind=kind, on_empty="least-core")
    assert found.empty.tolist() == [False, n > 1] * 3
    assert found.assumptions == ()
    for table, x, y, epsilon in zip(worths, points, found.allocations, found.epsilon, strict=True):
        expected = single(table, x, kind)
        np.testing.assert_allclose(y, expected.allocation, rtol=0, atol=1e-13 * table[-1])
        assert epsilon == pytest.approx(expected.epsilon, abs=1e-13 * table[-1])


@pytest.mark.parametrize("kind", ["profit", "cost"])
@pytest.mark.parametrize("n", [1, 2, 4, 7])
@pytest.mark.parametrize("shared", [None, "worths", "points"])
def test_gradients_are_the_finite_differences(n, kind, shared):
    worths, points = batch(n, 4, kind)
    worths = worths[1] if shared == "worths" else worths
    points = points[:1] if shared == "points" else points
    rng = np.random.default_rng(n)
    grad = rng.normal(size=(4, n))
    dv = rng.normal(size=worths.shape) * (worths != 0) * 1e-7
    dx = rng.normal(size=points.shape) * 1e-7

    def solve(v, x):
        return project_batch(v, x, kind=kind, on_empty="least-core")

    by_worths, by_points = solve(worths, points).backward(grad)
    assert (by_worths.shape, by_points.shape) == (worths.shape, points.shape)
    for v, x in ((dv, 0 * dx), (0 * dv, dx)):
        step = solve(worths + v, points + x).allocations - solve(worths - v, points - x).allocations
        expected = np.vdot(grad, step) / 2
        assert np.vdot(by_worths, v) + np.vdot(by_points, x) == pytest.approx(expected, abs=1e-12)


def test_a_point_in_a_one_point_least_core_cannot_move_it():
    found = project_batch(MAJORITY, np.full(3, 1 / 3), on_empty="least-core")
    by_worths, by_points = found.backward([[1, 0, 0]])
    # y₀ = (v(N) + v(01) + v(02) − 2·v(12)) / 3.
    np.testing.assert_allclose(3 * by_worths, [0, 0, 0, 1, 0, 1, -2, 1], atol=1e-14)
    assert not by_points.any()


def test_an_epsilon_that_dwarfs_a_small_partner():
    worths, points = batch(4, 2)
    worths[1, 1] = 1e-9
    found = project_batch(worths, points, on_empty="least-core")
    expected = single(worths[1], points[1]).allocation
    np.testing.assert_allclose(found.allocations[1], expected, atol=1e-14)
    worths[1, 1] = 1e-3  # the same face, but within the kernel's reach
    plain = project_batch(worths, points, on_empty="least-core")
    np.testing.assert_allclose(found.backward(points)[0], plain.backward(points)[0], atol=1e-12)


@pytest.mark.parametrize("kind", ["profit", "cost"])
def test_an_empty_core_is_named_with_its_proof(kind):
    worths, points = batch(5, 4, kind)
    with pytest.raises(EmptyCoreError, match="row 1") as caught:
        project_batch(worths, points, kind=kind)
    error = caught.value
    masks = [sum(1 << i for i in coalition) for coalition in error.collection]
    np.testing.assert_allclose(error.weights @ members(5)[masks], 1)
    gain = error.weights @ worths[1, masks] - worths[1, -1]
    assert error.shortfall == pytest.approx(gain if kind == "profit" else -gain)
    assert error.shortfall > 0


def test_nan_rows_have_no_gradient_and_spoil_no_other():
    found = project_batch([MAJORITY, ROOMY], [5, 0, 0], on_empty="nan")
    np.testing.assert_allclose(found.allocations, [[np.nan] * 3, [3, 0, 0]], atol=1e-14)
    assert found.empty.tolist() == [True, False]
    by_worths, by_points = found.backward(found.allocations)
    assert not by_worths[0].any()
    assert by_worths[1, -1] == pytest.approx(3)
    np.testing.assert_allclose(by_points, 0, atol=1e-14)


def test_backward_keeps_nothing_of_the_users():
    worths, points = batch(4, 4)
    found = project_batch(worths, points, on_empty="least-core")
    grad = points.copy()
    before = found.backward(grad)
    np.testing.assert_array_equal(grad, points)
    worths[:] = np.nan
    points[:] = np.nan
    np.testing.assert_equal(pickle.loads(pickle.dumps(found)).backward(grad), before)
    np.testing.assert_equal(found.backward(grad), before)


@pytest.mark.parametrize("kind", ["profit", "cost"])
def test_float32_does_not_empty_a_one_point_core(kind):
    payments = np.random.default_rng(0).normal(size=(12, 7)).astype(np.float32)
    worths = payments @ members(7).T.astype(np.float32)
    found = project_batch(worths, np.zeros(7), kind=kind)
    np.testing.assert_allclose(found.allocations, payments, atol=3e-6)
    assert not found.empty.any()
    assert found.assumptions
    worths[3, -1] -= 1e-4 if kind == "profit" else -1e-4
    with pytest.raises(EmptyCoreError, match="row 3"):
        project_batch(worths, np.zeros(7), kind=kind)


def test_a_pickle_has_a_format_and_stays_read_only():
    batch = project_batch([0, 1, 1, 4], [[4, 0]])
    stored = pickle.loads(pickle.dumps(batch))
    assert not stored.allocations.flags.writeable
    np.testing.assert_allclose(stored.backward([[1, 0]])[0], [0, 0, -1, 1], atol=1e-12)
    with pytest.raises(UnsupportedError):
        stored.__setstate__({**batch.__getstate__(), "format": 2})


def test_no_rows():
    found = project_batch(ROOMY, np.empty((0, 3)))
    assert found.allocations.shape == (0, 3)
    np.testing.assert_equal(found.backward(np.empty((0, 3))), (np.zeros(8), np.empty((0, 3))))
    assert project_batch(np.empty((0, 8)), [1, 1, 1]).epsilon.shape == (0,)


@pytest.mark.parametrize(
    ("worths", "points"),
    [
        ([MAJORITY, ROOMY, ROOMY * np.nan], [1, 1, 1]),
        ([ROOMY, ROOMY, [0, 0, 0, -np.inf, 0, 0, 0, 1]], [1, 1, 1]),
        ([ROOMY, ROOMY, ROOMY + 1], [1, 1, 1]),
        ([ROOMY, ROOMY, ROOMY[1:]], [1, 1, 1]),
        (ROOMY, [[1, 1, 1], [1, 1, 1], [1, np.nan, 1]]),
        ([ROOMY] * 3, np.ones((2, 3))),
    ],
)
def test_a_bad_row_is_named(worths, points):
    with pytest.raises(InputError, match=r"[Rr]ow 2"):
        project_batch(worths, points, on_empty="nan")


def test_wrong_shapes_are_refused():
    for worths, points in ((ROOMY[1:], [1, 1, 1]), (ROOMY, [1, 1]), (ROOMY, np.ones((1, 1, 3)))):
        with pytest.raises(InputError, match="shape"):
            project_batch(worths, points)
    with pytest.raises(InputError, match="shape"):
        project_batch(ROOMY, np.ones((2, 3))).backward([1, 1, 1])


@pytest.mark.skipif(kernels.KERNEL != "compiled", reason="only the compiled kernel takes threads")
def test_threads_change_no_digit(monkeypatch):
    worths, points = batch(8, 400)
    answers = []
    for threads in (1, 3):
        monkeypatch.setattr(kernels, "THREADS", threads)
        answers.append(project_batch(worths, points, on_empty="least-core").allocations)
    np.testing.assert_array_equal(*answers)


def test_ctrl_c_ends_a_long_batch_in_the_kernel():
    worths = members(18).sum(axis=1) ** 2.0
    points = np.random.default_rng(0).normal(0, 50, (200_000, 18))
    found = RowSolutions.unsolved(*points.shape)
    timer = Timer(0.05, _thread.interrupt_main)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            kernels.project_rows(worths[None], 1.0, points, *found, None)
    finally:
        timer.cancel()
    assert np.isnan(found.epsilon[-1])  # the kernel did not run to its end first


@pytest.mark.parametrize("kind", ["profit", "cost"])
def test_torch_gradcheck(kind):
    torch = pytest.importorskip("torch")
    layer = import_module("coreproj.torch").project
    worths, points = batch(3, 2, kind)

    def solve(v, x):
        return layer(torch.nn.functional.pad(v, (1, 0)), x, kind=kind, on_empty="least-core")

    inputs = [torch.tensor(array, requires_grad=True) for array in (worths[:, 1:], points)]
    assert torch.autograd.gradcheck(solve, inputs)


def test_torch_keeps_the_dtype():
    torch = pytest.importorskip("torch")
    layer = import_module("coreproj.torch").project
    payments = torch.tensor([0.1, 0.2, 0.7, 1.3], requires_grad=True)
    y = layer(torch.tensor(members(4)).float() @ payments, torch.zeros(2, 4))
    torch.testing.assert_close(y, payments.expand(2, 4))
    y.mul_(2)[:, 0].sum().backward()
    torch.testing.assert_close(payments.grad, torch.tensor([4.0, 0, 0, 0]))
    x = torch.ones(3, requires_grad=True)
    layer(ROOMY, x)[0, 0].backward()
    torch.testing.assert_close(x.grad, torch.tensor([2.0, -1, -1]) / 3)
    with pytest.raises(InputError, match="float16"):
        layer(torch.tensor(ROOMY).half(), x)


def test_without_torch_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.delitem(sys.modules, "coreproj.torch", raising=False)
    with pytest.raises(ImportError, match=r"coreproj\[torch\]"):
        import_module("coreproj.torch")
