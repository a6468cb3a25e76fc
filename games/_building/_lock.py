"""A lock on an open file, which the system frees when its process ends, however that happens.

It is on the file itself, so it holds under every name of that file and leaves nothing behind.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from coreproj._base import InputError, warn

_held: set[int] = set()
"""The descriptors that this process has locked."""

if sys.platform == "win32":
    import msvcrt

    def _set_lock(descriptor: int, on: bool) -> None:
        # Windows bars readers from a locked byte, so lock one far from the start.
        position = os.lseek(descriptor, 0, os.SEEK_CUR)
        os.lseek(descriptor, (1 << 31) - 2, os.SEEK_SET)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK if on else msvcrt.LK_UNLCK, 1)
        finally:
            os.lseek(descriptor, position, os.SEEK_SET)

else:
    import fcntl

    def _set_lock(descriptor: int, on: bool) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if on else fcntl.LOCK_UN)

    def _release_in_child() -> None:
        """A forked worker would share the lock, and keep it after its parent is killed."""
        while _held:
            nothing = os.open(os.devnull, os.O_RDWR)
            os.dup2(nothing, _held.pop(), inheritable=False)
            os.close(nothing)

    os.register_at_fork(after_in_child=_release_in_child)


@contextmanager
def open_alone(path: Path) -> Iterator[BinaryIO]:
    """Open a checkpoint to read and append, unless another thread or process has done so."""
    with path.open("a+b") as file:
        descriptor = file.fileno()
        try:
            _set_lock(descriptor, True)
        except (BlockingIOError, PermissionError):
            raise InputError(
                f"The checkpoint {path} is in use by another job.",
                "Wait until that job ends, or give another path.",
            ) from None
        except OSError as error:  # some network file systems have no locks
            cause = f"The checkpoint {path} cannot be locked ({error})."
            warn(RuntimeWarning(f"{cause} Run one job on it at a time."))
        _held.add(descriptor)
        try:
            yield file
        finally:
            _held.discard(descriptor)
            with suppress(OSError):
                _set_lock(descriptor, False)
