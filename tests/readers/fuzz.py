"""A seeded fuzzer for the file readers: `make stress`, or `fuzz.py COUNT [FIRST_SEED]`.

Each damaged file must give a game, a point or an auction, or else one of our own errors. The
reader of large files must give just what the ordinary one does.
"""

import io
import logging
import random
import sys
import zipfile
from pathlib import Path

import bulk_cases
import numpy as np
from test_reading_auctions import CATS, SAME_AUCTION

import coreproj
from support import run_seeds
from test_reading import COSTS, PLAIN, SAME_GAME

TOKENS = [
    *(bytes([byte]) for byte in b"\"',;:|+&{}[]()\t\r\n -./#=\\01\x00\xff"),
    *('nan 1e999 1/0 -0 null true [] {} [[1]] {"a":[]} cost mask coalition N sep=; n=2 ² ٣ ½ € ∅')
    .encode()
    .split(),
    *"% k€ MWh Total [1] * \\\\ empty".encode().split(),
    b"9" * 5000,
]
OPTIONS = [
    {},
    {},
    {},
    {"order": "size"},
    {"missing": "zero"},
    {"missing": "unconstrained"},
    {"order": "binary", "game": 2},
    {"order": "dictionary", "baseline": "subtract"},
    {"game": "high", "baseline": 50},
    {"decimal": ","},
    {"players": "abc"},
    {"value_column": 1},
    {"coalition_column": 2},
    *({"coalition_format": form} for form in ("names", "letters", "mask", "bits")),
]


def _samples():
    np.save(npy := io.BytesIO(), COSTS)
    more = [
        npy.getvalue(),
        "1\n2\n3",
        "[1, 2, 3]",
        "mask,v\n1,1\n2,2\n3,4",
        "who,x\nÅs,1\nLe Mans,2\nCy,3",
        "who,share\nÅs,80%\nLe Mans,10%\nCy,10%",
        *(path.read_bytes() for path in sorted((Path(__file__).parents[1] / "files").iterdir())),
    ]
    return [s.encode() if isinstance(s, str) else s for s in (*SAME_GAME.values(), *more)]


SAMPLES = _samples()
AUCTIONS = [s.encode() if isinstance(s, str) else s for s in (*SAME_AUCTION.values(), CATS)]
GAME = coreproj.read_game(io.StringIO(PLAIN))


def damage(content, rng):
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        start = rng.randrange(len(content) + 1)
        stop = start + rng.choice([0, 0, 1, 3, 20, len(content)])
        filler = rng.choice(
            [b"", rng.choice(TOKENS), rng.choice(TOKENS), content[start // 2 : start]]
        )
        content = content[:start] + filler + content[stop:]
    return content


def damage_inside(archive, rng):
    source = zipfile.ZipFile(io.BytesIO(archive))
    result = io.BytesIO()
    victim = rng.choice(source.namelist())
    with zipfile.ZipFile(result, "w") as target:
        for name in source.namelist():
            target.writestr(
                name, damage(source.read(name), rng) if name == victim else source.read(name)
            )
    return result.getvalue()


def check_bulk(seed):
    """From 11 players on, most rows lie outside the excerpt."""
    rng = random.Random(seed)
    rows, delimiter, options = bulk_cases.table(rng, rng.choice([3, 4, 5, 7, 11, 12]))
    for _ in range(rng.choice([0, 0, 1, 1, 2])):
        bulk_cases.spoil(rows, rng)
    content = bulk_cases.written(rows, delimiter, rng)
    if rng.random() < 0.15:
        content = damage(content, rng)
    return "read in bulk" if bulk_cases.same_both_ways(content, options) else "not read in bulk"


def check(seed):
    if seed % 40 == 1:
        return check_bulk(seed)
    rng = random.Random(seed)
    content = rng.choice(SAMPLES if seed % 3 else AUCTIONS)
    source = io.BytesIO(
        (damage_inside if content[:2] == b"PK" and seed % 2 else damage)(content, rng)
    )
    try:
        if not seed % 3:
            auction = coreproj.auctions.read_auction(source, supply=rng.choice([None, None, 2]))
            assert all(0 <= bid.amount < np.inf for bid in auction.bids)
        elif seed % 5:
            options = rng.choice(OPTIONS)
            if seed % 7 == 1:
                bulk_cases.same_both_ways(source.getvalue(), options)
            assert np.isfinite(coreproj.read_game(source, **options).total)
        else:
            assert np.isfinite(coreproj.read_point(source, GAME)).all()
    except (coreproj.InputError, coreproj.UnsupportedError):
        return "refused"
    return "read"


if __name__ == "__main__":
    logging.disable()
    sys.exit(run_seeds(check, *map(int, sys.argv[1:])))
