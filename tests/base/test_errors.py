"""Errors keep their cause, option and mend apart, and a user's words are never edited."""

import pickle

import pytest
from click.testing import CliRunner

import coreproj
from coreproj import EmptyCoreError, InputError, TimeLimitError, project
from coreproj._base import Call, Option
from coreproj._cli import main
from support import SKANE, close, pairs_game, skane

KINDS = [InputError, coreproj.UnsupportedError, coreproj.SolverError, TimeLimitError]
MEND = ("Use ", Call("project"), " with ", Option("on_empty", "least-core"), ".")


def copied(error):
    return pickle.loads(pickle.dumps(error))


@pytest.mark.parametrize("kind", KINDS)
def test_the_parts_survive_pickling(kind):
    original = kind("on_empty.csv has no core.", MEND)
    for error in (original, copied(original)):
        assert type(error) is kind
        assert error.cause == "on_empty.csv has no core."
        assert error.mend == 'Use project with on_empty="least-core".'
        assert error.option == "on_empty"
        assert str(error) == f"{error.cause} {error.mend}"
        shouted = error.worded(lambda part: part.name.upper())
        assert shouted == "on_empty.csv has no core. Use PROJECT with ON_EMPTY."


def test_a_plain_message_is_a_cause():
    error = InputError("Wrong.")
    assert (str(error), error.cause, error.mend, error.option) == ("Wrong.", "Wrong.", "", None)


def test_renaming_an_option_leaves_other_text_alone():
    error = InputError("on_empty.csv has no core.", MEND).renamed(on_empty="fallback")
    assert str(error) == 'on_empty.csv has no core. Use project with fallback="least-core".'


@pytest.mark.parametrize(("seconds", "kind"), [(0, TimeLimitError), (-1, InputError)])
def test_a_raised_error_names_its_option(seconds, kind):
    with pytest.raises(kind) as caught:
        project(skane(), [0] * 6, time_limit=seconds)
    error = copied(caught.value)
    assert error.option == "time_limit"
    assert str(caught.value) == f"{error.cause} {error.mend}"


def test_an_empty_core_keeps_its_proof_and_its_mend():
    with pytest.raises(EmptyCoreError) as caught:
        project(pairs_game(), [1, 0, 0])
    error = copied(caught.value)
    assert error.cause.startswith("The core is empty.")
    assert (error.option, str(error)) == ("on_empty", str(caught.value))
    assert error.collection == (("a", "b"), ("a", "c"), ("b", "c"))
    close([*error.weights, error.shortfall], [0.5, 0.5, 0.5, 0.2])


def complaint(*arguments):
    done = CliRunner().invoke(main, ["project", *arguments, "--point", "shapley"])
    assert done.exit_code != 0
    return done.output


@pytest.mark.parametrize("name", ["time_limit.csv", "least_core.csv", "on_empty=x.csv"])
def test_a_file_keeps_its_name_on_the_command_line(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert f" {name}" in complaint(name)
    (tmp_path / name).write_text("coalition,cost\na,1\nb,time_limit\nab,2\n")
    message = complaint(name)
    assert "time_limit" in message.replace(name, "")
    assert "time-limit" not in message


def test_an_option_is_a_flag_on_the_command_line():
    assert "Raise --time-limit." in complaint(str(SKANE), "--time-limit", "0")
