"""Games from a random sample of coalitions, and how well an answer holds beyond the sample."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coreproj._base import (
    Call,
    Floats,
    InputError,
    Kind,
    Option,
    Packed,
    Players,
    Point,
    Roster,
    as_number,
    choose,
)
from coreproj._base.progress import progress_of
from coreproj.kernels import packed_sums

from .._game import Game, require_empty_is_zero
from .._listed import ListedGame
from .._rows import batches, keys_of, pack, unpack
from .._types import CharacteristicFunction, Executor
from ._evaluation import Evaluate, WorthFunction, evaluator

_EXCESS_TOL = 1e-12  # of Σ|x|: a solve at the default `tol` may leave this much excess


class AggrievedShare(NamedTuple):
    """An estimate, with its 95% Clopper–Pearson interval."""

    share: float
    low: float
    high: float


class CoalitionSampler:
    """Draws proper coalitions, and evaluates f on them as `Game.from_function` does.

    Args:
        f: Gets a tuple of labels, and returns its worth. On the empty coalition it may raise.
        players: Labels, or a count for the labels 0 … n − 1.
        seed: Each draw is fresh, and the same seed repeats the same draws.
        kind: "profit" if the worths are gains to share, or "cost" if they are costs.
        by: With "coalition" all are equally likely, so that most have about half the players. With
            "size" all sizes are.
        vectorized: If true, f gets an (m, n) boolean matrix and returns m worths.
            In NumPy, True + True is True: convert with `astype(int)` before you add entries.
        executor: A `concurrent.futures` executor or a Dask client, to call f in parallel.
        progress: Whether to show a bar on standard error. By default, only for slow work at a
            terminal or in a notebook.

    Raises:
        InputError: f is not callable, or there are fewer than two players.

    Example:
        >>> sampler = CoalitionSampler(len, 40, seed=0)
        >>> sampler.game(100).total
        40.0
        >>> sampler.aggrieved_share([1] * 40, 100).share
        0.0
    """

    def __init__(
        self,
        f: CharacteristicFunction,
        players: Players,
        *,
        seed: int,
        kind: Kind = "profit",
        by: Literal["coalition", "size"] = "coalition",
        vectorized: bool = False,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> None:
        self._function = WorthFunction(f, Roster(players), vectorized)
        self._kind = choose(kind, "kind", "profit", "cost")
        self._by = choose(by, "by", "coalition", "size")
        self._executor = executor
        self._progress = progress
        self._random = np.random.default_rng(seed)
        if self._function.roster.n < 2:
            raise InputError(
                "One player has no proper coalition to sample.",
                ("Use ", Call("Game.from_function"), "."),
            )

    def game(self, count: int) -> Game:
        """A game in which `count` drawn coalitions, less any repeats, can object.

        Args:
            count: How many coalitions to draw.

        Returns:
            The game, as a list of coalitions. `sampled_shapley` on it calls f for further worths.

        Raises:
            InputError: `count` is below 1, f raises or gives no finite number, or the empty
                coalition is not worth 0.
        """
        roster = self._function.roster
        with evaluator(self._function, self._executor) as evaluate:
            empty = self._worths(pack(np.zeros((1, roster.n), bool)), evaluate)[0]
            total = self._worths(pack(np.ones((1, roster.n), bool)), evaluate)[0]
            require_empty_is_zero(empty)
            packed = self._draw(count)
            worths = self._worths(packed, evaluate)
        game = ListedGame(packed, worths, roster, float(total), self._kind)
        game.drawn_from = self._function
        return game

    def aggrieved_share(self, x: Point, count: int, *, epsilon: float = 0.0) -> AggrievedShare:
        """The share of coalitions with an excess above ε at x, from `count` fresh draws.

        Args:
            x: A point, or a result, which is read by label.
            count: How many coalitions to draw.
            epsilon: The excess that a coalition may keep.

        Returns:
            The `share`, and the ends `low` and `high` of its 95% Clopper–Pearson interval.

        Raises:
            InputError: `count` is below 1, x does not fit the players, or f raises or gives no
                finite number.
        """
        from scipy.stats import binomtest

        point = self._function.roster.vector(x, "the allocation")
        packed = self._draw(count)
        with evaluator(self._function, self._executor) as evaluate:
            worths = self._worths(packed, evaluate)
        excess = (worths - packed_sums(packed, point)) * (1 if self._kind == "profit" else -1)
        allowed = as_number(epsilon, "epsilon") + _EXCESS_TOL * np.abs(point).sum()
        aggrieved = int((excess > allowed).sum())
        low, high = binomtest(aggrieved, count).proportion_ci()
        return AggrievedShare(aggrieved / count, float(low), float(high))

    def _draw(self, count: int) -> Packed:
        """Random proper coalitions: first a size, and then that many players at random."""
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(
                (Option("count"), f" is {count!r}."), "Give a whole number of coalitions, from 1."
            )
        n = self._function.roster.n
        parts = []
        for batch in batches(count, n):
            sizes = self._draw_sizes(len(range(count)[batch]))
            parts.append(pack(self._random.permuted(np.arange(n) < sizes[:, None], axis=1)))
        return np.vstack(parts)

    def _draw_sizes(self, count: int) -> NDArray[np.int64]:
        """Sizes from 1 to n − 1: uniform, or binomial with 0 and n rejected."""
        n = self._function.roster.n
        if self._by == "size":
            return self._random.integers(1, n, count)
        sizes = np.zeros(count, np.int64)
        rejected = np.ones(count, bool)
        while rejected.any():
            sizes[rejected] = self._random.binomial(n, 0.5, rejected.sum())
            rejected = (sizes == 0) | (sizes == n)
        return sizes

    def _worths(self, packed: Packed, evaluate: Evaluate) -> Floats:
        """Each distinct coalition is evaluated once."""
        _, first, places = np.unique(keys_of(packed), return_index=True, return_inverse=True)
        function = self._function
        worths = np.empty(len(first))
        size = function.batch_size(len(first), self._executor is not None)
        parts = (slice(start, start + size) for start in range(0, len(first), size))
        progress = self._progress if len(first) > 1 else False
        with progress_of("Coalitions", len(first), progress) as advance:

            def receive(part: slice, values: Floats) -> None:
                worths[part] = values
                advance(len(values))

            work = ((part, unpack(packed[first[part]], function.roster.n)) for part in parts)
            evaluate(work, receive)
        return worths[places]
