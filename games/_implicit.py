"""Games with no table, whose separation oracle is a search that uses their structure."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from coreproj._base import Call, Floats, Kind, Members, Poll, Roster, UnsupportedError
from coreproj.kernels import members_of

from ._game import Game, size_of
from ._listed import ListedGame
from ._rows import Rows, distinct, is_proper, pack, proper_masks


class ImplicitGame(Game):
    """A subclass gives `lookup`, which knows every worth, and `search`."""

    tabulates_up_to = 22
    """The most players for which listing every worth is quick."""
    monotone = False
    """Whether every worth lies between 0 and the total."""
    _unstored: ClassVar[tuple[str, ...]] = ("_model", "_table")  # built again on first use

    def __init__(self, roster: Roster, kind: Kind) -> None:
        super().__init__(roster, 0.0, kind)
        self.total = float(self.lookup(np.ones((1, self.n), bool))[0])
        # The total bounds the worths of a monotone game. Otherwise estimate their range.
        some = np.zeros(1) if self.monotone else np.append(self._extremes.worths, 0)
        self.size = size_of(self.sign, self.total, some.min(), some.max(), some)
        self.enumerable = self.n <= self.tabulates_up_to

    @abstractmethod
    def search(self, x: Floats, allowance: Floats, poll: Poll) -> Iterator[Members]:
        """Batches of candidates, cheapest first. If a coalition is aggrieved, some batch has one.

        A batch may hold ∅, N and repeats.
        """

    def aggrieved(self, x: Floats, allowance: Floats, poll: Poll = None) -> Rows:
        found = self.worst_of(self._extremes, x, allowance)
        # With three players or fewer, every proper coalition is a singleton or the complement of
        # one.
        if len(found.worths) or self.n <= 3:
            return found
        for members in self.search(x, allowance, poll):
            members = _without_repeats(members[is_proper(members)])
            found = self.worst_of(Rows(members, self.lookup(members)), x, allowance)
            if len(found.worths):
                break
        return found

    def rows(self) -> Iterator[Rows]:
        if not self.enumerable:
            raise too_many_to_list(self.n, self.tabulates_up_to)
        return every_row(self)

    def listing(self, members: Members) -> Game:
        """The game in which only these coalitions, singletons and their complements can object."""
        members, worths = Rows.join([self._extremes, Rows(members, self.lookup(members))], self.n)
        listed = ListedGame(pack(members), worths, self.roster, self.total, self.kind)
        listed.inherit_scale(self)
        return listed

    @cached_property
    def _table(self) -> Game:
        return self.tabulate()

    @cached_property
    def _extremes(self) -> Rows:
        """The singletons and their complements, which bound the core."""
        singletons = np.eye(self.n, dtype=bool)
        if self.n == 1:  # the one singleton is the grand coalition
            singletons = singletons[:0]
        members = _without_repeats(np.vstack([singletons, ~singletons]))
        return Rows(members, self.lookup(members))


def every_row(game: Game) -> Iterator[Rows]:
    """`rows`, for a game whose `lookup` knows every worth."""
    batches = (members_of(masks, game.n) for masks in proper_masks(game.n))
    return (Rows(members, game.lookup(members)) for members in batches)


def too_many_to_list(n: int, most: int) -> UnsupportedError:
    """The refusal to list every worth of a game with more than `most` players."""
    return UnsupportedError(
        f"This needs every worth, and this kind of game lists them for up to {most} players, "
        f"not {n}.",
        (
            "Use ",
            Call("project"),
            " or ",
            Call("least_core"),
            ", which search, or ",
            Call("sampled_shapley"),
            ".",
        ),
    )


def _without_repeats(members: Members) -> Members:
    return members[np.sort(distinct(members))]


def no_search_by_size(what: str) -> UnsupportedError:
    """The refusal of a search that cannot take an allowance which is not affine in |S|."""
    return UnsupportedError(
        "The Chebyshev core, and the failure inside the core, need the most aggrieved coalition "
        f"of each size, which {what} does not give.",
        ("Use ", Call("least_core"), ", or a table or a list."),
    )


def prefixes(scores: Floats) -> Members:
    """The best coalition of each proper size, when its value is the sum of its members' scores."""
    rank = np.argsort(np.argsort(-scores, kind="stable"))
    return np.asarray(rank < np.arange(1, len(scores))[:, None])
