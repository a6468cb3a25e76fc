"""Games from a random sample of coalitions, and how well an answer holds beyond the sample."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coreproj._base import (
    Call,
    FilePath,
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
from coreproj.kernels import packed_sums

from .._baseline import Baseline, checked_baseline
from .._game import Game
from .._listed import ListedGame
from .._rows import Rows, batches, pack
from .._types import CharacteristicFunction, Executor
from ._evaluation import WorthFunction
from ._hunting import WorstExcess, hunt_worst_excess
from ._known_worths import KnownWorths, keys_of_packed

_EXCESS_TOL = 1e-12  # of Σ|x|: a solve at the default `tol` may leave this much excess


class AggrievedShare(NamedTuple):
    """An estimate, with its 95% Clopper–Pearson interval."""

    share: float
    low: float
    high: float


class CoalitionSampler:
    """Draws proper coalitions, and evaluates f on them as `Game.from_function` does.

    It calls f once for a coalition, and keeps every worth, also through an error or Ctrl-C.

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
        baseline: "subtract" takes f's value on the empty coalition from every worth, and a number
            takes that number.
        checkpoint: A file that keeps the worths through a kill. On resuming, f is called on up to
            three stored coalitions, to make sure that it is the same game.
        checkpoint_key: Names the game instead of that check, as a random f needs.

    Raises:
        InputError: f is not callable, there are fewer than two players, or the checkpoint is of
            another game or in use.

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
        baseline: Baseline = None,
        checkpoint: FilePath | None = None,
        checkpoint_key: str | None = None,
    ) -> None:
        baseline = checked_baseline(baseline)
        self._function = WorthFunction(f, Roster(players), vectorized, baseline == "subtract")
        self._kind = choose(kind, "kind", "profit", "cost")
        self._by = choose(by, "by", "coalition", "size")
        self._random = np.random.default_rng(seed)
        if self._function.roster.n < 2:
            raise InputError(
                "One player has no proper coalition to sample.",
                ("Use ", Call("Game.from_function"), "."),
            )
        self._known = KnownWorths(
            self._function, self._kind, executor, progress, baseline, checkpoint, checkpoint_key
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_known" not in state:  # stored by a release whose samplers kept no worths
            executor = state.get("_executor")
            self._known = KnownWorths(self._function, self._kind, executor, state.get("_progress"))

    @property
    def calls(self) -> int:
        """How many coalitions this sampler has had f evaluate, the empty and grand ones too."""
        return self._known.calls

    def worths(self, members: ArrayLike) -> Floats:
        """The worths of these coalitions. f is called only for those that are not yet known.

        Args:
            members: An (m, n) boolean matrix, with a row for each coalition.

        Returns:
            One worth for each row, less the baseline.

        Raises:
            InputError: `members` is no such matrix, or f raises or gives no finite number. Or
                the grand coalition is asked for, and the empty one is not worth 0.
        """
        n = self._function.roster.n
        matrix = np.asarray(members)
        is_binary = matrix.dtype == bool or np.isin(matrix, (0, 1)).all()
        if matrix.shape[1:] != (n,) or not is_binary:
            raise InputError(
                (Option("members"), f" is not a boolean matrix of {n} columns."),
                "Give a row for each coalition, with True for its members.",
            )
        return self._known.worths(matrix.astype(bool, copy=False))

    def known_rows(self) -> Rows:
        """Every proper coalition whose worth is known, a checkpoint's included.

        Returns:
            Their `members` and `worths`, in the order in which they were evaluated.
        """
        return self._known.rows()

    @contextmanager
    def held_open(self) -> Iterator[None]:
        """A `with` block for many calls, which lock the checkpoint and send f to workers once.

        Returns:
            The context manager.
        """
        with self._known.working():
            yield

    def game(self, count: int) -> Game:
        """A game in which `count` drawn coalitions, less any repeats, can object.

        Its least ε is only a lower bound, and often far too low. See `sampled_least_core`.

        Args:
            count: How many coalitions to draw.

        Returns:
            The game, as a list of coalitions. `sampled_shapley` on it calls f for further worths.

        Raises:
            InputError: `count` is below 1, f raises or gives no finite number, or the empty
                coalition is not worth 0.
        """
        roster = self._function.roster
        with self.held_open():
            total = self.worths(np.ones((1, roster.n), bool))[0]
            packed = self._draw(count)
            worths = self._known.worths_of_keys(keys_of_packed(packed))
        game = ListedGame(packed, worths, roster, float(total), self._kind)
        # The game may outlive the executor.
        game.drawn_from = partial(self._known.worths, here=True)
        return game

    def aggrieved_share(self, x: Point, count: int, *, epsilon: float = 0.0) -> AggrievedShare:
        """The share of coalitions with an excess above ε at x, from `count` fresh draws.

        A share of 0 is no proof of stability: draws miss rare objections. See `worst_excess`.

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
        worths = self._known.worths_of_keys(keys_of_packed(packed))
        sign = 1.0 if self._kind == "profit" else -1.0
        excess = sign * (worths - packed_sums(packed, point))
        allowed = as_number(epsilon, "epsilon") + _EXCESS_TOL * np.abs(point).sum()
        aggrieved = int((excess > allowed).sum())
        low, high = binomtest(aggrieved, count).proportion_ci()
        return AggrievedShare(aggrieved / count, float(low), float(high))

    def worst_excess(self, x: Point, budget: int) -> WorstExcess:
        """Search for the coalition that objects most to x. To find none is no proof of stability.

        Args:
            x: A point, or a result, which is read by label.
            budget: The most new calls to f. The worths that are known count, and cost nothing.

        Returns:
            The greatest `excess` met, which is a lower bound on the true one, and its `coalition`.

        Raises:
            InputError: The budget is too small, x does not fit the players, or f raises or gives
                no finite number.
        """
        return hunt_worst_excess(self, x, budget)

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
