"""Writing a file so that it appears whole or not at all."""

import errno
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import InputError

_MENDS: dict[int | None, str] = {
    errno.ENOENT: "Give a file in a folder that exists.",
    errno.ENOTDIR: "Give a file in a folder that exists.",
    errno.EISDIR: "Give the name of a file.",
    errno.ENAMETOOLONG: "Give a shorter name.",
    errno.EINVAL: "Give another name.",
}


def suffix_of(path: Path) -> str:
    """In lower case. Unlike `Path.suffix`, it is ".csv" for a file of just that name."""
    _, dot, ending = path.name.rpartition(".")
    return dot + ending.lower() if dot else ""


def check_writable(path: Path) -> None:
    """Raise the error that `write_atomically` would, as far as can be told without the content."""
    with _explained(path):
        if not _is_stream(path):
            with _draft_beside(path) as draft:
                draft.touch(exist_ok=False)


def write_atomically(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Write a draft beside the target, and then rename it over the target."""
    chunks = [content] if isinstance(content, bytes) else content
    with _explained(path):
        if _is_stream(path):  # renaming would put a plain file in its place
            with path.open("wb") as stream:
                stream.writelines(chunks)
            return
        with _draft_beside(path) as draft:
            with draft.open("xb") as file:
                if path.exists():
                    draft.chmod(path.stat().st_mode)
                file.writelines(chunks)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(os.path.realpath(path))


def _is_stream(path: Path) -> bool:
    """Whether it is a pipe or a device. A bad name, a folder or a read-only file is an OSError."""
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        return False
    except ValueError:  # a null character, or one that the file system cannot encode
        raise _os_error(errno.EINVAL) from None
    if stat.S_ISDIR(mode):
        raise _os_error(errno.EISDIR)
    if not os.access(path, os.W_OK):
        raise _os_error(errno.EACCES)
    return not stat.S_ISREG(mode)


def _os_error(code: int) -> OSError:
    return OSError(code, os.strerror(code))


@contextmanager
def _draft_beside(path: Path) -> Iterator[Path]:
    """A short, unused name in the folder of the file that `path` leads to."""
    draft = Path(os.path.realpath(path)).with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        yield draft
    finally:
        with suppress(OSError):  # the draft was renamed, or was never made
            draft.unlink()


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        mend = _MENDS.get(
            error.errno, "Give a file that you may write, on a disk with room for it."
        )
        raise InputError(
            f"{path} cannot be written: {error.strerror}.", f"Nothing was changed. {mend}"
        ) from None
