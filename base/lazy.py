"""Package attributes that load on first use, so that `import coreproj` stays light."""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any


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
        module = import_module(f"{package}.{homes[name]}")
        return module if homes[name] == name else getattr(module, name)

    def listing() -> list[str]:
        fields = vars(sys.modules[package])
        modules = [name for name, value in fields.items() if isinstance(value, ModuleType)]
        modules += [name for name, home in homes.items() if name == home]
        special = [name for name in fields if name.startswith("__")]
        return sorted({*fields["__all__"], *modules, *special})

    return load, listing
