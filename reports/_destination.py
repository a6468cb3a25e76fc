"""Whether a report can go to the file that the user named."""

import os
from pathlib import Path

from coreproj._base import InputError
from coreproj._base.files import check_writable, suffix_of


def require_writable(path: Path | None, suffixes: tuple[str, ...], inputs: list[str]) -> None:
    """Checked before the work, so that none is lost."""
    if path is None:
        return
    check_writable(path)
    if suffix_of(path) not in suffixes:
        raise InputError(
            f"{path} must end in {' or '.join(suffixes)}, which sets its format.",
            "Give another name.",
        )
    if path.exists() and any(os.path.exists(source) and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input, and would be overwritten.", "Give another name.")
