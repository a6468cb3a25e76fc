"""`Game`: how users build a game, and what they can ask of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from math import fsum
from typing import IO, Any, SupportsFloat

import numpy as np

from coreproj._base import (
    Call,
    Coalition,
    CoalitionLike,
    FilePath,
    Floats,
    InputError,
    Kind,
    Matrix,
    Missing,
    Order,
    Players,
    Point,
    Roster,
    UnsupportedError,
    Vector,
    abridge,
    braces,
)
from coreproj.kernels import size_of as size_of

from . import _builders
from ._baseline import Baseline, checked_baseline
from ._hooks import SolverHooks
from ._rows import (
    Rows as Rows,  # stored pickles look for it in this module
    masks_of,
    new_table,
)
from ._types import CharacteristicFunction, Executor, Oracle, Series


class Game(SolverHooks):
    """A cooperative game with transferable utility. Build one with a `from_` method.

    In a profit game, a coalition S is content when x(S) ≥ v(S). In a cost game, when x(S) ≤ c(S).
    For both, a positive excess is a grievance.

    The methods inherited from `SolverHooks`, such as `aggrieved`, `margin` and `inherit_scale`,
    are hooks for solvers. You need them only to write a solver or a subclass.

    Attributes:
        players: The labels, in the order that vectors follow.
        n: The number of players.
        total: The worth of the grand coalition, which the players share.
        kind: "profit" or "cost".
        size: The size of the worths, to which tolerances are relative.
        tolerance: The most that a coalition can gain beyond what an answer shows. It covers
            inexact worths, and a search that stops short.
        evaluations: In a game from a model, the number of worths solved so far.

    Example:
        >>> game = Game.from_dict({("a",): 3, ("b",): 4, ("a", "b"): 5}, kind="cost")
        >>> game.excess(["a"], {"a": 3.5, "b": 1.5})
        0.5
    """

    program_is_inferred = False
    """Whether `program` is only a relaxation of the models that give the worths."""

    @staticmethod
    def from_vector(
        worths: Vector,
        *,
        order: Order,
        kind: Kind = "profit",
        players: Players | None = None,
        copy: bool = True,
    ) -> Game:
        """A game from all 2ⁿ worths, or from 2ⁿ − 1 without the empty coalition.

        Args:
            worths: A flat vector. It may be a memory-mapped file. A Dask array stays on its
                workers.
            order: "binary" if the index is a bit mask, with the first player as its lowest bit.
                "size" if the coalitions go by size, and then lexicographically. "dictionary" for A,
                AB, ABC, AC, B, BC, C.
            kind: "profit" if the worths are gains to share, or "cost" if they are costs.
            players: Labels, in order. By default 0 … n − 1.
            copy: If false, 2ⁿ contiguous float64 worths in binary order are used in place. Do not
                change them afterwards.

        Returns:
            The game, as a table.

        Raises:
            InputError: The length fits no game, a worth is not finite, or the empty coalition is
                not worth 0.
            UnsupportedError: The table would not fit in memory, or a Dask array is not in binary
                order.

        Example:
            >>> game = Game.from_vector([1, 2, 5], order="binary", players=["a", "b"])
            >>> game.worth("b"), game.total
            (2.0, 5.0)
        """
        is_dask_array = hasattr(worths, "dask") and hasattr(worths, "rechunk")
        if is_dask_array:
            return _builders.ChunkedGame(worths, order, kind, players)
        return _builders.table_from_vector(worths, order, kind, players, copy)

    @staticmethod
    def from_dict(
        worths: Mapping[Any, SupportsFloat] | Series,
        *,
        kind: Kind = "profit",
        players: Players | None = None,
        missing: Missing = "error",
    ) -> Game:
        """A game from a mapping of coalitions to worths.

        Args:
            worths: A mapping or a pandas Series, keyed by tuples or frozensets of labels. It must
                hold the grand coalition.
            kind: "profit" if the worths are gains to share, or "cost" if they are costs.
            players: Labels, in order. By default they go by first appearance, or are sorted if all
                are whole numbers.
            missing: A coalition that is left out is an "error", is worth "zero", or is
                "unconstrained".

        Returns:
            The game: a table, or a list if some coalitions are unconstrained.

        Raises:
            InputError: A coalition is missing or has two worths, a label is unknown, or a worth is
                not finite.
            UnsupportedError: The table would not fit in memory.

        Example:
            >>> Game.from_dict({("a",): 1, ("a", "b"): 5}, missing="zero").worth("b")
            0.0
        """
        return _builders.game_from_mapping(worths, kind, players, missing)

    @staticmethod
    def from_coalitions(
        members: Matrix,
        worths: Vector,
        *,
        total: float,
        kind: Kind = "profit",
        players: Players | None = None,
    ) -> Game:
        """A game in which only the listed coalitions can object.

        Args:
            members: An (m, n) matrix of 0 and 1, with a row for each coalition: dense, boolean,
                sparse or a pandas frame.
            worths: One for each row. Of a repeated coalition's worths, the most demanding binds.
            total: The worth of the grand coalition.
            kind: "profit" if the worths are gains to share, or "cost" if they are costs.
            players: Labels, in order. By default a frame's columns, or else 0 … n − 1.

        Returns:
            The game, as a list of coalitions.

        Raises:
            InputError: The shapes disagree, an entry is not 0 or 1, a worth is not finite, or a row
                contradicts `total`.

        Example:
            >>> Game.from_coalitions([[1, 1, 0], [0, 1, 1]], [4, 3], total=6).n_constraints
            2
        """
        return _builders.listed_from_matrix(members, worths, total, kind, players)

    @staticmethod
    def from_function(
        f: CharacteristicFunction,
        players: Players,
        *,
        kind: Kind = "profit",
        vectorized: bool = False,
        executor: Executor | None = None,
        checkpoint: FilePath | None = None,
        checkpoint_key: str | None = None,
        progress: bool | None = None,
        baseline: Baseline = None,
    ) -> Game:
        """A table from f(coalition), evaluated once for each coalition.

        Args:
            f: Gets a tuple of labels, and returns its worth. On the empty coalition it may raise.
                A cost of inf, or a profit of -inf, marks a coalition that cannot object.
            players: Labels, or a count for the labels 0 … n − 1.
            kind: "profit" if the worths are gains to share, or "cost" if they are costs.
            vectorized: If true, f gets an (m, n) boolean matrix and returns m worths.
                In NumPy, True + True is True: convert with `astype(int)` before you add entries.
            executor: A `concurrent.futures` executor or a Dask client, to call f in parallel.
            checkpoint: A file that keeps finished worths, to resume from. On resuming, f is called
                on up to three stored coalitions, to make sure that it is the same game.
            checkpoint_key: Names the game instead of that check, as a random f needs.
            progress: Whether to show a bar on standard error. By default, only for slow work at a
                terminal or in a notebook.
            baseline: "subtract" takes f's value on the empty coalition from every worth, and a
                number takes that number. A checkpoint keeps f's own values, so it serves for any
                baseline.

        Returns:
            The game: a table, or a list if some coalitions cannot object.

        Raises:
            InputError: f raises or gives no usable number, the empty coalition is not worth 0 and
                there is no baseline, or the checkpoint is damaged or of another game.
            UnsupportedError: The table would not fit in memory.

        Example:
            >>> Game.from_function(lambda coalition: len(coalition) ** 2, 3).total
            9.0
        """
        baseline = checked_baseline(baseline)
        needs_empty = baseline == "subtract"
        function = _builders.WorthFunction(f, Roster(players), vectorized, needs_empty)
        return _builders.table_from_function(
            function, kind, executor, checkpoint, checkpoint_key, progress, baseline
        )

    @staticmethod
    def from_convex_function(
        f: CharacteristicFunction,
        players: Players,
        *,
        kind: Kind = "profit",
        vectorized: bool = False,
    ) -> Game:
        """A game from f(coalition), on your word that it is convex. It needs no table.

        A projection is exact, and takes a few times n² calls. Convexity is checked on every
        coalition for up to 12 players, and beyond that on the worths that a solve meets. The
        Chebyshev core and the nucleolus need a table, and so at most 20 players.

        Args:
            f: Gets a tuple of labels, and returns its worth. Profits must be supermodular, and
                costs submodular. On the empty coalition it may raise.
            players: Labels, or a count for the labels 0 … n − 1.
            kind: "profit" if the worths are gains to share, or "cost" if they are costs.
            vectorized: If true, f gets an (m, n) boolean matrix and returns m worths.

        Returns:
            A game that calls f while it is solved.

        Raises:
            InputError: f raises, gives no finite number or is seen not to be convex, or the empty
                coalition is not worth 0. A later call may be the first to meet such a coalition.

        Example:
            >>> Game.from_convex_function(lambda coalition: len(coalition) ** 2, 50).total
            2500.0
        """
        return _builders.ConvexGame(_builders.WorthFunction(f, Roster(players), vectorized), kind)

    @staticmethod
    def from_oracle(
        oracle: Oracle,
        players: Players,
        *,
        total: float,
        kind: Kind = "profit",
        worth: CharacteristicFunction | None = None,
    ) -> Game:
        """A game from a search: oracle(x) gives [(coalition, worth), ...].

        Args:
            oracle: Gets any x, as an array in player order. Its list must hold a coalition of
                greatest excess among S ≠ ∅, N, even where that excess is not positive. Further
                coalitions save rounds.
            players: Labels, or a count for the labels 0 … n − 1.
            total: The worth of the grand coalition.
            kind: "profit" if the worths are gains to share, or "cost" if they are costs.
            worth: Gets a tuple of labels, and returns its worth. With it, the game can give the
                worth of a coalition that the oracle has not named, as `sampled_shapley` needs.

        Returns:
            A game that calls the oracle while it is solved.

        Raises:
            InputError: The oracle or `worth` is not callable, or `total` is not finite. A bad
                answer from the oracle is raised later, by the solve.
        """
        return _builders.OracleGame(oracle, Roster(players), total, kind, worth=worth)

    @staticmethod
    def from_builder(
        build: Callable[[Coalition], Any],
        players: Players,
        *,
        tolerance: float | None = None,
        time_limit: float | None = None,
        executor: Executor | None = None,
    ) -> Game:
        """A game from a function that builds one coalition's own linear or integer model.

        Each worth comes from the coalition's own model. A model of all coalitions, inferred from a
        few builds, shows which worths may matter. If the models are not additive in the members,
        every coalition is solved. A coalition whose model is infeasible cannot object.

        Args:
            build: Gets a tuple of labels, never empty. It returns an unsolved model of PuLP, Pyomo,
                linopy, highspy or CVXPY, or the path of an MPS or LP file. A maximum gives profits,
                and a minimum costs. A variable should have the same name in every coalition.
            players: Labels, or a count for the labels 0 … n − 1.
            tolerance: In the worths' unit: no coalition can gain more than this by leaving an
                answer. By default, answers are as exact as the model's solver.
            time_limit: In seconds, for making the game. Each later call takes its own.
            executor: A `concurrent.futures` executor or a Dask client, on which to solve every
                coalition if that is needed.

        Returns:
            A game that keeps every worth it has solved. `assumptions` has what is not proved.

        Raises:
            InputError: `build` raises, returns no linear model or changes its sense, a coalition is
                unbounded, or the grand coalition is infeasible. A later call may be the first to
                meet such a coalition. If the table was being filled, the error's `game` keeps it.
            UnsupportedError: The models are not additive, and the players too many for a table.
            SolverError: The solver did not reach a worth.
            TimeLimitError: `time_limit` ran out.

        Example:
            >>> import cvxpy as cp
            >>> def runway(planes):
            ...     length = cp.Variable(name="length", nonneg=True)
            ...     needs = [length >= {"a": 1, "b": 2, "c": 6}[plane] for plane in planes]
            ...     return cp.Problem(cp.Minimize(length), needs)
            >>> Game.from_builder(runway, "abc").worth("ab")
            2.0
        """
        return _builders.game_from_builder(build, players, tolerance, time_limit, executor)

    @staticmethod
    def from_model(
        build: Callable[[Any], Any],
        players: Players,
        *,
        tolerance: float | None = None,
        baseline: Baseline = None,
        time_limit: float | None = None,
    ) -> Game:
        """A game from a CVXPY model, which is solved only for the coalitions that may matter.

        What CVXPY compiles is checked against the model's own expressions. The empty coalition is
        worth 0, and a coalition whose model is infeasible cannot object.

        Args:
            build: Gets z, a CVXPY vector in player order in which 1 puts a player in the coalition.
                It returns a `cvxpy.Problem` whose optimal value is the worth: `Maximize` for
                profits and `Minimize` for costs. The model is convex in z and its own variables
                together, except that some of those may be integers.
            players: Labels, or a count for the labels 0 … n − 1.
            tolerance: In the worths' unit: no coalition can gain more than this by leaving an
                answer. By default, answers are as exact as the model's solver.
            baseline: "subtract" takes the model's value at z = 0 from every worth, and a number
                takes that number. With 0, that value is a fixed cost. So it is by default, with a
                warning.
            time_limit: In seconds, for making the game. Each later call takes its own.

        Returns:
            A game that keeps every worth it has solved. `evaluations` counts them.

        Raises:
            InputError: `build` fails, the model is not convex, the grand coalition is infeasible,
                or a coalition is unbounded. A later call may be the first to meet such a coalition.
            SolverError: The solver did not reach a worth, or its plan does not hold in the model.
            TimeLimitError: `time_limit` ran out.

        Example:
            >>> import cvxpy as cp
            >>> def runway(z):
            ...     length = cp.Variable()
            ...     return cp.Problem(cp.Minimize(length), [length >= cp.multiply([1, 2, 6], z)])
            >>> Game.from_model(runway, "abc").worth("ab")
            2.0
        """
        return _builders.game_from_model(build, players, tolerance, baseline, time_limit)

    @staticmethod
    def from_model_file(
        path: FilePath | IO[Any],
        members: str | Iterable[str] | Mapping[Any, str],
        *,
        tolerance: float | None = None,
        baseline: Baseline = None,
        time_limit: float | None = None,
    ) -> Game:
        r"""A game from a model in an MPS or LP file, solved as in `from_model`.

        A maximum gives a profit game, and a minimum a cost game. Each member's column is held at 1
        inside a coalition and at 0 outside, even if the file's bounds fix it at one of those.

        Args:
            path: A path or an open file: fixed or free MPS, or CPLEX LP, plain or gzipped.
            members: The columns that switch players on. Give their names, or a pattern with * and
                ?, and the names become the labels. Or map labels to names.
            tolerance: In the worths' unit: no coalition can gain more than this by leaving an
                answer. By default, answers are as exact as the model's solver.
            baseline: "subtract" takes the model's value at z = 0 from every worth, and a number
                takes that number. With 0, that value is a fixed cost. So it is by default, with a
                warning.
            time_limit: In seconds, for making the game. Each later call takes its own.

        Returns:
            A game that keeps every worth it has solved. `evaluations` counts them.

        Raises:
            InputError: The file cannot be read in full, a member is not a column, the model is not
                convex, the grand coalition is infeasible, or a coalition is unbounded.
            UnsupportedError: The file has semi-continuous columns.
            SolverError: The solver did not reach a worth.
            TimeLimitError: `time_limit` ran out.

        Example:
            >>> from io import StringIO
            >>> runway = "min\n size\nst\n size - 2 in_a >= 0\n size - 6 in_b >= 0\nend"
            >>> Game.from_model_file(StringIO(runway), "in_*").worth("in_a")
            2.0
        """
        return _builders.game_from_model_file(path, members, tolerance, baseline, time_limit)

    def __repr__(self) -> str:
        return (
            f"<{self.kind} game of {self.n} players ({abridge(self.players, self.n)}), "
            f"total {self.total:.10g}>"
        )

    def worth(self, coalition: CoalitionLike) -> float:
        """What a coalition can earn, or must pay, on its own.

        Args:
            coalition: Labels in any order. One label alone stands for its singleton.

        Returns:
            v(S) in a profit game, and c(S) in a cost game.

        Raises:
            InputError: A label is unknown or repeated.
            UnsupportedError: The game holds no worth for this coalition.
        """
        members = self.roster.members([coalition])
        if not members.any():
            return 0.0
        if members.all():
            return self.total
        worth = float(self.lookup(members)[0])
        if np.isnan(worth):
            raise UnsupportedError(
                f"This game holds no worth for {braces(self.roster.coalition(members[0]))}.",
                "Build the game with that coalition listed.",
            )
        return worth

    def excess(self, coalition: CoalitionLike, x: Point) -> float:
        """What a coalition would gain by leaving x: v(S) − x(S), or x(S) − c(S).

        Args:
            coalition: Labels in any order. One label alone stands for its singleton.
            x: A number for each player in order, or by label in a mapping, a Series or a result.

        Returns:
            The excess. It is positive if the coalition is aggrieved.

        Raises:
            InputError: A label is unknown or repeated, or x lacks a finite number for some player.
            UnsupportedError: The game holds no worth for this coalition.
        """
        members = self.roster.members([coalition])[0]
        paid = self.vector(x, "the point")[members].sum()
        worth = self.worth(self.roster.coalition(members))
        return float(self.sign * (worth - paid)) + 0.0  # adding 0.0 turns −0.0 into 0.0

    def tabulate(self) -> Game:
        """The same game as a table in memory.

        Returns:
            A game that stores all 2ⁿ worths.

        Raises:
            UnsupportedError: The game cannot list every worth, or the table would not fit in
                memory.
        """
        game = self.unreduced
        batches = game.rows()
        if not game.complete:
            raise UnsupportedError(
                "This needs the worth of every coalition, and the game lists "
                f"{game.n_constraints:,} only.",
                "List them all.",
            )
        table = new_table(self.n)
        table[-1] = self.total
        for members, worths in batches:
            table[masks_of(members)] = worths
        tabled = Game.from_vector(
            table, order="binary", kind=self.kind, players=self.players, copy=False
        )
        tabled.tolerance = game.tolerance
        tabled.inherit_worths(game)
        return tabled


def require_game(game: object) -> None:
    """Refuse anything that is not a `Game`."""
    if not isinstance(game, Game):
        raise InputError(
            f"Expected a Game, not {type(game).__name__}.",
            (
                "Build one with ",
                Call("Game.from_vector"),
                ", ",
                Call("Game.from_dict"),
                " or ",
                Call("read_game"),
                ".",
            ),
        )


def roster_of(players: Game | Players) -> Roster:
    """The players of a game, or those given by labels or a count."""
    return players.roster if isinstance(players, Game) else Roster(players)


def spread_gap(game: Game, x: Point) -> Floats:
    """The point, with any difference between its sum and the total spread equally."""
    require_game(game)
    point = game.vector(x, "the point")
    return point + fsum([game.total, *-point]) / game.n


def require_empty_is_zero(worth: float, where: str = "") -> None:
    """Refuse any other worth of the empty coalition. `where` locates it for the message."""
    if worth != 0:
        raise InputError(
            f"The empty coalition{where} is worth {worth:.10g}, but must be worth 0.",
            "If that is a baseline, subtract it from every worth; if it is a fixed cost, set it "
            "to 0.",
        )
