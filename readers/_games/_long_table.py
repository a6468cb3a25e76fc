"""A long table of many games, with its rows grouped by the column that tells the games apart.

Each column keeps its distinct cells once, so that the work on a cell is shared by all its rows.
"""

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
from .._settings import Settings, quoted
from ._coalitions import as_labels

Indices: TypeAlias = NDArray[np.intp]

_PARQUET = b"PAR1"


class Column(NamedTuple):
    """Row r holds `cells[codes[r]]`."""

    codes: Indices
    cells: list[Any]

    def at(self, rows: Indices) -> list[Any]:
        return list(map(self.cells.__getitem__, self.codes[rows].tolist()))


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
    return loaded, list(map(_coded, loaded.columns))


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
    if series.dtype == object and set(map(type, series.to_numpy())) != {str}:
        return _coded(list(map(plain_cell, series.where(series.notna(), "").tolist())))
    codes, distinct = series.factorize()
    cells = distinct.tolist()
    if series.dtype.kind not in "fiu":
        cells = list(map(plain_cell, cells))
    return Column(codes, [*cells, ""] if (codes < 0).any() else cells)  # a gap has the code −1


def _coded(cells: list[Any]) -> Column:
    # Only texts are merged: 1, True and a 1 that is shown as €1 are equal, but read differently.
    if set(map(type, cells)) != {str}:
        return Column(np.arange(len(cells)), cells)
    codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    return Column(np.fromiter(map(codes.__getitem__, cells), np.intp, len(cells)), list(codes))


def _groups(column: Column, outline: Sheet, key: int) -> dict[Hashable, Indices]:
    names = column.cells
    for code, name in enumerate(names):
        if not isinstance(name, Hashable) or name == "" or name != name:
            row = int(np.argmax(column.codes % len(names) == code))
            raise InputError(
                f"{quoted(name)} at {outline.where(row, key)} names no game.",
                ("Give every row its game, in the column of ", Option("by"), "."),
            )
    if outline.unit == "line" and all(type(name) is str for name in names):
        names = as_labels(names)
    ranks = {name: rank for rank, name in enumerate(in_order(set(names)))}
    games = np.array([ranks[name] for name in names])[column.codes]
    rows = np.argsort(games, kind="stable")
    return dict(zip(ranks, np.split(rows, np.bincount(games).cumsum()[:-1]), strict=True))
