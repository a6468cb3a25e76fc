"""Every released name still takes the arguments that it took.

`interface1.json` gives each name's parameters in order. `*` marks one that is passed by keyword
only, `=` one with a default, and `...` and `**` those that gather the rest.
"""

import inspect
import json
import pkgutil

import pytest

from support import ROOT

RELEASED = json.loads((ROOT / "tests" / "stored" / "interface1.json").read_text("utf-8"))


def assert_still_takes(function, released):
    signature = inspect.signature(function)
    words = [word for word in released.split() if not word.startswith(("**", "..."))]
    positional = [word.rstrip("=") for word in words if not word.startswith("*")]
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **{word.strip("*="): 0 for word in words if word[0] == "*"})
    signature.bind(**{word.strip("*"): 0 for word in words if not word.endswith("=")})


def test_every_released_name_takes_its_arguments():
    for path, released in RELEASED.items():
        found = pkgutil.resolve_name(path)
        if released is not None:
            assert_still_takes(found, released)


@pytest.mark.parametrize(
    "changed", [lambda x, game, tol=0: 0, lambda game, x: 0, lambda game, x, *, tol: 0]
)
def test_a_changed_signature_is_noticed(changed):
    with pytest.raises((AssertionError, TypeError)):
        assert_still_takes(changed, "game x *tol=")
