"""The command line. A command builds an `Answer`, and each output shows that one object."""

from ._commands import main

__all__ = ["main"]
