"""Executors, checkpoints, memory maps and Dask."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from threading import Event

import dask
import dask.array as da
import numpy as np
import pytest
from dask.callbacks import Callback
from distributed import Client, LocalCluster

from coreproj import (
    Game,
    InputError,
    TimeLimitError,
    chebyshev_core,
    games,
    least_core,
    project,
    shapley,
)
from support import close, exact_case, membership, run_python, table

SIZES = membership(6).sum(axis=1)


def small_cluster():
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    return Client(processes=False, n_workers=2, threads_per_worker=1, **options)


def test_any_executor():
    for pool in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, get_context("spawn"))):
        with pool:
            close(Game.from_function(len, 6, executor=pool).table, SIZES)


@pytest.mark.parametrize("executor", [None, ThreadPoolExecutor(2)])
@pytest.mark.parametrize(
    ("f", "vectorized", "words"),
    [
        (lambda s: len(s) / (s != ("a", "c")), False, r"ZeroDivisionError.*\{a, c\}"),
        (lambda s: np.nan if s == ("b",) else 0, False, r"\{b\} is NaN"),
        (lambda s: "many" if s else 0, False, r"worth of \{"),
        (lambda m: [1 // int(row @ [1, 2, 4] != 5) - 1 for row in m], True, r"\{a, c\}"),
        (lambda m: np.where(m.all(axis=1), np.nan, 0), True, r"\{a, b, c\} is NaN"),
        (lambda m: [0, 0], True, "one for each row"),
    ],
)
def test_a_bad_function_is_named_with_its_coalition(f, vectorized, words, executor):
    with pytest.raises(InputError, match=words):
        Game.from_function(f, "abc", vectorized=vectorized, executor=executor)


def test_a_function_may_be_undefined_on_the_empty_coalition():
    assert Game.from_function(max, [1, 2]).table.tolist() == [0, 1, 2, 2]


@pytest.mark.skipif(sys.platform == "win32", reason="uses SIGKILL")
def test_a_checkpoint_survives_a_kill(tmp_path):
    path = tmp_path / "worths"
    calls = []
    killed = run_python(
        "import os, coreproj\n"
        "f = lambda s: os.kill(os.getpid(), 9) if s == (3, 5) else len(s) / 3\n"
        f"coreproj.Game.from_function(f, 6, checkpoint={str(path)!r})"
    )
    assert killed.returncode == -signal.SIGKILL
    with path.open("a") as file:
        file.write("40 0.6")  # torn
    game = Game.from_function(lambda s: calls.append(s) or len(s) / 3, 6, checkpoint=path)
    np.testing.assert_array_equal(game.table, SIZES / 3)
    assert 24 <= len(calls) <= 24 + 3
    close(Game.from_function(lambda s: len(s) / 3, 6, checkpoint=path).table, SIZES / 3)


def test_a_checkpoint_of_another_game_is_refused_and_kept(tmp_path):
    path = tmp_path / "worths"
    other = tmp_path / "notes.txt"
    Game.from_function(len, 4, checkpoint=path)
    other.write_text("my notes")
    before = path.read_bytes()
    for f, players, kind in (
        (len, 5, "profit"),
        (len, "abcd", "profit"),
        (len, 4, "cost"),
        (sum, 4, "profit"),
    ):
        with pytest.raises(InputError, match="another game"):
            Game.from_function(f, players, kind=kind, checkpoint=path)
    with pytest.raises(InputError, match="not a checkpoint"):
        Game.from_function(len, 4, checkpoint=other)
    assert (path.read_bytes(), other.read_text()) == (before, "my notes")


def test_a_key_lets_a_random_function_resume(tmp_path):
    rng = np.random.default_rng(0)
    options = {"checkpoint": tmp_path / "w", "checkpoint_key": "run 1"}
    first, second = (
        Game.from_function(lambda s: len(s) * rng.random(), 3, **options) for _ in range(2)
    )
    np.testing.assert_array_equal(first.table, second.table)


def test_a_memory_mapped_table_is_not_copied(tmp_path):
    worths, x, answer = exact_case("market", 10)
    np.save(tmp_path / "table.npy", worths)
    mapped = np.load(tmp_path / "table.npy", mmap_mode="r")
    game = table(mapped, copy=False)
    assert np.shares_memory(game.table, mapped)
    close(project(game, x).allocation, answer)


@pytest.mark.parametrize(("start", "chunks"), [(0, 64), (1, 100), (0, 5000)])
def test_a_dask_table(start, chunks):
    worths, x, answer = exact_case("market", 9)
    game = table(da.from_array(-worths[start:], chunks), kind="cost")
    close(project(game, -x).allocation, -answer)
    close(chebyshev_core(game).radius, chebyshev_core(table(worths)).radius)
    close(shapley(game), -shapley(table(worths)))
    with pytest.raises(InputError, match=r"\{0, 2\} is NaN"):
        table(da.from_array(np.where(np.arange(512) == 5, np.nan, worths)[start:], chunks))


@pytest.mark.skipif(sys.platform == "win32", reason="uses SIGKILL")
def test_a_cluster_that_loses_a_worker_in_mid_solve(monkeypatch):
    worths, x, answer = exact_case("market", 13)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        close(Game.from_function(len, 6, executor=client).table, SIZES)
        game = table(da.from_array(worths, 1024).map_blocks(np.copy).persist())
        pids = client.run(os.getpid)
        scans = []
        scan = game.aggrieved

        def scan_after_a_kill(*arguments):
            scans.append(1)
            if len(scans) == 2:
                holder = max(client.has_what().items(), key=lambda item: len(item[1]))[0]
                os.kill(pids[holder], signal.SIGKILL)
            return scan(*arguments)

        monkeypatch.setattr(game, "aggrieved", scan_after_a_kill)
        close(project(game, x).allocation, answer)
        assert len(scans) > 2
        close(least_core(game).epsilon, least_core(table(worths)).epsilon)


def test_a_second_job_on_a_checkpoint_is_refused(tmp_path):
    path = tmp_path / "worths"
    started = Event()
    go_on = Event()

    def slow(coalition):
        started.set()
        go_on.wait(60)
        return len(coalition)

    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(Game.from_function, slow, 6, checkpoint=path)
        try:
            assert started.wait(60)
            os.link(path, tmp_path / "alias")
            for name in (path, tmp_path / "alias"):
                with pytest.raises(InputError, match="in use by another job"):
                    Game.from_function(sum, 6, checkpoint=name)
            code = f"import coreproj; coreproj.Game.from_function(sum, 6, checkpoint={str(path)!r})"
            assert "in use by another job" in run_python(code).stderr
        finally:
            go_on.set()
    close(first.result().table, SIZES)
    assert len(path.read_text().splitlines()) == 1 + 64
    close(Game.from_function(len, 6, checkpoint=path).table, SIZES)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_worker_that_outlives_a_killed_job_holds_no_lock(tmp_path):
    path = tmp_path / "worths"
    code = (
        "import os, sys, coreproj\n"
        "def f(s):\n"
        "    if s == (3, 5):\n"
        "        if os.fork(): os.kill(os.getpid(), 9)\n"
        "        print(flush=True); sys.stdin.read(); os._exit(0)\n"
        "    return len(s)\n"
        f"coreproj.Game.from_function(f, 6, checkpoint={str(path)!r})"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as job:
        assert job.stdout.readline()
        assert job.wait() == -signal.SIGKILL
        close(Game.from_function(len, 6, checkpoint=path).table, SIZES)


def test_a_checkpoint_that_two_jobs_mixed_is_refused(tmp_path):
    path = tmp_path / "worths"
    Game.from_function(len, 3, checkpoint=path)
    path.write_bytes(path.read_bytes() + b"1 100.0\n")
    with pytest.raises(InputError, match="two jobs"):
        Game.from_function(len, 3, checkpoint=path)


class Counted:
    """Arrives as `len`, and counts its departures."""

    copies = 0

    def __call__(self, coalition):
        return len(coalition)

    def __reduce__(self):
        self.copies += 1
        return partial, (len,)


@pytest.mark.parametrize("kind", ["pool", "dask"])
def test_the_function_is_sent_once(kind, tmp_path):
    with small_cluster() if kind == "dask" else ProcessPoolExecutor(2, get_context("spawn")) as e:
        f = Counted()
        close(Game.from_function(f, 6, executor=e, checkpoint=tmp_path / "w").table, SIZES)
        assert f.copies == 1
        assert games.CoalitionSampler(f, 20, seed=0, executor=e).game(30).total == 20
        assert f.copies == 2
        assert Game.from_function(sum, 4, executor=e).total == 6


@pytest.mark.parametrize("chunks", [37, 300, ((1, 0, 2, 507, 1),)])
def test_a_dask_table_is_scanned_as_it_was_cut(chunks):
    worths, x, answer = exact_case("market", 9)
    array = da.from_array(worths[1:], chunks)
    ran = []
    game = table(array.persist())
    with Callback(pretask=lambda key, *_: ran.append(str(key))):
        assert game.floor == table(worths).floor
        assert not ran
        close(project(game, x).allocation, answer)
    assert ran
    assert not [key for key in ran if "rechunk" in key or "concatenate" in key]
    close(game.tabulate().table, worths, 0)
    close(game.lookup(membership(9)[-2:0:-1].astype(bool)), worths[-2:0:-1], 0)


@pytest.mark.parametrize("cluster", [False, True])
def test_a_lazy_table_stays_lazy_and_a_pass_can_be_stopped(cluster, tmp_path):
    worths, x, _ = exact_case("market", 6)
    slow = tmp_path / "slow"

    def load(chunk):
        if slow.exists():
            with slow.open("a") as log:
                log.write(".")
            time.sleep(0.2)
        return chunk

    with small_cluster() if cluster else dask.config.set(num_workers=1):
        game = table(da.from_array(worths, 2).map_blocks(load, dtype=float))
        slow.touch()
        with pytest.raises(TimeLimitError):
            project(game, x, time_limit=0.1)
        assert len(slow.read_text()) < 24  # a pass loads 32 chunks
