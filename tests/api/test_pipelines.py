"""Batches, warm starts, derivatives, threads and forks."""

import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from benchmarks.families import FAMILIES, instance
from coreproj import EmptyCoreError, InputError, TimeLimitError, project, project_many
from coreproj.validation import verify
from support import (
    close,
    exact_case,
    exact_projection,
    listed,
    pairs_game,
    run_python,
    sparse,
    table,
)


@pytest.mark.parametrize("build", [table, listed])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_batch(family, build):
    worths, _, inside = exact_case(family, 6)
    game = build(worths)
    points = np.random.default_rng(0).normal(size=(140, 6))
    options = {"weights": np.arange(1, 7), "bounds": (inside - 0.1, None), "epsilon": 0.01}
    plain = project_many(game, points)
    limited = project_many(game, points, **options)
    for k in (0, 1, 69, 70, 139):
        close(plain.allocations[k], exact_projection(worths, points[k]))
        assert verify(game, points[k], limited.allocations[k], **options)
    close(limited.distances**2, (limited.allocations - points) ** 2 @ options["weights"])


def test_batches_by_label_and_on_empty_cores():
    frame = pd.DataFrame({"c": [0.4], "b": [0.35], "a": [0.25]})
    for points in (frame, frame.to_dict("records")):
        close(project_many(pairs_game(0.5), points).allocations, [[0.25, 0.35, 0.4]])
    assert project_many(pairs_game(0.5), []).allocations.shape == (0, 3)
    close(project_many(pairs_game(), np.eye(3), on_empty="least-core").allocations, 1 / 3)
    with pytest.raises(EmptyCoreError):
        project_many(pairs_game(), np.eye(3))


def test_a_bad_batch_names_the_row():
    with pytest.raises(InputError, match=r"row 1, the entry for player 'c' is NaN"):
        project_many(pairs_game(0.5), [[1, 0, 0], [1, 0, np.nan]])
    with pytest.raises(InputError, match="row 1 of the points has 2"):
        project_many(pairs_game(0.5), [[1, 0, 0], [1, 0]])
    with pytest.raises(TimeLimitError):
        project_many(table(instance("market", 14, 0)[0]), np.ones((200_000, 14)), time_limit=0.05)


@pytest.mark.parametrize("build", [table, listed])
def test_a_warm_start_saves_steps_and_never_misleads(build, monkeypatch):
    monkeypatch.setattr("coreproj._project._WARM_PLAYERS", 12)
    monkeypatch.setattr("coreproj._project._FEW_SCANS", 0)
    worths, x, answer = exact_case("market", 12)
    earlier = project(build(worths * 1.001), x * 1.002)
    warm = project(build(worths), x, warm_start=pickle.loads(pickle.dumps(earlier)))
    close(warm.allocation, answer)
    assert warm.stats.steps < project(build(worths), x).stats.steps / 2
    other, point, expected = exact_case("random", 12)
    close(project(build(other), point, warm_start=earlier).allocation, expected)
    with pytest.raises(InputError, match="same players"):
        project(pairs_game(0.5), [1, 0, 0], warm_start=earlier)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("family", FAMILIES)
def test_the_jacobian_matches_differences(family, seed):
    worths, x, inside = exact_case(family, 6, seed)
    game = table(worths)
    step = 1e-6 * np.eye(6)
    for options in (
        {},
        {"weights": np.arange(1, 7), "bounds": (inside - 0.02, None), "epsilon": 0.05},
    ):
        up, down = (project_many(game, x + way * step, **options).allocations for way in (1, -1))
        result = project(game, x, **options)
        close(pickle.loads(pickle.dumps(result)).jacobian(), (up - down).T / 2e-6, 1e-7)


def test_the_jacobian_where_the_certificate_holds_too_few_rows():
    """One row reaches this one-point core, but no move of x can shift it."""
    result = project(table([0, 1, 1, 2, 1, 2, 2, 3]), [-1, 2, 2])
    assert len(result.collection) == 1
    close(result.jacobian(), 0)


def test_the_jacobian_at_a_kink_keeps_tight_rows_tight():
    close(
        project(sparse({(0, 1, 2): 2}), [0, 1, 1]).jacobian(),
        [[0, 0, 0], [0, 0.5, -0.5], [0, -0.5, 0.5]],
    )


def test_calls_from_several_threads():
    cases = [exact_case(family, 11) for family in FAMILIES] * 8
    games = {id(worths): table(worths) for worths, _, _ in cases}
    with ThreadPoolExecutor(6) as pool:
        results = pool.map(lambda case: project(games[id(case[0])], case[1]), cases)
    close([result.allocation for result in results], [answer for _, _, answer in cases])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_calls_after_a_fork():
    done = run_python("""
import os, numpy as np, coreproj
game = coreproj.Game.from_vector(coreproj.kernels.subset_sums(np.ones(22)) ** 2, order="binary")
def work():
    batch = coreproj.project_many(game, np.eye(22)[:2])
    return batch.distances[0] + coreproj.least_core(game, solver="highs").epsilon
before = work()
if os.fork() == 0:
    os._exit(7 if work() == before else 1)
print(os.waitstatus_to_exitcode(os.wait()[1]))
""")
    assert done.stdout.strip() == "7", done.stderr
