"""Reads a game from a CSV file of coalitions and worths."""

import csv
import os

from coreproj.games import Game, InputError


def read_game(
    path: str | os.PathLike[str], *, kind: str | None = None, missing: str = "error"
) -> Game:
    with open(path, encoding="utf-8-sig", newline="") as file:
        header, *rows = [row for row in csv.reader(file) if row] or [[]]
    if len(header) != 2:
        raise InputError("Expected two columns: coalition, and cost or value.")
    worths = {}
    for line, row in enumerate(rows, 2):
        try:
            coalition, worth = row
            key = tuple(name.strip() for name in coalition.split("+"))
            if key in worths:
                raise ValueError("listed twice")
            worths[key] = float(worth)
        except ValueError as error:
            raise InputError(f"Line {line}: {error}. Give each coalition one number.") from None
    kind = kind or ("cost" if header[1].strip().lower() == "cost" else "profit")
    return Game.from_dict(worths, kind=kind, missing=missing)
