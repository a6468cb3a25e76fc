"""Games and points from people's own files. docs/files.md describes the layouts.

A source becomes a `Sheet` of cells, the sheet's columns get their roles, and the cells of those
columns become coalitions and numbers. Of a large CSV only an excerpt goes that way: see `_bulk.py`.
"""

from ._games import read_game
from ._points import read_point

__all__ = ["read_game", "read_point"]
