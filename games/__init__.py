"""Worths, and how to find aggrieved coalitions.

`__all__` is what users may rely on. The other exports serve the layers above.
"""

from typing import TYPE_CHECKING

from coreproj._base import (
    EmptyCoreError,
    InputError,
    SolverError,
    TimeLimitError,
    UnsupportedError,
    lazy_attributes,
)
from coreproj._models import model_format as model_format

# The light builders load with the package, so that the first `Game.from_vector` waits for no file.
from ._building import _matrix as _matrix, _vector as _vector
from ._building._mapping import assemble as assemble
from ._game import (
    Game,
    require_game as require_game,
    roster_of as roster_of,
    spread_gap as spread_gap,
)
from ._listed import ListedGame as ListedGame
from ._rows import (
    Nearest as Nearest,
    Rows,
    distinct as distinct,
    masks_of as masks_of,
    pack as pack,
    players_for_length as players_for_length,
)
from ._sampled_shapley import estimate_shapley as estimate_shapley
from ._search import (
    most_aggrieved as most_aggrieved,
    newly_aggrieved as newly_aggrieved,
    ranks_all as ranks_all,
    solving_in_full_up_to as solving_in_full_up_to,
    top_aggrieved as top_aggrieved,
)
from ._shapley import shapley
from ._shifted import shifted as shifted
from ._stand_alone import proportional_split as proportional_split, worths_alone as worths_alone
from ._table import TableGame as TableGame
from ._total_in_steps import total_in_steps as total_in_steps

if TYPE_CHECKING:
    from . import utilities as utilities
    from ._building._hunting import Hunt as Hunt
    from ._building._sampling import CoalitionSampler
    from ._building._workers import require_executor as require_executor
    from ._families._airport import airport as airport
    from ._families._assignment import assignment as assignment
    from ._families._bankruptcy import bankruptcy as bankruptcy
    from ._families._production import flow as flow, linear_production as linear_production
    from ._families._spanning_tree import spanning_tree as spanning_tree
    from ._families._voting import weighted_voting as weighted_voting
    from ._markets._market import Market

__all__ = [
    "CoalitionSampler",
    "EmptyCoreError",
    "Game",
    "InputError",
    "Market",
    "Rows",
    "SolverError",
    "TimeLimitError",
    "UnsupportedError",
    "shapley",
]

_FAMILIES = {
    "airport": "_families._airport",
    "assignment": "_families._assignment",
    "bankruptcy": "_families._bankruptcy",
    "flow": "_families._production",
    "linear_production": "_families._production",
    "spanning_tree": "_families._spanning_tree",
    "weighted_voting": "_families._voting",
}

if not TYPE_CHECKING:
    __all__ += list(_FAMILIES)
    __getattr__, __dir__ = lazy_attributes(
        __name__,
        {
            "utilities": "utilities",
            "CoalitionSampler": "_building._sampling",
            "Hunt": "_building._hunting",
            "require_executor": "_building._workers",
            "Market": "_markets._market",
            **_FAMILIES,
        },
    )
