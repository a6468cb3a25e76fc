"""Fails unless a wheel holds every source file: `python tests/check_wheel.py WHEEL FILE...`."""

import sys
import tomllib
from pathlib import Path
from zipfile import ZipFile


def missing(wheel, sources):
    settings = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    homes = {folder: name.replace(".", "/") for name, folder in settings["package-dir"].items()}
    with ZipFile(wheel) as archive:
        held = set(archive.namelist())
    paths = (source.split("/", 1) for source in sources)
    return [f"{folder}/{rest}" for folder, rest in paths if f"{homes[folder]}/{rest}" not in held]


if __name__ == "__main__":
    wheel, *sources = sys.argv[1:]
    if absent := missing(wheel, sources):
        sys.exit(f"The wheel lacks {', '.join(absent)}. Does each folder have an __init__.py?")
    print(f"The wheel holds all {len(sources)} files.")
