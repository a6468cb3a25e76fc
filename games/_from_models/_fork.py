"""Recovery of model games in a forked child process.

The child has only the thread that forked, so the locks that other threads held would never be
released. They are replaced by new ones.
"""

import os
from functools import cached_property
from threading import RLock
from typing import Protocol
from weakref import WeakValueDictionary

from coreproj._models import Model

from .._game import Game


class Recoverable(Protocol):
    def recover_from_fork(self) -> None: ...


_watched: WeakValueDictionary[int, Recoverable] = WeakValueDictionary()


def recover_after_fork(game: Recoverable) -> None:
    _watched[id(game)] = game


def _in_child() -> None:
    _renew_property_locks(Game)
    _renew_property_locks(Model)
    for game in list(_watched.values()):
        game.recover_from_fork()


def _renew_property_locks(kind: type) -> None:
    """Before Python 3.12, a cached property has a lock, which is held while it is computed."""
    for attribute in vars(kind).values():
        if isinstance(attribute, cached_property) and "lock" in vars(attribute):
            vars(attribute)["lock"] = RLock()
    subclasses: list[type] = kind.__subclasses__()
    for subclass in subclasses:
        _renew_property_locks(subclass)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_in_child)
