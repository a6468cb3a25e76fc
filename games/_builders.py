"""The builders behind the `Game.from_` methods, each loaded on first use.

They make subclasses of `Game`, so they can load only after it. Some also need a heavy library,
such as Dask, which `import coreproj` must not load.
"""

from typing import TYPE_CHECKING, Any

from coreproj._base import late_import

if TYPE_CHECKING:
    from ._building._evaluation import WorthFunction as WorthFunction
    from ._building._function import table_from_function as table_from_function
    from ._building._mapping import game_from_mapping as game_from_mapping
    from ._building._matrix import listed_from_matrix as listed_from_matrix
    from ._building._model import (
        game_from_builder as game_from_builder,
        game_from_model as game_from_model,
        game_from_model_file as game_from_model_file,
    )
    from ._building._vector import table_from_vector as table_from_vector
    from ._chunked import ChunkedGame as ChunkedGame
    from ._convex._convex_game import ConvexGame as ConvexGame
    from ._oracle import OracleGame as OracleGame

_MODULE_OF = {
    "ChunkedGame": "_chunked",
    "ConvexGame": "_convex._convex_game",
    "OracleGame": "_oracle",
    "WorthFunction": "_building._evaluation",
    "game_from_builder": "_building._model",
    "game_from_mapping": "_building._mapping",
    "game_from_model": "_building._model",
    "game_from_model_file": "_building._model",
    "listed_from_matrix": "_building._matrix",
    "table_from_function": "_building._function",
    "table_from_vector": "_building._vector",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        builder = getattr(late_import(f"coreproj.games.{_MODULE_OF[name]}"), name)
        globals()[name] = builder  # later uses find it without this call
        return builder
