"""Brings a user's function to an executor's workers once, since it may hold a model or data."""

import os
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

from coreproj._base import InputError, Members, Option

Function: TypeAlias = Callable[[Members], Any]
Submit: TypeAlias = Callable[[Members], Future[Any]]

_loaded: dict[str, Function] = {}
"""In a worker: the functions that it has read, by path."""


def require_executor(executor: Any) -> None:
    """Refuse anything but an executor, a Dask client or None."""
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            (Option("executor"), f" has type {type(executor).__name__}."),
            "It must be a concurrent.futures executor or a Dask client.",
        )


@contextmanager
def submitter(function: Function, executor: Any) -> Iterator[Submit]:
    """Gives a call that starts the function on one batch."""
    if hasattr(executor, "get_executor"):  # a Dask client
        import cloudpickle

        # A task, unlike scattered data, outlives the workers that hold its result.
        remote = executor.submit(pickle.loads, cloudpickle.dumps(function), pure=False)
        try:
            yield partial(executor.get_executor(pure=False).submit, _apply, remote)
        finally:
            remote.release()
    elif isinstance(executor, ProcessPoolExecutor):
        # A running pool cannot address a worker, but its workers share this machine's files.
        with TemporaryDirectory(prefix="coreproj-", ignore_cleanup_errors=True) as folder:
            stored = _stored(function, os.path.join(folder, "f"))
            yield lambda members: executor.submit(stored, members)
    else:
        require_executor(executor)
        yield partial(executor.submit, function)


def _apply(function: Function, members: Members) -> Any:
    return function(members)


def _stored(function: Function, path: str) -> Function:
    """A small stand-in for the function. Only this user can enter the folder of `path`."""
    try:
        with open(path, "wb") as file:
            pickle.dump(function, file)
    except Exception:  # the pool has its own pickler, which copes or reports the cause
        return function
    return partial(_apply_stored, path)


def _apply_stored(path: str, members: Members) -> Any:
    if path not in _loaded:
        for finished in [other for other in _loaded if not os.path.exists(other)]:
            del _loaded[finished]
        with open(path, "rb") as file:
            _loaded[path] = pickle.load(file)
    return _loaded[path](members)
