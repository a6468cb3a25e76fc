"""A table held as a Dask array. Workers scan their own chunks, and only candidates travel."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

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

_CANDIDATES = 2048  # rows a round: many, since each round is a pass over the whole array
_POLL_SECONDS = 0.05  # how soon a time limit is noticed while the workers run


class _Summary(NamedTuple):
    """What one pass learns of a chunk."""

    unusable_at: int | None
    """The place of the first worth that is not usable, if there is one."""
    first: float
    """That worth, or else the chunk's first."""
    least: float
    greatest: float
    wanted: Floats
    """The worths at the places that were asked for."""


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
        summaries = _compute(
            [
                dask.delayed(_summarize)(chunk, wanted[(start <= wanted) & (wanted < stop)] - start)
                for chunk, start, stop in self._spans
            ]
        )
        for (_, start, _), summary in zip(self._spans, summaries, strict=True):
            if summary.unusable_at is not None:
                coalition = roster.coalition_of_mask(start + summary.unusable_at)
                raise unusable(f"The worth of {braces(coalition)}", summary.first)
        if len(worths) == 1 << n:
            require_empty_is_zero(summaries[0].first)
        found = np.concatenate([summary.wanted for summary in summaries])
        super().__init__(roster, float(found[-1]), kind)
        self._small = found[:-1]
        least = min(summary.least for summary in summaries)
        greatest = max(summary.greatest for summary in summaries)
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
        """The worths of singletons and pairs. Only an old stored game has to fetch them."""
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
        """The worths of these coalitions, fetched from the chunks that hold them."""
        worths = np.zeros(len(masks))
        places = []
        tasks = []
        for chunk, start, stop in self._spans:
            inside = np.flatnonzero((start <= masks) & (masks < stop))
            if len(inside):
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
    if not hasattr(client, "gather"):  # a local scheduler, which takes callbacks
        before_each = Callback(pretask=lambda *_: poll())._callback
        return dask.compute(*tasks, optimize_graph=False, callbacks=[*Callback.active, before_each])
    from distributed import wait

    # A distributed client: poll while waiting, and cancel the tasks on any interruption.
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


def _summarize(chunk: Any, places: Masks) -> _Summary:
    worths = as_floats(chunk, "the worths")
    bad = first_unusable(worths)
    first = float(worths[0 if bad is None else bad])
    return _Summary(bad, first, float(worths.min()), float(worths.max()), worths[places])


def _scan(
    chunk: Any, start: int, sign: float, x: Floats, allowance: Floats
) -> tuple[Masks, Floats]:
    """The masks and worths of aggrieved coalitions in a chunk that starts at mask `start`.

    Any range of masks splits into aligned blocks of 2ᵏ. Each is a table of the first k players,
    with the others fixed, so the kernel can scan it.
    """
    worths = np.ascontiguousarray(as_floats(chunk, "the worths"))
    found = []
    place = 0
    while place < len(worths):
        high = start + place
        # The longest block that fits, and whose length divides its first mask.
        alignment = high & -high if high else len(worths)
        bits = min(len(worths) - place, alignment).bit_length() - 1
        # The fixed players add to each coalition's size and payment.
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
