"""The file in which finished worths survive a kill.

It is text: one line of JSON that says which game it is for, then a line "mask worth" for each
coalition. Lines are only ever appended, so a kill can tear the last one and no other.
"""

import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from math import isclose, isnan
from pathlib import Path
from time import monotonic
from typing import BinaryIO

from coreproj._base import (
    CHECKPOINT_VERSION,
    LARGEST,
    FilePath,
    InputError,
    Kind,
    Option,
    Roster,
    tolerances,
)

from .._partly_feasible import infeasible_worth
from ._lock import open_alone

_FORMAT = "coreproj checkpoint"
_LONGEST_HEADER = 1 << 20  # bytes, so that a wrong file with no line break is not read whole
_SYNC_SECONDS = 1  # the most work that a power cut loses; a sync at every line would be slow


@contextmanager
def open_checkpoint(
    path: FilePath, roster: Roster, kind: Kind, key: str | None
) -> Iterator["Checkpoint"]:
    """The checkpoint is this job's alone, from before it is read until the last worth is safe."""
    if (
        not isinstance(path, str | os.PathLike)
        or Path(path).is_dir()
        or not Path(path).parent.is_dir()
    ):
        raise InputError(
            (Option("checkpoint"), f" is {path!r}."),
            "Give the path of a file in a folder that exists.",
        )
    with open_alone(Path(path)) as file:
        try:
            yield Checkpoint(file, roster, kind, key)
        finally:
            file.flush()
            os.fsync(file.fileno())


class Checkpoint:
    """An open checkpoint. Call `load`, then `resume`, and then `append` as worths come in."""

    def __init__(self, file: BinaryIO, roster: Roster, kind: Kind, key: str | None) -> None:
        self._file = file
        self._path = file.name
        players = list(map(repr, roster.labels))
        self._header = {
            "format": _FORMAT,
            "version": CHECKPOINT_VERSION,
            "players": players,
            "kind": kind,
            "key": key,
        }
        self._infeasible = infeasible_worth(kind)
        self._grand_mask = (1 << roster.n) - 1
        self._intact_bytes = 0
        self._synced = monotonic()

    def state(self) -> tuple[int, int, int]:
        """Changes whenever the file does. While it holds, `append` needs no `load` first."""
        status = os.fstat(self._file.fileno())
        return status.st_ino, status.st_size, status.st_mtime_ns

    def load(self, known: Callable[[int], float], keep: Callable[[int, float], None]) -> None:
        """Give `keep` each mask and worth. `known` gives one back, or NaN. Nothing is written."""
        self._file.seek(0)
        first = self._file.readline(_LONGEST_HEADER)
        if not first.endswith(b"\n") and self._first_line().startswith(first):
            return  # new, or killed before the first line was whole
        self._check_header(first)
        self._intact_bytes = len(first)
        for number, line in enumerate(self._file, 2):
            if not line.endswith(b"\n"):
                break
            try:
                left, right = line.split()
                mask = int(left)
                worth = float(right)
                is_infeasible = worth == self._infeasible and 0 < mask < self._grand_mask
                if not (0 <= mask <= self._grand_mask and (abs(worth) <= LARGEST or is_infeasible)):
                    raise ValueError
            except ValueError:
                raise InputError(
                    f"Line {number} of the checkpoint {self._path} is damaged.",
                    "Delete that line, and its worth will be computed again.",
                ) from None
            earlier = known(mask)
            same = isnan(earlier) or isclose(earlier, worth, rel_tol=tolerances.SAME_WORTH)
            if not same and self._header["key"] is None:
                raise InputError(
                    f"Line {number} of the checkpoint {self._path} gives a coalition a second "
                    "worth, so two jobs have written to it.",
                    "It is left as it was; give another path.",
                )
            keep(mask, worth)
            self._intact_bytes += len(line)

    def refusal(self, reason: str, *advice: str | Option) -> InputError:
        """The error for a checkpoint that belongs to another game."""
        return InputError(
            f"The checkpoint {self._path} is of another game: {reason}.",
            ("It is left as it was; give another path.", *advice),
        )

    def resume(self) -> None:
        """Drop a torn last line, and get ready to append."""
        self._file.seek(self._intact_bytes)
        self._file.truncate()
        if not self._intact_bytes:
            self._file.write(self._first_line())
        self._file.flush()

    def append(self, masks: Iterable[int], worths: Iterable[float]) -> None:
        """Store Python's own numbers: NumPy's would be written with their type."""
        pairs = zip(masks, worths, strict=True)
        self._file.write("".join(f"{mask} {worth!r}\n" for mask, worth in pairs).encode())
        self._file.flush()
        if monotonic() - self._synced > _SYNC_SECONDS:  # the flush is enough against a kill
            os.fsync(self._file.fileno())
            self._synced = monotonic()

    def _first_line(self) -> bytes:
        return json.dumps(self._header).encode() + b"\n"

    def _check_header(self, line: bytes) -> None:
        try:
            stored = json.loads(line)
        except (ValueError, RecursionError):
            stored = None
        if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
            raise InputError(
                f"{self._path} is not a checkpoint.", "It is left as it was; give another path."
            )
        if stored.get("version") != CHECKPOINT_VERSION:
            raise InputError(
                f"The checkpoint {self._path} is from a later coreproj.", "Upgrade to read it."
            )
        for field in ("players", "kind", "key"):
            if stored.get(field) != self._header[field]:
                raise self.refusal(
                    f"it has {field} {stored.get(field)!r}, not {self._header[field]!r}"
                )
