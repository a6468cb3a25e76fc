"""`help()`, `dir()` and a type checker each tell a user what there is."""

import dataclasses
import importlib
import inspect
import pickle
import pydoc
import re
import subprocess
import sys

import pytest

from coreproj import Game, formulations, kernels
from support import run_python

MODULES = [
    "coreproj",
    *(f"coreproj.{name}" for name in ("cvxpy", "formulations", "plot", "solvers", "validation")),
    "coreproj.auctions",
    "coreproj.games",
    "coreproj.games.utilities",
    "coreproj.solvers.balancedness",
    "coreproj.solvers.closed_form",
    "coreproj.solvers.cooperahedra",
    "coreproj.solvers.domination",
]
RESULTS = ("Projection", "Projections", "LeastCore", "ChebyshevCore", "Nucleolus")
RESULTS += ("EqualProfit", "RoundedAllocation", "SampledShapley")
RESULTS += ("SampledLeastCore", "SampledProjection")
# These methods serve the layers above, and are not in the reference.
INTERNAL = ("aggrieved", "excesses", "leading_rows", "lookup", "renamed", "vector", "worst_of")
INTERNAL += ("inherit_scale", "margin", "margins", "projection_formula")


def ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("coreproj")


def built_by_users(cls):
    """Not so for records, errors and results, nor for games, which come from `Game.from_*`."""
    if dataclasses.is_dataclass(cls) or issubclass(cls, (tuple, Exception, Game)):
        return False
    return cls not in [getattr(formulations, n) for n in RESULTS]


def public_callables(module):
    """The name, the function and the text that `help()` shows for each."""
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.isfunction(thing):
            yield name, thing, inspect.getdoc(thing)
        elif inspect.isclass(thing):
            for member, method in inspect.getmembers(thing, inspect.isroutine):
                if not ours(method) or member in INTERNAL:
                    continue
                if not member.startswith("_"):
                    yield f"{name}.{member}", method, inspect.getdoc(method)
                elif member == "__init__" and built_by_users(thing):
                    yield name, method, f"{inspect.getdoc(thing)}\n{inspect.getdoc(method)}"


def unexplained(function, text):
    """The arguments that have no entry of their own, and are not named in backticks."""
    entries = re.findall(r"(?m)^ +([*\w, ]+):\s", text or "")
    named = re.findall(r"\w+", " ".join(entries + re.findall(r"`([^`]*)`", text or "")))
    return [name for name in inspect.signature(function).parameters if name not in ["self", *named]]


def test_an_unexplained_argument_is_noticed():
    text = "Moves `x` in a game.\n\nArgs:\n    low, high: The bounds."
    assert unexplained(lambda game, x, low, high, tol: None, text) == ["game", "tol"]


@pytest.mark.parametrize("module", MODULES)
def test_each_docstring_explains_its_arguments(module):
    found = list(public_callables(importlib.import_module(module)))
    assert found
    gaps = {name: unexplained(function, text) for name, function, text in found}
    assert not {name: arguments for name, arguments in gaps.items() if arguments}


def test_help_sets_the_hooks_apart_from_what_users_call():
    text = pydoc.plain(pydoc.render_doc(Game))
    own, hooks = text.split("Methods inherited from coreproj.games._hooks.SolverHooks")
    assert "hooks for solvers" in own
    for name in ("margin", "margins", "inherit_scale", "worst_of", "small_worths", "vector"):
        assert f"  {name}(self" in hooks
        assert f"  {name}(self" not in own
    for name in ("worth", "excess", "tabulate", "from_vector", "from_model_file"):
        assert f"  {name}(" in own


@pytest.mark.parametrize("name", [name for name in dir(Game) if name.startswith("from_")])
def test_each_constructor_is_written_on_the_class(name):
    assert f"    def {name}(" in inspect.getsource(Game)
    assert pickle.loads(pickle.dumps(getattr(Game, name))) is getattr(Game, name)


def test_dir_lists_the_late_names_without_loading_them():
    done = run_python("""
import sys, coreproj
for module, names in [
    (coreproj, "cvxpy plot validation read_game read_point solve_qp"),
    (coreproj.games, "Market CoalitionSampler utilities airport flow weighted_voting"),
    (coreproj.solvers, "balancedness closed_form cooperahedra domination published_search"),
    (coreproj.formulations, "minimal_balanced_collections"),
]:
    print(*set(names.split()) - set(dir(module)))
print(*{"scipy", "cvxpy", "matplotlib"} & set(sys.modules))
""")
    assert (done.stdout.split(), done.returncode) == ([], 0), done.stderr


SCRIPT = """\
import numpy as np
import pandas as pd
from coreproj import Game, least_core, project

game = Game.from_vector([1, 1, 3], order="size", kind="cost", players=["a", "b"])
project(game, [1, 2.5])
project(game, np.ones(2))
split = {"a": 1.0, "b": 2.0}
project(game, split)
project(game, pd.Series(split))
least_core(game, near={"a": 1, "b": 2})
game.worth({"a"})
Game.from_vector([1, 1, 3], order="bits")  # wrong
Game.from_vector([1, 1, 3], order="size", kind="costs")  # wrong
project(game, split, on_empty="least")  # wrong
project(game, split).alocation  # wrong
"""


@pytest.mark.skipif(kernels.KERNEL == "numpy", reason="types do not depend on the kernel")
def test_mypy_catches_the_mistakes_in_a_script(tmp_path, pytestconfig):
    (tmp_path / "script.py").write_text(SCRIPT)
    # The project's settings keep mypy out of the large libraries, which saves time.
    command = [sys.executable, "-m", "mypy", "--config-file", pytestconfig.inipath, "script.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    flagged = set(map(int, re.findall(r"(?m)^script\.py:(\d+): error", done.stdout)))
    wrong = {k for k, line in enumerate(SCRIPT.splitlines(), 1) if line.endswith("# wrong")}
    assert flagged == wrong, done.stdout + done.stderr
