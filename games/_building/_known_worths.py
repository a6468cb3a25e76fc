"""The worths that a function has given so far, in memory and in a checkpoint.

A coalition is keyed by its packed bits, which are the bytes of its mask. So the checkpoint is
that of a table, with the lines of some coalitions only, and each can resume from the other.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from math import isfinite, nan
from typing import Any

import numpy as np

from coreproj._base import FilePath, Floats, Kind, Members, Packed, braces, unusable
from coreproj._base.progress import progress_of

from .._baseline import Baseline
from .._rows import Rows, batches, pack, unpack
from .._types import Executor
from ._checkpoint import Checkpoint, open_checkpoint
from ._evaluation import Attempt, Evaluate, WorthFunction, evaluator
from ._function import require_baseline, spot_check


class KnownWorths:
    """Calls f once for each coalition, and keeps each of its values as soon as it comes in."""

    def __init__(
        self,
        function: WorthFunction,
        kind: Kind,
        executor: Executor | None,
        progress: bool | None,
        baseline: Baseline = None,
        path: FilePath | None = None,
        key: str | None = None,
    ) -> None:
        self.calls = 0
        self._function = function
        self._kind = kind
        self._executor = executor
        self._progress = progress
        self._baseline = baseline
        self._path = path
        self._key = key
        self._n = function.roster.n
        self._empty = bytes((self._n + 7) // 8)
        self._grand = ((1 << self._n) - 1).to_bytes(len(self._empty), "little")
        self._values: dict[bytes, float] = {}  # f's own, with any baseline still in them
        self._open: tuple[Evaluate, Checkpoint | None] | None = None
        self._file_as_left: tuple[int, int, int] | None = None
        if path is not None:
            with self.working():  # refuses a wrong checkpoint at once
                self._path = os.path.abspath(path)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_open": None, "_file_as_left": None}

    def worths(self, members: Members, *, here: bool = False) -> Floats:
        """One for each row, less the baseline. With `here`, the executor is not used."""
        return self.worths_of_keys(keys_of_packed(pack(members)), here=here)

    def worths_of_keys(self, keys: list[bytes], *, here: bool = False) -> Floats:
        """As `worths`, for keys."""
        wanted = dict.fromkeys(keys)
        # The empty coalition comes first, so that a hidden baseline is refused before any work.
        if self._baseline == "subtract" or self._grand in wanted or self._empty in wanted:
            self._learn([self._empty], here)
            require_baseline(self._values[self._empty], self._baseline)
        self._learn(list(wanted), here)
        values = np.fromiter(map(self._values.__getitem__, keys), float, len(keys))
        values -= self._offset()
        if self._empty in wanted:
            values[[key == self._empty for key in keys]] = 0
        return values

    def calls_for_total(self) -> int:
        """How many of the empty and the grand coalition are not yet known."""
        return sum(key not in self._values for key in (self._empty, self._grand))

    def rows(self) -> Rows:
        """The proper coalitions that are known, in the order in which they came."""
        keys = [key for key in self._values if key not in (self._empty, self._grand)]
        return Rows(self._members(keys), self.worths_of_keys(keys))

    @contextmanager
    def working(self, here: bool = False) -> Iterator[tuple[Evaluate, Checkpoint | None]]:
        """Holds the checkpoint's lock, and f on the workers, until the outermost use ends."""
        if self._open is not None:
            yield self._open
            return
        with ExitStack() as stack:
            executor = None if here else self._executor
            evaluate = stack.enter_context(evaluator(self._function.attempt, executor))
            checkpoint = None
            if self._path is not None:
                opened = open_checkpoint(self._path, self._function.roster, self._kind, self._key)
                checkpoint = stack.enter_context(opened)
                if checkpoint.state() != self._file_as_left:
                    self._merge(checkpoint, evaluate)
            self._file_as_left = None
            self._open = (evaluate, checkpoint)
            try:
                yield self._open
            finally:
                self._open = None
            if checkpoint:
                self._file_as_left = checkpoint.state()

    def _offset(self) -> float:
        if isinstance(self._baseline, str):
            return self._values[self._empty]
        return self._baseline or 0.0

    def _members(self, keys: list[bytes]) -> Members:
        packed = np.frombuffer(b"".join(keys), np.uint8).reshape(-1, len(self._empty))
        return unpack(packed, self._n)

    def _learn(self, keys: list[bytes], here: bool) -> None:
        """Evaluate those of these distinct coalitions that are not known."""
        if all(map(self._values.__contains__, keys)):
            return
        with self.working(here) as (evaluate, checkpoint):
            new = [key for key in keys if key not in self._values]
            progress = self._progress if len(new) > 1 else False
            failed = False
            with progress_of("Coalitions", len(new), progress) as advance:

                def receive(part: list[bytes], attempt: Attempt) -> None:
                    nonlocal failed
                    pairs = zip(part, attempt.worths.tolist(), strict=True)
                    finished = {key: value for key, value in pairs if isfinite(value)}
                    self._values.update(finished)
                    self.calls += len(part)
                    if checkpoint:
                        _append(checkpoint, finished)
                    advance(len(finished))
                    # Only the first error is raised, so the batches under way are still kept.
                    if attempt.error and not failed:
                        failed = True
                        raise attempt.error

                evaluate(self._batches(new), receive)

    def _batches(self, keys: list[bytes]) -> Iterator[tuple[list[bytes], Members]]:
        """A plain f gets one coalition at a time, so that only the calls under way can be lost."""
        size = 1
        if self._function.vectorized:
            in_parts = self._executor is not None or self._path is not None
            size = self._function.batch_size(len(keys), in_parts)
        for slab in batches(len(keys), self._n):
            part = keys[slab]
            members = self._members(part)
            for start in range(0, len(part), size):
                yield part[start : start + size], members[start : start + size]

    def _merge(self, checkpoint: Checkpoint, evaluate: Evaluate) -> None:
        """Take in a file that is new or has changed, and add to it the worths that it lacks."""
        by_mask: dict[int, float] = {}
        checkpoint.load(lambda mask: by_mask.get(mask, nan), by_mask.__setitem__)
        for mask, value in by_mask.items():
            if not isfinite(value):  # a table may hold one
                coalition = self._function.roster.coalition_of_mask(mask)
                raise unusable(f"The stored worth of {braces(coalition)}", value)
        stored = {mask.to_bytes(len(self._empty), "little"): v for mask, v in by_mask.items()}
        if self._key is None:
            self._spot_check(stored, checkpoint, evaluate)
        checkpoint.resume()
        _append(checkpoint, {k: v for k, v in self._values.items() if k not in stored})
        self._values.update(stored)

    def _spot_check(
        self, stored: dict[bytes, float], checkpoint: Checkpoint, evaluate: Evaluate
    ) -> None:
        """Check three of the worths that are new here: the least, the median and the greatest."""
        new = [key for key, value in stored.items() if self._values.get(key) != value]
        ranked = sorted((key for key in new if key != self._empty), key=stored.__getitem__)
        chosen = [ranked[0], ranked[len(ranked) // 2], ranked[-1]] if ranked else []
        if self._function.needs_empty and self._empty in new:
            chosen[:1] = [self._empty]
        chosen = list(dict.fromkeys(chosen))

        def evaluate_whole(work: Any, receive: Any) -> None:
            evaluate(work, lambda key, attempt: receive(key, attempt.whole()))

        rows = Rows(self._members(chosen), np.array([stored[key] for key in chosen]))
        self.calls += len(chosen)
        spot_check(self._function, rows, evaluate_whole, checkpoint)


def keys_of_packed(packed: Packed) -> list[bytes]:
    """Each row's bytes."""
    keys: list[bytes] = packed.view(f"V{packed.shape[1]}").ravel().tolist()
    return keys


def _append(checkpoint: Checkpoint, values: dict[bytes, float]) -> None:
    masks = (int.from_bytes(key, "little") for key in values)
    checkpoint.append(masks, values.values())
