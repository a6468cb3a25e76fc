"""What an earlier release stored still opens. The samples are never regenerated."""

import pickle
import shutil

import pytest

import coreproj
from coreproj import Game
from support import ROOT, close, skane

STORED = ROOT / "tests" / "stored"
PROJECTION = [20.1535, 10.5655, 6.4643, 10.2302, 17.0883, 19.3182]


def test_pickles_of_format_1():
    stored = pickle.loads((STORED / "format1.pickle").read_bytes())
    x = coreproj.shapley(skane())
    for name in ("table", "listed", "reduced"):
        close(coreproj.project(stored[name], x).allocation, PROJECTION, 5e-5)
    assert [game.total for game in stored["families"]] == [3, 4, 5, 1, 6, 1, 3]
    assert all(coreproj.least_core(game).epsilon <= 1 / 3 + 1e-9 for game in stored["families"])
    close(stored["projection"].allocation, PROJECTION, 5e-5)
    close(stored["batch"].allocations[0], PROJECTION, 5e-5)
    close(stored["projection"].jacobian().trace(), 4)
    assert stored["projection"].ledger().transfers == stored["ledger"].transfers
    close([stored["least"].epsilon, stored["ball"].radius], [-1.6, 1.45794], 5e-6)
    close(stored["nucleolus"].levels[0], -1.6)


def test_a_later_pickle_format_is_refused():
    with pytest.raises(coreproj.UnsupportedError, match="Upgrade"):
        skane().__setstate__({"format": 2, "fields": {}})


def test_a_checkpoint_of_version_1(tmp_path):
    path = shutil.copy(STORED / "version1.checkpoint", tmp_path)
    calls = []
    game = Game.from_function(calls.append, "ab", checkpoint=path, checkpoint_key="sample")
    assert (game.table.tolist(), calls) == ([0, 1 / 3, 1 / 3, 2 / 3], [])


def test_a_json_result_of_version_1_serves_as_a_point():
    close(coreproj.read_point(STORED / "version1.json", skane()), PROJECTION, 5e-5)
