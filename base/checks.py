"""Checks on numbers and sizes that come from users."""

import os
import reprlib
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from .errors import Call, InputError, Option, Text, UnsupportedError
from .types import Floats

LARGEST = 1e150
"""The square of a sum of such numbers still fits a float."""

_SLAB = 1 << 16
"""Entries that are checked at a time. They stay in the cache, and need no large temporary."""
_SURELY_FITS = 1 << 27
"""Bytes. A smaller allocation does not repay asking the system what is free."""

_FLOAT64 = np.dtype(np.float64)
_Choice = TypeVar("_Choice")
_FEWER_PLAYERS = (
    "Use fewer players, or no table: ",
    Call("Game.from_coalitions"),
    " or ",
    Call("Game.from_oracle"),
    ".",
)


def _named(what: str) -> str | Option:
    """A bare name is an argument's. A phrase, such as "the worths", stays text."""
    return Option(what) if what.isidentifier() else what


def as_floats(values: Any, what: str) -> Floats:
    """`values` as float64, without a copy where it is that already."""
    if type(values) is np.ndarray and values.dtype is _FLOAT64:
        return values
    try:
        if hasattr(values, "mask") and np.ma.is_masked(values):
            raise ValueError("some entries are masked")
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"found {reprlib.repr(values)}")
        if array.dtype != np.float64:
            require_memory(8 * array.size, f"A float64 copy of {what}")
        return array.astype(np.float64, copy=False)
    except UnsupportedError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            ("Cannot read ", _named(what), f" ({error})."), "Give real numbers."
        ) from None


def as_number(value: Any, what: str) -> float:
    number = as_floats(value, what)
    if number.ndim or not abs(number) <= LARGEST:
        raise InputError(
            ("Cannot use ", _named(what), f", which is {reprlib.repr(value)}."),
            f"Give one finite number, at most {LARGEST:g} in size.",
        )
    return float(number)


def as_array(values: Any, what: str, ndim: int, *, nonnegative: bool = False) -> Floats:
    """A private copy of a vector or matrix of finite numbers, which is not empty."""
    array = as_floats(values, what).copy()
    if array.ndim != ndim or not array.size:
        shape = "a vector" if ndim == 1 else "a matrix"
        raise InputError((_named(what), f" has shape {array.shape}."), f"Give {shape} of numbers.")
    bad = first_unusable(array)
    if bad is not None:
        place = list(map(int, np.unravel_index(bad, array.shape)))
        raise unusable((_named(what), str(place)), float(array.flat[bad]))
    if nonnegative and (array < 0).any():
        place = np.argwhere(array < 0)[0].tolist()
        raise InputError(
            (_named(what), f"{place} is {array[tuple(place)]:g}."), "It must not be negative."
        )
    return array


def first_unusable(values: Floats) -> int | None:
    """The flat index of the first entry that is NaN, infinite or too large to compute with."""
    flat = values.reshape(-1)
    for start in range(0, len(flat), _SLAB):
        slab = flat[start : start + _SLAB]
        if not -LARGEST <= slab.min() <= slab.max() <= LARGEST:
            return start + int(np.argmin(np.abs(slab) <= LARGEST))
    return None


def unusable(what: Text, value: float) -> InputError:
    subject = what if isinstance(what, tuple) else (what,)
    if np.isfinite(value):
        return InputError(
            (*subject, f" is {value:g}, above {LARGEST:g} in size."), "Use a larger unit."
        )
    return InputError(
        (*subject, f" is {'NaN' if np.isnan(value) else value}."), "Give a finite number."
    )


def choose(value: _Choice, name: str, *choices: str) -> _Choice:
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            (_named(name), f" is {value!r}."), f"Use {' or '.join(map(repr, choices))}."
        )
    return value


def as_flag(value: Any, name: str) -> bool:
    if not isinstance(value, (int, np.bool_)):
        raise InputError((_named(name), f" is {value!r}."), "Use True or False.")
    return bool(value)


def require_memory(needed: int, what: str, mend: Text = _FEWER_PLAYERS) -> None:
    """Refuse an allocation that cannot fit, before the system kills the process for it."""
    if needed > _SURELY_FITS and needed > (free := _free_memory()):
        power = needed.bit_length() - 1
        size = f"{needed / 2**30:,.1f} GiB" if power < 60 else f"2^{power} bytes"
        raise UnsupportedError(
            f"{what} needs {size} of memory, and {free / 2**30:.1f} GiB is free.", mend
        )


def _free_memory() -> int:
    """The least of the physical memory, what Linux has available and a container's limit."""
    limits = [1 << 40]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError), open("/proc/meminfo") as lines:
        limits += [int(line.split()[1]) << 10 for line in lines if line.startswith("MemAvailable")]
    with suppress(OSError, ValueError), open("/sys/fs/cgroup/memory.max") as container:
        limits.append(int(container.read()))
    return min(limits)
