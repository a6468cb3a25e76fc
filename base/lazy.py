"""Imports that wait for their first use, so that `import coreproj` stays light."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from types import FrameType, ModuleType
from typing import Any

from .errors import UnsupportedError

_STOPPING_SIGNALS = ("SIGINT", "SIGTERM", "SIGALRM")
"""The signals whose handlers programs use to stop a call, by raising."""


@contextmanager
def deferred_interrupts() -> Iterator[None]:
    """Hold back Ctrl-C until the block ends. Put it round an import inside a function.

    The import system runs weak-reference callbacks, and many modules catch everything as they load.
    An exception that a signal raises in either is lost, and the call would run on.
    """
    arrived: list[tuple[int, FrameType | None]] = []
    handlers = {}
    try:
        for name in _STOPPING_SIGNALS:
            number = getattr(signal, name, None)
            if number is not None and callable(handler := signal.getsignal(number)):
                try:
                    signal.signal(number, lambda *arguments: arrived.append(arguments))
                except ValueError:  # this is not the main thread, where alone handlers run
                    break
                handlers[int(number)] = handler
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in arrived:
            handlers[number](number, frame)


def late_import(name: str) -> Any:
    """The module, loaded without losing a Ctrl-C. It is quick when the module is there already."""
    if name in sys.modules:
        return import_module(name)  # which waits, if another thread is still loading it
    with deferred_interrupts():
        return import_module(name)


def load_pandas() -> Any:
    try:
        return late_import("pandas")
    except ImportError:
        raise UnsupportedError(
            "This needs pandas, which is not installed.", "Run: pip install pandas"
        ) from None


def new_axis(**figure: Any) -> Any:
    """The axis of a new Matplotlib figure with these settings."""
    try:
        pyplot = late_import("matplotlib.pyplot")
    except ImportError:
        raise UnsupportedError(
            "Pictures need Matplotlib.", "Install coreproj's plot extra."
        ) from None
    return pyplot.subplots(layout="constrained", **figure)[1]


def lazy_attributes(
    package: str, homes: dict[str, str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A module's `__getattr__` and `__dir__`.

    `homes` gives each name's module; a module is its own home. `dir()` shows what users may rely
    on, and leaves out what the package exports only to the layers above it.
    """

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = late_import(f"{package}.{homes[name]}")
        return module if homes[name] == name else getattr(module, name)

    def listing() -> list[str]:
        fields = vars(sys.modules[package])
        modules = [name for name, value in fields.items() if isinstance(value, ModuleType)]
        modules += [name for name, home in homes.items() if name == home]
        special = [name for name in fields if name.startswith("__")]
        return sorted({*fields["__all__"], *modules, *special})

    return load, listing
