"""A long table of many games, with its rows grouped by the column that tells them apart."""

import io
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from coreproj._base import InputError, Option, UnsupportedError, in_order, late_import

from .._cells._sheet import Sheet, without_ignored
from .._cells._sources import TextFile, fetch, sheet_of
from .._cells._workbooks import plain_cell
from .._settings import Settings
from ._coalitions import as_labels

Indices: TypeAlias = NDArray[np.intp]

_PARQUET = b"PAR1"


class Column(NamedTuple):
    cells: NDArray[Any]
    """Numbers, or objects with "" for a gap."""
    is_raw: bool = False
    """Whether they are a frame's objects, which are made plain only where they are read."""

    def at(self, rows: Indices) -> list[Any]:
        cells: list[Any] = self.cells[rows].tolist()
        return list(map(plain_cell, cells)) if self.is_raw else cells


class LongTable(NamedTuple):
    outline: Sheet
    """The headings, titles and lines, without the cells and without the column of the games."""
    columns: list[Column]
    groups: dict[Hashable, Indices]
    """Each game's rows, with the games in sorted order."""

    def sheet(self, rows: Indices) -> Sheet:
        """These rows as a sheet, whose messages name the places in the whole table."""
        return replace(
            self.outline,
            columns=[column.at(rows) for column in self.columns],
            lines=[self.outline.lines[row] for row in rows.tolist()],
        )

    def place(self, row: int) -> str:
        return f"{self.outline.unit} {self.outline.lines[row]}"


def long_table(source: Any, by: str | int, settings: Settings) -> LongTable:
    """From a frame, a Parquet file or any file of cells."""
    outline, columns = _from_frame(source) if hasattr(source, "iloc") else _load(source, settings)
    if not outline.lines:
        raise InputError("The table has no rows.", "Give a row for each coalition of each game.")
    # The outline holds each column's position in place of its cells, to see which ones remain.
    outline = replace(outline, columns=[[k] for k in range(len(columns))])
    if hasattr(source, "iloc"):
        outline = without_ignored(outline, settings)
    key = outline.find(by, "by")
    groups = _groups(columns[outline.columns[key][0]], outline, key)
    outline = outline.without([key])
    return LongTable(outline, [columns[k] for (k,) in outline.columns], groups)


def _load(source: Any, settings: Settings) -> tuple[Sheet, list[Column]]:
    loaded = fetch(source, settings)
    if isinstance(loaded, TextFile) and loaded.content.startswith(_PARQUET):
        loaded = without_ignored(_sheet_from_parquet(loaded.content), settings)
    elif isinstance(loaded, TextFile):
        loaded = sheet_of(loaded, settings)
    if not isinstance(loaded, Sheet):
        raise InputError(
            "The file holds bare numbers.", "Give a table, with a column that names each game."
        )
    return loaded, list(map(_column, loaded.columns))


def _sheet_from_parquet(content: bytes) -> Sheet:
    try:
        parquet = late_import("pyarrow.parquet")
    except ImportError:
        raise UnsupportedError(
            "A Parquet file needs pyarrow, which is not installed.", "Run: pip install pyarrow"
        ) from None
    try:
        table = parquet.ParquetFile(io.BytesIO(content)).read(use_threads=False)
        # pandas stores the row numbers of a sorted or filtered frame under such a name.
        kept = [
            (name.strip(), list(map(plain_cell, column.to_pylist())))
            for name, column in zip(table.column_names, table.columns, strict=True)
            if not (name.startswith("__index_level_") and str(column.type) == "int64")
        ]
    except Exception as error:  # a damaged file fails in many ways
        raise InputError(f"The Parquet file cannot be read ({error}).", "Write it again.") from None
    return Sheet([name for name, _ in kept], [c for _, c in kept], list(range(len(table))), "row")


def _from_frame(frame: Any) -> tuple[Sheet, list[Column]]:
    """Rows go by their position, from 0, as in `read_game`."""
    if frame.ndim == 1:
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    # An unnamed index of whole numbers is what sorting or filtering leaves, and is no data.
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True).rename(columns={"index": ""})
    headings = [str(name).strip() for name in frame.columns]
    columns = [_from_series(frame.iloc[:, k]) for k in range(len(headings))]
    return Sheet(headings, [], list(range(len(frame))), "row"), columns


def _from_series(series: Any) -> Column:
    gaps = series.isna().to_numpy()
    if series.dtype.kind in "fiu" and not gaps.any():
        return Column(series.to_numpy())
    cells = series.to_numpy(object)
    return Column(np.where(gaps, "", cells) if gaps.any() else cells, is_raw=True)


def _column(cells: list[Any]) -> Column:
    return Column(np.fromiter(cells, object, len(cells)))


def _groups(column: Column, outline: Sheet, key: int) -> dict[Hashable, Indices]:
    # A game's rows mostly stand together, so only the first of each run is looked at.
    try:
        starts = np.flatnonzero(np.append(True, column.cells[1:] != column.cells[:-1]))
        cells = [tuple(cell) if type(cell) is list else cell for cell in column.at(starts)]
        distinct = list(dict.fromkeys(cells))
    except (TypeError, ValueError):
        raise InputError(
            f"The cells under {outline.name(key)} cannot name games.", "Use texts or numbers."
        ) from None
    for cell in distinct:
        if cell == "" or cell != cell:  # blank, or NaN
            row = starts[cells.index(cell)]
            raise InputError(
                f"No game is named at {outline.where(row, key)}.",
                ("Give every row its game, in the column of ", Option("by"), "."),
            )
    # In a file, the texts 9 and 10 are numbers, and sort as such.
    is_text = outline.unit == "line" and all(type(cell) is str for cell in distinct)
    names = as_labels(list(map(str, distinct))) if is_text else distinct
    ranks = {name: rank for rank, name in enumerate(in_order(set(names)))}
    rank_of = {cell: ranks[name] for cell, name in zip(distinct, names, strict=True)}
    # Give each row the rank of its game, sort the rows by that, and cut where it changes.
    games = np.repeat([rank_of[cell] for cell in cells], np.diff(starts, append=len(column.cells)))
    rows = np.argsort(games, kind="stable")
    return dict(zip(ranks, np.split(rows, np.bincount(games).cumsum()[:-1]), strict=True))
