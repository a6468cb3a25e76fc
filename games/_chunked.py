"""A table held as a Dask array. Workers scan their own chunks, and only candidates travel."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import dask
import numpy as np
from dask.base import get_scheduler
from dask.callbacks import Callback

from coreproj import kernels
from coreproj._base import (
    Floats,
    InputError,
    Kind,
    Masks,
    Members,
    Option,
    Players,
    Poll,
    Roster,
    UnsupportedError,
    as_floats,
    braces,
    choose,
    first_unusable,
    unusable,
)

from ._game import Game, require_empty_is_zero, size_of
from ._rows import Rows, masks_of, players_for_length, proper_masks

_CANDIDATES = 2048
_POLL_SECONDS = 0.05


class ChunkedGame(Game):
    """Runs on Dask's current scheduler. Persist the array first, or each pass recomputes it."""

    def __init__(self, worths: Any, order: str, kind: Kind, players: Players | None) -> None:
        if choose(order, "order", "binary", "size", "dictionary") != "binary":
            raise UnsupportedError(
                "A Dask table is scanned in place.", ("Give it in ", Option("order", "binary"), ".")
            )
        if worths.ndim != 1 or np.isnan(worths.shape[0]):
            raise InputError(
                f"The worths have shape {worths.shape}.", "Give a vector of known length."
            )
        n = players_for_length(len(worths))
        roster = Roster.of_size(players, n, "The Dask array")
        self.n = n
        self._array = worths
        self._chunks = list(worths.to_delayed(optimize_graph=False))
        # One pass finds all that is needed, since a lazy array is computed anew in each.
        wanted = np.append(_small_masks(n), (1 << n) - 1)
        surveys = _compute(
            [
                dask.delayed(_survey)(chunk, wanted[(start <= wanted) & (wanted < stop)] - start)
                for chunk, start, stop in self._spans
            ]
        )
        for (_, start, _), (bad, value, *_) in zip(self._spans, surveys, strict=True):
            if bad is not None:
                coalition = roster.coalition_of_mask(start + bad)
                raise unusable(f"The worth of {braces(coalition)}", value)
        if len(worths) == 1 << n:
            require_empty_is_zero(surveys[0][1])
        found = np.concatenate([survey[4] for survey in surveys])
        super().__init__(roster, float(found[-1]), kind)
        self._small = found[:-1]
        least = min(s[2] for s in surveys)
        greatest = max(s[3] for s in surveys)
        singletons = found[np.searchsorted(wanted, 1 << np.arange(n))]
        self.size = size_of(self.sign, self.total, min(least, 0), max(greatest, 0), singletons)

    @cached_property
    def _spans(self) -> list[tuple[Any, int, int]]:
        """Each chunk as the user cut it, with its range of masks. The array may leave out ∅."""
        first = (1 << self.n) - len(self._array)
        ends = np.cumsum([first, *self._array.chunks[0]]).tolist()
        spans = zip(self._chunks, ends[:-1], ends[1:], strict=True)
        return [(chunk, start, stop) for chunk, start, stop in spans if start < stop]

    @cached_property
    def _small(self) -> Floats:
        """For a stored game that lacks them."""
        return self._take(_small_masks(self.n))

    def small_worths(self) -> Floats:
        return self._small

    def aggrieved(self, x: Floats, allowance: Floats, poll: Poll = None) -> Rows:
        scan = dask.delayed(_scan)
        tasks = [scan(chunk, start, self.sign, x, allowance) for chunk, start, _ in self._spans]
        masks, worths = map(np.concatenate, zip(*_compute(tasks, poll), strict=True))
        rows = Rows(kernels.members_of(masks, self.n), worths)
        return self.worst_of(rows, x, allowance, _CANDIDATES)

    def lookup(self, members: Members) -> Floats:
        return self._take(masks_of(members))

    def rows(self) -> Iterator[Rows]:
        """Brings the chunks here, one at a time."""
        for chunk, start, stop in self._spans:
            worths = as_floats(chunk.compute(), "the worths")
            for masks in proper_masks(self.n, start, stop):
                yield Rows(kernels.members_of(masks, self.n), worths[masks - start])

    def _take(self, masks: Masks) -> Floats:
        worths = np.zeros(len(masks))
        places = []
        tasks = []
        for chunk, start, stop in self._spans:
            if len(inside := np.flatnonzero((start <= masks) & (masks < stop))):
                places.append(inside)
                tasks.append(chunk[masks[inside] - start])
        for inside, found in zip(places, _compute(tasks), strict=True):
            worths[inside] = as_floats(found, "the worths")
        return worths


def _small_masks(n: int) -> Masks:
    """The singletons and the pairs, in order."""
    bits = 1 << np.arange(n, dtype=np.int64)
    return np.unique(bits[:, None] | bits)


def _compute(tasks: list[Any], poll: Poll = None) -> Any:
    """Calls `poll` while the tasks run. If it raises, or on Ctrl-C, no further task starts."""
    if poll is None:
        return dask.compute(*tasks, optimize_graph=False)
    client: Any = getattr(get_scheduler(collections=tasks), "__self__", None)
    if not hasattr(client, "gather"):
        before_each = Callback(pretask=lambda *_: poll())._callback
        return dask.compute(*tasks, optimize_graph=False, callbacks=[*Callback.active, before_each])
    from distributed import wait

    futures = client.compute(tasks, optimize_graph=False)
    try:
        while True:
            poll()
            with suppress(TimeoutError):
                wait(futures, timeout=_POLL_SECONDS)
                break
        return client.gather(futures)
    except BaseException:
        client.cancel(futures)
        raise


def _survey(chunk: Any, places: Masks) -> tuple[int | None, float, float, float, Floats]:
    """Where the first unusable worth is, it or else the first, the range, and some worths."""
    worths = as_floats(chunk, "the worths")
    bad = first_unusable(worths)
    return bad, float(worths[bad or 0]), float(worths.min()), float(worths.max()), worths[places]


def _scan(
    chunk: Any, start: int, sign: float, x: Floats, allowance: Floats
) -> tuple[Masks, Floats]:
    """Any range of masks is a few tables of the low players, each with the high ones fixed."""
    worths = np.ascontiguousarray(as_floats(chunk, "the worths"))
    found = []
    place = 0
    while place < len(worths):
        high = start + place
        bits = min(len(worths) - place, high & -high or len(worths)).bit_length() - 1
        paid = sign * (kernels.members_of(np.array([high]), len(x))[0] @ x)
        limits = allowance[high.bit_count() :][: bits + 1] + paid
        block = worths[place : place + (1 << bits)]
        if bits:
            found.append(place + kernels.scan_table(block, sign, x[:bits], limits))
        else:
            found.append(place + np.flatnonzero(sign * block > limits))
        place += len(block)
    places = np.concatenate(found)
    return start + places, worths[places]
