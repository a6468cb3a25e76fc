"""Where the names in released pickles live now. A pickle names the module of each class.

Before you move or delete a module that defines a class or a public function, add it here.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "formulations._ledger": "formulations._results._ledger",
    "formulations._program_results": "formulations._results._programs",
    "formulations._projection_results": "formulations._results._projections",
    "formulations._result": "formulations._results._result",
    "games._airport": "games._families._airport",
    "games._assignment": "games._families._assignment",
    "games._bankruptcy": "games._families._bankruptcy",
    "games._errors": "_base.errors",
    "games._evaluation": "games._building._evaluation",
    "games._market": "games._markets._market",
    "games._players": "_base.players",
    "games._production": "games._families._production",
    "games._sampling": "games._building._sampling",
    "games._spanning_tree": "games._families._spanning_tree",
    "games._trade": "games._markets._trade",
    "games._voting": "games._families._voting",
    "solvers._cvxpy_plugin": "solvers._general._cvxpy_plugin",
    "solvers._enumeration": "solvers._backends._enumeration",
    "solvers._generic": "solvers._backends._generic",
    "solvers._highs": "solvers._backends._highs",
    "solvers._osqp": "solvers._backends._osqp",
    "solvers._reaching": "solvers._backends._reaching",
    "solvers._through_cvxpy": "solvers._backends._through_cvxpy",
}


class _MovedModules:
    """Asked last, so only for a module that does not exist."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        moved = package == "coreproj" and rest in _MOVED
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = import_module(f"coreproj.{_MOVED[module.__name__.partition('.')[2]]}")
        vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})


sys.meta_path.append(_MovedModules())
