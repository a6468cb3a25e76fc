"""Seeded tables in many layouts, and both ways of reading one."""

import io
import re
from unittest.mock import patch

import coreproj
from coreproj._readers._games import _excerpt, _large_csv as _bulk, _read_game as _games
from coreproj._readers._settings import Settings

NAMES = [
    list("ABCDEFGHIJKLM"),
    [f"P{i}" for i in range(1, 14)],
    [str(i) for i in range(1, 14)],
    [
        "Åstorp",
        "Bo",
        "Łódź",
        "東京",
        "Cy",
        "Dee",
        "Eslöv",
        "Höör",
        "Lund",
        "Malmö",
        "Ystad",
        "Osby",
        "Trelleborg",
    ],
    [f"The town of Växjö {i}" for i in range(13)],
    ["R&D", "Le Mans", "N", "O'Neil", "St. Ives", "x-1", "none", *"abcdef"],
]
NUMBERS = [repr, "{:.2f}".format, "{:.3f}".format, "{:.0f}".format, "{:.20e}".format, "{:g}".format]
HEADINGS = ["cost", "profit", "value", "Cost (k€)", "cost", None]
ODD_CELLS = [
    *[
        "nan",
        "inf",
        "1e999",
        "1e200",
        "-0",
        "+5",
        ".5",
        "5.",
        "1_0",
        "0x10",
        "1.234",
        "1,234",
        "950",
        "1.200",
        "1/2",
        "12€",
        "5%",
        "(3)",
        "٣",
        "1e",
        "1d5",
    ],
    *[
        "Total",
        "N",
        "empty",
        "∅",
        "A+A",
        "A+",
        "a",
        "P1&P2",
        "P1+p2",
        "{",
        "}",
        '"',
        '""',
        "x",
        "2",
        "01",
        "1.0",
        "cost",
    ],
    *("", " ", " 7", "7 ", "1 200", "\r", "\n", "# note", "\u200b", "9" * 90),
]


def table(rng, n):
    """The rows, the delimiter, and the options that a user would give."""
    names = rng.sample(rng.choice(NAMES), n)
    form = rng.choice(["names"] * 6 + ["flags", "mask", "vector"])
    delimiter = rng.choice(",,;\t")
    joiner = rng.choice([*"++,; |", ", ", " + ", ""])
    wrap = rng.choice(["{}", "{}", "{}", "{{{}}}", "[{}]", "v({})"]).format
    marks = rng.choice(["01", "01", ("", "x"), ("no", "yes")])
    empty = rng.choice(["", "∅", "empty"])
    number = rng.choice(NUMBERS)
    heading = rng.choice(HEADINGS)
    decimal = "," if rng.random() < (0.05 if delimiter == "," else 0.5) else "."
    low, high = rng.choice([(1, 999), (0, 1e5), (-50, 50), (0, 1), (1, 99)])
    masks = list(range(rng.choice([0, 1]), 1 << n))
    options = {}
    if form == "vector":
        options["order"] = rng.choice(["binary", "size"])
    elif rng.random() < 0.7:
        rng.choice([rng.shuffle, rng.shuffle, lambda masks: masks.sort(key=int.bit_count)])(masks)
    extra = (
        rng.choice([None] * 5 + ["id", "C", "size", "run", "unit"]) if form != "vector" else None
    )
    shuffled = rng.random() < 0.5
    base = rng.choice([0] * 9 + [5])

    def labels(mask):
        if form != "names":
            flags = [marks[mask >> i & 1] for i in range(n)]
            return {"flags": flags, "mask": [str(mask)], "vector": []}[form]
        members = [name for i, name in enumerate(names) if mask >> i & 1]
        if shuffled:
            rng.shuffle(members)
        return [wrap(joiner.join(members)) or empty]

    top = {"names": ["coalition"], "flags": names, "mask": ["mask"], "vector": []}[form]
    rows = [[*top, heading, extra]] if heading else []
    for k, mask in enumerate(masks, 1):
        worth = number(rng.uniform(low, high) if mask else base).replace(".", decimal)
        idle = {"id": k, "C": f"C{k}", "size": mask.bit_count(), "run": 2024, "unit": "k€"}
        rows.append([*labels(mask), worth, str(idle.get(extra))])
    place = rng.choice([0, len(rows[0]) - 1])
    for cells in rows:
        idle = cells.pop()
        cells[place:place] = [idle] if extra else []
    if base:
        options["baseline"] = "subtract"
    more = [{"kind": "cost"}, {"missing": "zero"}, {"decimal": decimal}, {"players": sorted(names)}]
    return rows, delimiter, options | rng.choice([{}] * 8 + more)


def spoil(rows, rng):
    """One fault, or one oddity, at an end or anywhere."""
    row = rng.choice([0, 1, -1, *(rng.randrange(len(rows)) for _ in range(6))])
    column = rng.randrange(len(rows[row]))
    other = rng.choice(rows)
    match rng.randrange(8):
        case 0:
            del rows[row]
        case 1:
            rows.insert(row, list(other))
        case 2:
            rows[row][column] = other[column % len(other)]
        case 3:
            rows[row].append(rng.choice(ODD_CELLS))
        case 4:
            rows[row][column] += rng.choice(ODD_CELLS)
        case _:
            rows[row][column] = rng.choice(ODD_CELLS)


def written(rows, delimiter, rng):
    quoting = rng.choice(["needed"] * 4 + ["all", "unless braced"])

    def cell(text):
        needed = delimiter in text and not (quoting == "unless braced" and text[0] in "{[")
        return f'"{text}"' if needed or quoting == "all" else text

    gap = delimiter + rng.choice([""] * 9 + [" "])
    lines = rng.choice([[]] * 8 + [["Shared works", ""], [f"sep={delimiter}"]])
    lines = lines + [gap.join(map(cell, cells)) for cells in rows] + [""] * rng.choice([0, 1, 1, 2])
    encoding = rng.choice(["utf-8"] * 6 + ["utf-8-sig"] * 2 + ["utf-16", "cp1252"])
    return rng.choice(["\n", "\r\n"]).join(lines).encode(encoding, "replace")


def outcome(content, options, in_bulk):
    """All that a user could see, and whether the bulk reader gave it."""
    settings = Settings(**options)
    games = []
    real = _bulk.game_in_bulk
    with (
        patch.object(_games, "BULK_BYTES", 0 if in_bulk else 1 << 40),
        patch.object(_excerpt, "BLOCK_BYTES", max(len(content) // 3, 64)),
        patch.object(_bulk, "game_in_bulk", lambda *a: games.append(real(*a)) or games[0]),
    ):
        try:
            game = _games.game_from(io.BytesIO(content), settings)
            worths = game.total if game.table is None else game.table.tobytes()
            seen = type(game), game.players, game.kind, game.unit, worths
        except (coreproj.InputError, coreproj.UnsupportedError) as error:
            seen = type(error), re.sub(r" at 0x\w+", "", str(error))  # NumPy may quote an object
    notes = [(type(note), note) for note in settings.notes]
    return (seen, notes, settings.unit, settings.scaled), bool(games) and games[0] is not None


def same_both_ways(content, options):
    """Whether the bulk reader took the file."""
    seen, taken = outcome(content, options, True)
    assert seen == outcome(content, options, False)[0]
    return taken
