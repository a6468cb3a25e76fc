"""The examples in the manual and in the docstrings run, and print what they show."""

import doctest
import importlib
import importlib.util
import inspect
import pkgutil
import re
import shlex
import shutil

import pytest
from click.testing import CliRunner

import coreproj
from coreproj import auctions, games, validation
from coreproj._cli import main
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
HAS_TORCH = importlib.util.find_spec("torch") is not None


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    names = {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if "import torch" in code and not HAS_TORCH:
            continue
        if language == "python":
            exec(code, names)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
            names = example.globs
        for line in re.findall(r"(?m)^coreproj (.*)", code if language == "sh" else ""):
            assert CliRunner().invoke(main, shlex.split(line)).exit_code == 0, line

    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
        assert not anchor or anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_reference_has_every_name_with_its_arguments():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    for name in [*coreproj.__all__, *auctions.__all__]:
        assert re.search(rf"`{name}\b", text), name

    calls = re.findall(r"(?m)^\| `(?:Game\.|games\.|auction\.)?(\w+)\(([\w, *]+)\)`", text)
    owners = [coreproj, coreproj.Game, games, validation, auctions, auctions.Auction]
    assert len(calls) > 30
    for name, listed in calls:
        function = next(getattr(owner, name) for owner in owners if hasattr(owner, name))
        arguments = set(inspect.signature(function).parameters) - {"self"}
        assert set(re.findall(r"\w+", listed)) == arguments, name


def test_the_page_of_commands_has_every_command_and_only_real_flags():
    text = (ROOT / "docs" / "command-line.md").read_text("utf-8")
    assert not [name for name in main.commands if f"`{name}`" not in text]
    flags = {flag for c in main.commands.values() for option in c.params for flag in option.opts}
    assert set(re.findall(r"--[a-z][a-z-]*", text)) - flags == {"--help"}


def test_the_docstrings():
    names = [module.name for module in pkgutil.walk_packages(coreproj.__path__, "coreproj.")]
    names = [name for name in names if HAS_TORCH or name != "coreproj.torch"]
    modules = [importlib.import_module(name) for name in names if "_compiled" not in name]
    results = [doctest.testmod(module) for module in modules]
    assert sum(result.attempted for result in results) >= 3
    assert not any(result.failed for result in results)
