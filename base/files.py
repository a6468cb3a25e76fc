"""Writing a file so that it appears whole or not at all."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from .errors import InputError


def write_atomically(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Write a draft beside the target, and then rename it over the target."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            file.writelines([content] if isinstance(content, bytes) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}.",
            "Nothing was changed. Give a file that you may write, on a disk with room for it.",
        ) from None
    finally:
        with suppress(OSError):  # the draft was renamed, or was never made
            draft.unlink()
