"""Where the names in released pickles live now. A pickle names the module of each class.

Before you move or delete a module that defines a stored class or a public function, add it here.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "_reading._games": "_readers._games._read_game",
    "_reading._points": "_readers._splits._read_point",
    "formulations._epsilon_model": "formulations._export._epsilon_model",
    "formulations._least_core": "formulations._least_core_lp",
    "formulations._ledger": "formulations._results._ledger",
    "formulations._peleg": "formulations._polyhedra._balanced_collections",
    "formulations._program_results": "formulations._results._programs",
    "formulations._projection": "formulations._projection_qp",
    "formulations._projection_results": "formulations._results._projections",
    "formulations._reduction": "formulations._constraint_reduction",
    "formulations._result": "formulations._results._result",
    "formulations._solution": "formulations._results._solution",
    "games._airport": "games._families._airport",
    "games._assignment": "games._families._assignment",
    "games._bankruptcy": "games._families._bankruptcy",
    "games._errors": "_base.errors",
    "games._evaluation": "games._building._evaluation",
    "games._market": "games._markets._market",
    "games._models._conic._conic_model": "_models._conic._conic_model",
    "games._models._curved": "games._from_models._curved_game",
    "games._models._envelope": "_models._benders_cuts",
    "games._models._game": "games._from_models._model_game",
    "games._models._linear._integer": "_models._linear._integer",
    "games._models._linear._linear_model": "_models._linear._linear_model",
    "games._models._model": "_models._model",
    "games._models._program": "_models._program",
    "games._players": "_base.players",
    "games._production": "games._families._production",
    "games._sampling": "games._building._sampling",
    "games._spanning_tree": "games._families._spanning_tree",
    "games._trade": "games._markets._trade",
    "games._voting": "games._families._voting",
    "solvers._backends._enumeration": "solvers._enumeration",
    "solvers._backends._generic": "solvers._matrix_solver",
    "solvers._backends._highs": "solvers._highs",
    "solvers._backends._osqp": "solvers._osqp",
    "solvers._backends._reaching": "solvers._reaching_collection",
    "solvers._backends._through_cvxpy": "solvers._through_cvxpy",
    "solvers._cvxpy_plugin": "solvers._general_qp._cvxpy_plugin",
    "solvers._general._cvxpy_plugin": "solvers._general_qp._cvxpy_plugin",
    "solvers._generic": "solvers._matrix_solver",
    "solvers._published": "solvers._published_search",
    "solvers._reaching": "solvers._reaching_collection",
    "validation._auction": "validation._auction_certificate",
    "validation._kohlberg": "validation._nucleolus_certificate",
    "validation._proofs": "validation",
    "validation._verify": "validation._projection_certificate",
}


class _MovedModules:
    """Asked last, so only for a module that does not exist."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package != "coreproj":
            return None
        # A folder that is gone comes back empty, so that the modules below it can be asked for.
        is_folder = any(old.startswith(f"{rest}.") for old in _MOVED)
        if not is_folder and rest not in _MOVED:
            return None
        return ModuleSpec(name, self, is_package=is_folder)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("coreproj.")
        if old in _MOVED:
            home = import_module(f"coreproj.{_MOVED[old]}")
            vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})


sys.meta_path.append(_MovedModules())
