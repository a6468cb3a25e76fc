"""The file in which finished worths survive a kill.

It is text: one line of JSON that says which game it is for, then a line "mask worth" for each
coalition. Lines are only ever appended, so a kill can tear the last one and no other.
"""

import json
import os
from pathlib import Path
from time import monotonic

from coreproj._base import (
    CHECKPOINT_VERSION,
    LARGEST,
    FilePath,
    Floats,
    InputError,
    Kind,
    Masks,
    Option,
    Roster,
)

_FORMAT = "coreproj checkpoint"


class Checkpoint:
    def __init__(self, path: FilePath, roster: Roster, kind: Kind, key: str | None) -> None:
        if (
            not isinstance(path, str | os.PathLike)
            or Path(path).is_dir()
            or not Path(path).parent.is_dir()
        ):
            raise InputError(
                (Option("checkpoint"), f" is {path!r}."),
                "Give the path of a file in a folder that exists.",
            )
        self._path = Path(path)
        players = list(map(repr, roster.labels))
        self._header = {
            "format": _FORMAT,
            "version": CHECKPOINT_VERSION,
            "players": players,
            "kind": kind,
            "key": key,
        }
        self._sound_bytes, self._synced = 0, monotonic()

    def load(self, table: Floats) -> None:
        """Fill in the stored worths. The file is not changed."""
        if not self._path.exists():
            return
        with self._path.open("rb") as file:
            first = file.readline(1 << 20)
            if not first.endswith(b"\n") and self._first_line().startswith(first):
                return  # killed before the first line was whole
            self._check_header(first)
            self._sound_bytes = len(first)
            for number, line in enumerate(file, 2):
                if not line.endswith(b"\n"):
                    break
                try:
                    mask, worth = line.split()
                    if not (0 <= int(mask) < len(table) and abs(float(worth)) <= LARGEST):
                        raise ValueError
                except ValueError:
                    raise InputError(
                        f"Line {number} of the checkpoint {self._path} is damaged.",
                        "Delete that line, and its worth will be computed again.",
                    ) from None
                table[int(mask)] = float(worth)
                self._sound_bytes += len(line)

    def refusal(self, reason: str, *advice: str | Option) -> InputError:
        return InputError(
            f"The checkpoint {self._path} is of another game: {reason}.",
            ("It is left as it was; give another path.", *advice),
        )

    def __enter__(self) -> "Checkpoint":
        self._file = self._path.open("ab")
        self._file.truncate(self._sound_bytes)
        self._file.write(b"" if self._sound_bytes else self._first_line())
        self._file.flush()
        return self

    def __exit__(self, *_: object) -> None:
        with self._file:
            os.fsync(self._file.fileno())

    def append(self, masks: Masks, worths: Floats) -> None:
        pairs = zip(masks.tolist(), worths.tolist(), strict=True)
        self._file.write("".join(f"{mask} {worth!r}\n" for mask, worth in pairs).encode())
        self._file.flush()
        if monotonic() - self._synced > 1:  # against a power cut; a kill cannot undo a flush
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
