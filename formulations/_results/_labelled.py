"""Answers by label, in pandas, which is optional and slow to load."""

from typing import Any

from coreproj._base import Coalition, Floats, InputError, Option
from coreproj._base.lazy import load_pandas


def series_of(allocation: Floats, players: Coalition) -> Any:
    return load_pandas().Series(allocation, _index(players), name="allocation", copy=True)


def frame_of(allocations: Floats, players: Coalition, index: Any) -> Any:
    if index is not None and (not hasattr(index, "__len__") or len(index) != len(allocations)):
        raise InputError(
            (Option("index"), f" does not have {len(allocations):,} labels."),
            "Give one for each point.",
        )
    return load_pandas().DataFrame(allocations, index, _index(players), copy=True)


def _index(players: Coalition) -> Any:
    """A tuple is one label. Labels of mixed types each keep their own."""
    mixed = len(set(map(type, players))) > 1
    return load_pandas().Index(list(players), dtype=object if mixed else None, tupleize_cols=False)
