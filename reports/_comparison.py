"""The result of `compare`, and its tables."""

from collections.abc import Hashable
from dataclasses import FrozenInstanceError
from math import isnan
from typing import Any

import numpy as np

from coreproj._base import Coalition, Floats, Versioned
from coreproj._base.assumptions import is_sampled
from coreproj._base.markup import html_table
from coreproj._base.wording import joined, printable, wronged
from coreproj.formulations import GameOutline, frame_of, frozen
from coreproj.games import Game

from ._answer import Answer, Plain, Table
from ._judged_split import by_player, gains_over


class Comparison(Versioned):
    """Several splits of one game. The mappings are by name: first the rules, and then your own.

    Attributes:
        players: The labels, in the order of every array.
        splits: Each split's payments.
        stable: Whether it shares out the total, and no coalition does better alone. On a sample
            of the coalitions, true says only that none of those does.
        savings_percent: How much better off each player is, in percent of its worth alone.
        notes: Which rules were left out and why, and how your splits were taken.
        assumptions: What the comparison rests on and did not prove.
    """

    _game: Game
    _entries: list[dict[str, Any]]
    _alone: Floats | None
    _step: float | None
    _verdict: list[str]
    _notes: list[str]
    _assumptions: tuple[str, ...]

    def __init__(self, game: Game, entries: list[dict[str, Any]], **findings: Any) -> None:
        """Holds the `entries` of the splits of `game`, and the other `findings` by field."""
        fields = {"game": game, "entries": entries, **findings}
        vars(self).update({f"_{name}": value for name, value in fields.items()})

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"A comparison is frozen, so {name!r} cannot be set.")

    @property
    def players(self) -> Coalition:
        """The labels, in the order of every array."""
        return self._game.players

    @property
    def splits(self) -> dict[Hashable, Floats]:
        """Each split's payments."""
        return {entry["rule"]: frozen(np.array(entry["allocation"])) for entry in self._entries}

    @property
    def stable(self) -> dict[Hashable, bool]:
        """Whether it shares out the total, and no coalition does better alone."""
        return {entry["rule"]: entry["stable"] for entry in self._entries}

    @property
    def savings_percent(self) -> dict[Hashable, Floats]:
        """In percent of the size of each worth alone. NaN where that is 0, or one is unknown."""
        alone = np.full(self._game.n, np.nan) if self._alone is None else self._alone
        base = np.where(alone == 0, np.nan, np.abs(alone))
        return {
            name: frozen(100 * gains_over(self._game, y, alone) / base)
            for name, y in self.splits.items()
        }

    @property
    def notes(self) -> tuple[str, ...]:
        """Which rules were left out and why, and how your splits were taken."""
        return tuple(self._notes)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the comparison rests on and did not prove, in short sentences. Empty if nothing."""
        return self._assumptions

    def to_frame(self) -> Any:
        """The payments by label.

        Returns:
            A new pandas DataFrame, with a row for each player and a column for each split.

        Raises:
            UnsupportedError: pandas is not installed.
        """
        splits = self.splits
        # `frame_of` labels columns with care for tuples and mixed types; use it for both axes.
        players = frame_of(np.empty((0, len(self.players))), self.players, None).columns
        return frame_of(np.column_stack(list(splits.values())), tuple(splits), players)

    def _remarks(self) -> list[str]:
        return [*self._verdict, *self._notes, *(f"Assumes: {line}" for line in self.assumptions)]

    def _shown_tables(self) -> list[tuple[str, list[str], list[list[str]]]]:
        answer = comparison_answer(self)
        return [(t.title, t.columns, t.texts(answer.places, answer.unit)) for t in answer.tables]

    def __repr__(self) -> str:
        lines = [f"Comparison of a {self._game.kind} game", *map(printable, self._remarks())]
        for title, columns, rows in self._shown_tables():
            grid = [list(map(printable, row)) for row in (columns, *rows)]
            widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
            lines += ["", title]
            for first, *rest in grid:
                cells = [first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]
                lines.append("  " + "  ".join(cells))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        remarks = html_table("", ["Comparison"], [[line] for line in self._remarks()])
        return remarks + "".join(html_table(*table) for table in self._shown_tables())

    def _stored_fields(self) -> dict[str, Any]:
        """Plain data. As with any result, the game stays behind."""
        outline = GameOutline.fields_of(self._game)
        return {**vars(self), "_game": {**outline, "unit": self._game.unit}}

    def _restore(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields, _game=GameOutline(fields["_game"]))


def comparison_answer(comparison: Comparison) -> Answer:
    """Its words and tables. They need no worth that the comparison does not hold."""
    game = comparison._game
    alone = comparison._alone
    splits = {str(name): y for name, y in comparison.splits.items()}
    percent = {
        str(name): [None if isnan(share) else share for share in shares.tolist()]
        for name, shares in comparison.savings_percent.items()
    }
    tables = [
        by_player(game, "The splits", splits | ({} if alone is None else {"Alone": alone})),
        _stability_table(game, comparison._entries),
    ]
    if alone is not None:
        word = "Savings" if game.kind == "cost" else "Gains"
        gains = {name: gains_over(game, y, alone) for name, y in splits.items()}
        tables.append(by_player(game, f"{word}: against going alone", gains))
        if alone.any():
            tables.append(_percent_table(game, f"{word} in percent: of the amount alone", percent))
    entries = [
        {**entry, "savings_percent": percent[str(entry["rule"])]} for entry in comparison._entries
    ]
    return Answer(
        game,
        list(comparison._verdict),
        tables,
        {"rules": entries},
        notes=[*comparison.notes, "Distances are Euclidean lengths, and not amounts of money."],
        step=comparison._step,
        assumed=comparison.assumptions,
        rule="Each split is set against what each coalition has on its own.",
        splits=splits,
    )


def _stability_table(game: Game, entries: list[dict[str, Any]]) -> Table:
    rows = []
    passed = "not known" if is_sampled(game.assumptions) else "yes"
    for entry in entries:
        worst = ["", ""]
        if entry["aggrieved"]:
            worst = [joined(entry["aggrieved"][0]["coalition"]), entry["aggrieved"][0]["excess"]]
        far = "" if entry["distance"] is None else Plain(entry["distance"])
        rows.append([str(entry["rule"]), passed if entry["stable"] else "no", *worst, far])
    by = f"{wronged(game.kind)} by"
    columns = ["Rule", "Stable", "Who objects most", by, "Distance to the core"]
    return Table("Stability", columns, rows)


def _percent_table(game: Game, title: str, percent: dict[str, list[float | None]]) -> Table:
    rows = [
        [str(player), *("" if share is None else Plain(round(share, 2) + 0.0) for share in shares)]
        for player, *shares in zip(game.players, *percent.values(), strict=True)
    ]
    return Table(title, ["Player", *percent], rows)
