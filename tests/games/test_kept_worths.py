"""A sampler never loses or repeats a worth."""

import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from coreproj import Game, InputError, sampled_shapley
from coreproj.games import CoalitionSampler
from support import close

STORED = Path(__file__).parents[1] / "stored"


class Squares:
    """|S|², which records its answers and fails once."""

    def __init__(self, fails_at=None, error=RuntimeError):
        self.answered = []
        self.fails_at = fails_at
        self.error = error

    def __call__(self, coalition):
        if len(self.answered) == self.fails_at:
            self.fails_at = None
            self.failed_on = coalition
            if self.error is None:
                return np.nan
            raise self.error
        self.answered.append(coalition)
        return len(coalition) ** 2


def test_each_coalition_is_evaluated_once():
    f = Squares()
    sampler = CoalitionSampler(f, 5, seed=0)
    close(sampler.worths(np.tri(5, dtype=bool)[[0, 2, 0]]), [1, 9, 1])
    assert sampler.calls == 2
    game = sampler.game(20)
    sampled_shapley(game, 20, seed=0)
    sampler.aggrieved_share([5] * 5, 500)
    assert sampler.calls == len(f.answered) == len(set(f.answered)) == 32
    members, worths = sampler.known_rows()
    assert len(worths) == 30
    close(worths, members.sum(axis=1) ** 2)


@pytest.mark.parametrize("workers", [0, 1])
@pytest.mark.parametrize("error", [RuntimeError, None, KeyboardInterrupt])
def test_a_failure_on_the_150th_call_loses_nothing(tmp_path, error, workers):
    f = Squares(149, error)
    path = tmp_path / "worths"
    with ThreadPoolExecutor(1) as pool:
        executor = pool if workers else None
        sampler = CoalitionSampler(f, 70, seed=0, checkpoint=path, executor=executor)
        with pytest.raises(error if error is KeyboardInterrupt else InputError) as caught:
            sampler.game(300)
    if error is not KeyboardInterrupt:
        assert "{" + ", ".join(map(str, f.failed_on[:3])) in str(caught.value)
    kept = len(sampler.known_rows().worths) + 2  # with the empty and grand coalitions
    assert 149 <= kept <= len(f.answered)
    if error is not KeyboardInterrupt:
        assert kept == len(f.answered)

    again = Squares()
    game = CoalitionSampler(again, 70, seed=0, checkpoint=path).game(300)
    assert len(again.answered) == 302 - kept + 3  # three are checked
    close(game.worths, CoalitionSampler(Squares(), 70, seed=0).game(300).worths)


def test_each_worth_is_on_disk_before_the_next_call(tmp_path):
    path = tmp_path / "worths"
    lines = []

    def f(coalition):
        lines.append(path.read_bytes().count(b"\n"))
        return len(coalition)

    CoalitionSampler(f, 30, seed=0, checkpoint=path).game(10)
    assert lines == list(range(1, 13))


@pytest.mark.parametrize(("raises", "kept"), [(False, 7), (True, 5)])
def test_a_bad_row_does_not_lose_its_batch(raises, kept):
    def f(members):
        if raises and members[:, 5].any():
            raise RuntimeError
        return np.where(members[:, 5], np.nan, 1)

    sampler = CoalitionSampler(f, 8, seed=0, vectorized=True)
    with pytest.raises(InputError, match=r"\{5\}"):
        sampler.worths(np.eye(8, dtype=bool))
    close(sampler.known_rows().worths, np.ones(kept))
    assert len(sampler.known_rows().worths) == kept


def test_a_checkpoint_of_another_game_is_refused_and_left(tmp_path):
    path = tmp_path / "worths"
    sampler = CoalitionSampler(len, 9, seed=0, checkpoint=path)
    sampler.game(20)
    before = path.read_bytes()
    for f, n, kind in (Squares(), 9, "profit"), (len, 10, "profit"), (len, 9, "cost"):
        with pytest.raises(InputError, match="another game"):
            CoalitionSampler(f, n, seed=0, kind=kind, checkpoint=path)
    with sampler.held_open(), pytest.raises(InputError, match="in use"):
        CoalitionSampler(len, 9, seed=0, checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("cut", [3, 10_000])
def test_a_torn_or_emptied_checkpoint_is_made_whole(tmp_path, cut):
    path = tmp_path / "worths"
    sampler = CoalitionSampler(len, 20, seed=0, checkpoint=path)
    sampler.game(20)
    path.write_bytes(path.read_bytes()[:-cut])
    sampler.game(20)
    assert len(CoalitionSampler(len, 20, seed=0, checkpoint=path).known_rows().worths) == 40


def test_a_table_resumes_from_a_sampler(tmp_path):
    path = tmp_path / "worths"
    sampler = CoalitionSampler(Squares(), 5, seed=0, checkpoint=path, checkpoint_key="k")
    sampler.game(12)
    f = Squares()
    game = Game.from_function(f, 5, checkpoint=path, checkpoint_key="k")
    assert len(f.answered) == 32 - sampler.calls
    close(game.table, [mask.bit_count() ** 2 for mask in range(32)])


def test_a_stored_checkpoint_of_70_players(tmp_path):
    path = shutil.copy(STORED / "sampler_version1.checkpoint", tmp_path)
    sampler = CoalitionSampler(Squares(0), 70, seed=0, checkpoint=path, checkpoint_key="squares")
    members, worths = sampler.known_rows()
    assert len(worths) == 4
    close(worths, members.sum(axis=1) ** 2)
    assert sampler.worths(np.ones((1, 70), bool)) == 4900


@pytest.mark.parametrize(("baseline", "taken"), [("subtract", 7), (2, 2), (0, 0)])
def test_a_baseline_is_taken_from_every_worth(baseline, taken):
    sampler = CoalitionSampler(lambda s: 7 + len(s), 6, seed=0, baseline=baseline)
    game = sampler.game(500)
    assert game.total == 13 - taken
    close(sampled_shapley(game, 4, seed=0).allocation.sum(), game.total)
    members, worths = sampler.known_rows()
    close(worths, members.sum(axis=1) + 7 - taken)


def test_a_hidden_baseline_and_wrong_rows_are_refused():
    sampler = CoalitionSampler(lambda s: 7 + len(s), 3, seed=0)
    with pytest.raises(InputError, match="subtract"):
        sampler.game(5)
    for members in [0, 1, 1], [[0, 1]], [[0, 1, 2]]:
        with pytest.raises(InputError, match="boolean matrix"):
            sampler.worths(members)


def test_a_pickle_keeps_the_worths():
    sampler = CoalitionSampler(len, 30, seed=0)
    sampler.game(10)
    assert len(pickle.loads(pickle.dumps(sampler)).known_rows().worths) == 10


def test_a_seed_gives_the_draws_of_earlier_releases():
    earlier = [
        [[939, 3413, 3802], [1942, 2980, 3987]],
        [[1963, 3071, 3786], [698, 2412, 4091]],
    ]
    for by, expected in zip(("coalition", "size"), earlier, strict=True):
        sampler = CoalitionSampler(len, 12, seed=7, by=by)
        for masks in expected:
            assert sorted(sampler.game(3).packed.astype(int) @ [1, 256]) == masks


def test_a_search_finds_the_lone_objector_within_its_budget():
    sampler = CoalitionSampler(len, 40, seed=0)
    found = sampler.worst_excess(np.r_[0, np.full(39, 40 / 39)], 1000)
    assert (found.excess, found.coalition) == (1, (0,))
    assert sampler.calls <= 1000
