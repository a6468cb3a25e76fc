"""New copies of a game, so that a timed call finds nothing that an earlier call worked out."""

from copy import copy, deepcopy
from functools import cached_property

from coreproj.games import Game, TableGame


class Copies:
    """Makes copies of a game as it is now, less what it has cached.

    Attributes:
        repeatable: False if the game cannot be copied, so that only one call on it is a first call.
        note: What a copy still holds, if it is not as good as new.
    """

    def __init__(self, game: Game) -> None:
        self._template = game
        self.repeatable = True
        self.note = ""
        try:
            self._template = _without_caches(game)
        except Exception:  # a user's oracle or subclass may hold anything
            self.repeatable = False
            self.note = "The game cannot be copied afresh: one call, with whatever it had cached"
        if self.repeatable and game.evaluations:
            self.note = (
                "A model cannot be copied afresh: a copy keeps the worths solved before "
                f"({game.evaluations:,}), and does not check plans against the stated model"
            )

    def new(self) -> Game:
        """Another copy, or the game itself if there can be none."""
        return _without_caches(self._template) if self.repeatable else self._template


def _without_caches(game: Game) -> Game:
    if type(game) is TableGame:
        # Build it as a user does. The table is never written to, so the copies share it.
        table = Game.from_vector(
            game.table, order="binary", kind=game.kind, players=game.players, copy=False
        )
        if game.tolerance:
            table.tolerance = game.tolerance
        return table
    bare = copy(game)
    fields = vars(bare)
    # A reduced game is given its scales when it is built, so they are no cache.
    if game.unreduced is game:
        for name in list(fields):
            if isinstance(getattr(type(game), name, None), cached_property):
                del fields[name]
    # Stored worths never change. Any other game may learn as it is searched.
    return bare if game.in_memory else deepcopy(bare)
