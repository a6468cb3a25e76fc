"""Seeded games and splits, written out and read back: `round_trip.py COUNT [FIRST_SEED]`.

Each must read back equal, and none may be refused. The sizes go from 2 to 16 players in turn.
"""

import csv
import io
import json
import logging
import random
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from openpyxl import Workbook

import coreproj
from support import run_seeds

FORMATS = ("csv", "semicolons", "tsv", "json", "frame", "xlsx", "ods")
LAYOUTS = ("names", "braces", "and", "flags", "crosses", "members", "mask", "vector", "wide")
TOWNS = "Ås,Bo,Le Mans,Cy,Łódź,Dee,Eslöv,Höör,Lund,Malmö,Ystad,Osby,Kiel,Graz,Bern,Pisa"
NAMES = [list("ABCDEFGHIJKLMNOP"), [f"P{i}" for i in range(16)], TOWNS.split(",")]
MOST_IN_A_WORKBOOK = 10  # players of a full game; a larger one takes seconds to write
ODS = Path(__file__).parents[1] / "files" / "costs.ods"


def coalitions(rng, n, full):
    """The masks, in one of several orders."""
    everyone = (1 << n) - 1
    masks = list(range(1, everyone + 1))
    if not full:
        some = rng.sample(masks, min(rng.choice([3, 30, 400]), everyone // 2))
        masks = sorted(
            {*some, *(1 << i for i in range(n) if i < 2 or rng.random() < 0.7), everyone}
        )
    order = rng.choice(["binary", "mirrored", "size", "falling", "shuffled"])
    if order == "mirrored":
        masks.sort(key=lambda mask: f"{mask:0{n}b}"[::-1])
    elif order == "size":
        masks.sort(key=int.bit_count)
    elif order == "falling":
        masks.reverse()
    elif order == "shuffled":
        rng.shuffle(masks)
    return masks


def game_rows(layout, names, worths, kind):
    """The header, and a row for each coalition."""
    n = len(names)

    def cells(mask):
        members = [name for i, name in enumerate(names) if mask >> i & 1]
        flags = [mask >> i & 1 for i in range(n)]
        match layout:
            case "names" | "wide":
                return ["+".join(members)]
            case "braces":
                return ["{" + ", ".join(members) + "}"]
            case "and":
                return [" and ".join(filter(None, [", ".join(members[:-1]), members[-1]]))]
            case "flags":
                return flags
            case "crosses":
                return ["x" * flag for flag in flags]
            case "members":
                return members + [""] * (n - len(members))
        return [mask] if layout == "mask" else []

    if layout == "wide":
        return [[cells(mask)[0] for mask in worths], list(worths.values())]
    numbered = [f"Member {i + 1}" for i in range(n)]
    headers = {
        "flags": names,
        "crosses": names,
        "members": numbered,
        "mask": ["mask"],
        "vector": [],
    }
    header = [*headers.get(layout, ["coalition"]), kind]
    return [header, *([*cells(mask), worth] for mask, worth in worths.items())]


def ods(rows, content):
    def cell(value):
        typed = (
            "" if isinstance(value, str) else f' office:value-type="float" office:value="{value}"'
        )
        return f"<table:table-cell{typed}><text:p>{value}</text:p></table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    xml = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="Data">{body}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    with zipfile.ZipFile(ODS) as old, zipfile.ZipFile(content, "w") as new:
        for name in old.namelist():
            new.writestr(name, xml if name == "content.xml" else old.read(name))


def saved(rows, form):
    """Something for a reader to take."""
    if form == "frame":
        return pd.DataFrame(rows[1:], columns=rows[0])
    if form == "json":
        return io.StringIO(json.dumps([dict(zip(rows[0], row, strict=True)) for row in rows[1:]]))
    content = io.BytesIO() if form in ("xlsx", "ods") else io.StringIO()
    if form == "ods":
        ods(rows, content)
    elif form == "xlsx":
        book = Workbook()
        for row in rows:
            book.active.append(row)
        book.save(content)
    else:
        if form == "semicolons":
            rows = [[str(cell).replace(".", ",") for cell in row] for row in rows]
        csv.writer(content, delimiter={"csv": ",", "tsv": "\t"}.get(form, ";")).writerows(rows)
    content.seek(0)
    return content


def decimal_mark(form):
    """In a file of one column, no semicolon shows that 12,5 is one number."""
    return "," if form == "semicolons" else None


def check_game(rng, names, form):
    n = len(names)
    full = rng.random() < 0.5 and (n <= MOST_IN_A_WORKBOOK or form not in ("xlsx", "ods"))
    unfit = {"vector": not full, "wide": form == "json" or (full and n > 10)}
    unfit["vector"] |= form == "json"  # JSON has a list for that, and no records
    layout = rng.choice([layout for layout in LAYOUTS if not unfit.get(layout)])
    masks = range(1, 1 << n) if layout == "vector" else coalitions(rng, n, full)
    worths = {mask: rng.randrange(200, 10**6) / 100 for mask in masks}
    kind = rng.choice(["cost", "profit"])
    options = {
        "vector": {"order": "binary", "players": names, "decimal": decimal_mark(form)},
        "mask": {"players": names},
        "wide": {"kind": kind},
    }.get(layout, {})
    source = saved(game_rows(layout, names, worths, kind), form)
    game = coreproj.read_game(source, missing="error" if full else "zero", **options)
    assert (game.kind, sorted(game.players)) == (kind, sorted(names)), (layout, form)
    # The reader keeps the players in their order of appearance.
    moved = np.zeros(1, int)
    for name in names:
        moved = np.concatenate([moved, moved + (1 << game.players.index(name))])
    expected = np.zeros(1 << n)
    expected[moved[list(worths)]] = list(worths.values())
    assert np.array_equal(game.table, expected), (layout, form)
    return game


def check_split(rng, game, form):
    equal = rng.random() < 0.3
    shares = {name: 12.5 if equal else rng.randrange(200, 10**6) / 100 for name in game.players}
    pairs = rng.sample(list(shares.items()), game.n)
    layouts = [
        [["player", "share"], *map(list, pairs)],
        [["share", "player"], *([share, name] for name, share in pairs)],
    ]
    if form != "json":
        layouts.append([list(row) for row in zip(*pairs, strict=True)])
        layouts.append([["share"], *([share] for share in shares.values())])
    rows = rng.choice(layouts)
    point = coreproj.read_point(
        saved(rows, form), game, decimal=decimal_mark(form) if len(rows[0]) == 1 else None
    )
    assert point.tolist() == list(shares.values()), (rows[0], form)


def check(seed, most=16):
    rng = random.Random(seed)
    names = rng.sample(rng.choice(NAMES), 2 + seed % (most - 1))
    form = rng.choice(FORMATS)
    check_split(rng, check_game(rng, names, form), form)
    return form


if __name__ == "__main__":
    logging.disable()
    sys.exit(run_seeds(check, *map(int, sys.argv[1:])))
