"""A warning names the user's own line, however deep in coreproj it arises."""

import errno

import pytest

from coreproj import Game
from coreproj.games._building import _lock

MODEL = """Maximize
 gain: 2 u
Subject To
 stock: u - in_a - in_b <= 0
Bounds
 in_a <= 1
 in_b <= 1
End
"""


def assert_warns_at_the_call(call):
    with pytest.warns(Warning) as caught:  # noqa: PT030
        call()
    assert {(w.filename, w.lineno) for w in caught} == {(__file__, call.__code__.co_firstlineno)}


def test_a_baseline_in_a_model_file(tmp_path):
    path = tmp_path / "model.lp"
    path.write_text(MODEL.replace("2 u", "2 u + 5"))
    assert_warns_at_the_call(lambda: Game.from_model_file(path, ["in_a", "in_b"]))


def test_a_doubt_about_a_model_file(tmp_path):
    path = tmp_path / "model.lp"
    path.write_text(MODEL.replace("End", " misspelt <= 3\nEnd"))
    assert_warns_at_the_call(lambda: Game.from_model_file(path, ["in_a", "in_b"]))


def test_a_checkpoint_that_cannot_be_locked(tmp_path, monkeypatch):
    def refuse(descriptor, wanted):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(_lock, "_set_lock", refuse)
    path = tmp_path / "worths"
    assert_warns_at_the_call(lambda: Game.from_function(len, 3, checkpoint=path))
