"""The examples in the manual and in the docstrings run, and print what they show."""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil

import pytest
from click.testing import CliRunner

import coreproj
from coreproj._cli import main
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
            names = example.globs
        for line in re.findall(r"(?m)^coreproj (.*)", code if language == "sh" else ""):
            assert CliRunner().invoke(main, shlex.split(line)).exit_code == 0, line

    for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
        headings = re.findall(r"(?m)^#+ (.*)", (page.parent / path).read_text("utf-8"))
        assert not anchor or anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_docstrings():
    names = [module.name for module in pkgutil.walk_packages(coreproj.__path__, "coreproj.")]
    modules = [importlib.import_module(name) for name in names if "_compiled" not in name]
    results = [doctest.testmod(module) for module in modules]
    assert sum(result.attempted for result in results) >= 3
    assert not any(result.failed for result in results)
