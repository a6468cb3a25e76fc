"""Games from MPS and LP files. The worths were worked out by hand."""

import gzip
import io

import pytest

from coreproj import Game, InputError, UnsupportedError, read_game

# Owen's production: A, B and C own (4, 1), (1, 3) and (2, 2) of two resources.
WORTHS = {"A": 3, "B": 2, "C": 10 / 3, "AB": 8, "AC": 9, "BC": 17 / 3, "ABC": 34 / 3}
LP = """\\ production
Maximize
 gain: 3 u + 2 v
Subject To
 one: 2 u + v - 4 in_A - in_B - 2 in_C <= 0
 two: u + 2 v - in_A - 3 in_B - 2 in_C <= 0
End
"""
MPS = """NAME          mill
OBJSENSE
    MAX
ROWS
 N  gain
 L  one
 L  two
COLUMNS
    in_A      one                 -4   two                 -1
    in_B      one                 -1   two                 -3
    in_C      one                 -2   two                 -2
    u         one                  2   two                  1
    u         gain                 3
    v         one                  1   two                  2
    v         gain                 2
RHS
ENDATA
"""
SENSE = "OBJSENSE\n    MAX\n"
FIXED = MPS.replace("one ", "o ne").replace("one\n", "o ne\n")


def lp(section):
    return LP.replace("End", f"{section}\nEnd")


def mps(section):
    return MPS.replace("ENDATA", f"{section}\nENDATA")


def read(text, members="in_*"):
    return Game.from_model_file(io.StringIO(text), members, baseline=0)


def worths(game):
    return {s: game.worth([game.players["ABC".index(p)] for p in s]) for s in WORTHS}


SAME = {
    "lp": LP,
    "mps": MPS,
    "sense in a comment": "*SENSE:Maximize\n" + MPS.replace(SENSE, ""),
    "sense first": SENSE + MPS.replace(SENSE, ""),
    "sense on one line": MPS.replace(SENSE, "OBJSENSE MAXIMIZE\n"),
    "named objective": MPS.replace(SENSE, SENSE + "OBJNAME\n    gain\n"),
    "fixed, with spaces": FIXED,
    "binary members": lp("Binaries\n in_A in_B in_C"),
    "fixed members": lp("Bounds\n in_A = 1\n in_B = 0\n in_C free"),
    "empty sections": lp("Bounds\nGenerals\nBinaries\nSemi-continuous"),
    "a rounded zero": LP.replace("2 u + v", "2 u + v + 1.2e-16 w"),
    "brackets": LP.replace("in_A", "in_[A,1]"),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_one_model_in_many_spellings(text):
    game = read(text)
    assert game.kind == "profit"
    assert worths(game) == pytest.approx(WORTHS)


@pytest.mark.parametrize("text", [LP, MPS], ids=["lp", "mps"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_content_decides(text, encoding, pack, tmp_path):
    path = tmp_path / "Skåne модель.txt"
    path.write_bytes(pack(text.replace("in_A", "in_Å").replace("\n", "\r\n").encode(encoding)))
    game = Game.from_model_file(path, "in_?")
    assert game.players == ("in_Å", "in_B", "in_C")
    assert worths(game) == pytest.approx(WORTHS)


@pytest.mark.parametrize(
    ("text", "kind", "total"),
    [
        (LP.replace("3 u + 2 v", "3 u + 2 v + 7"), "profit", 34 / 3 + 7),
        (mps("    RHS       gain                -7"), "profit", 34 / 3 + 7),
        (LP.replace("Maximize", "Minimize").replace("3 u + 2 v", "7 - 3 u - 2 v"), "cost", -13 / 3),
        (lp("Generals\n u v"), "profit", 11),
        (LP.replace("3 u + 2 v", "3 u + 2 v - in_A"), "profit", 31 / 3),
        # The top of 3u + 2v − u² + uv − 2v² is at (2, 1), which the resources allow.
        (LP.replace("3 u + 2 v", "3 u + 2 v + [ - 2 u^2 + 2 u * v - 4 v^2 ] / 2"), "profit", 4),
        (mps("QUADOBJ\n u u -2\n u v 1\n v v -4"), "profit", 4),
        (FIXED.replace("ENDATA", "QUADOBJ\n u u -2\n u v 1\n v v -4\nENDATA"), "profit", 4),
        (mps("QMATRIX\n u u -2\n u v 1\n v u 1\n v v -4"), "profit", 4),
    ],
    ids=range(9),
)
def test_the_objective(text, kind, total):
    game = read(text, ["in_A", "in_B", "in_C"])
    assert (game.kind, game.total) == (kind, pytest.approx(total))


def test_members():
    assert read(LP, {"Cy": "in_C", "Ann": "in_A", "Bo": "in_B"}).worth("Ann") == pytest.approx(3)
    numbered = LP.replace("in_A", "in(10)").replace("in_B", "in(9)").replace("in_C", "in(1)")
    assert read(numbered, "in[*]").players == ("in(1)", "in(9)", "in(10)")
    assert worths(read(numbered, ["in[10]", "in[9]", "in[1]"])) == pytest.approx(WORTHS)


REFUSED = [
    (LP, ["in_A", "in_b"], "'in_b' is not a column.*nearest are in_B"),
    (LP, "member*", "No column of the file matches"),
    (LP, ["in_*", "in_A"], "twice"),
    (LP, 3, "members is 3"),
    (LP, [0, 1], "not a name"),
    (lp("Bounds\n in_A <= 0.5"), "in_*", "between 0 and 0.5"),
    (lp(" a: in_A = 1\n b: in_B >= 1\n c: - in_C = -1"), "in_*", "no coalition could leave"),
    (LP.replace("2 u + v", "2 u + v + 1"), "in_*", "constant.*line 5"),
    (LP.replace("3 u + 2 v", "3 u + [ u * in_A ] / 2"), "in_*", "not jointly convex"),
    (LP.replace("3 u + 2 v", "3 u + [ v^2 ] / 2"), "in_*", "not jointly convex"),
    (mps("QUADOBJ\n u u -1\n u v 2\n v v -1"), "in_*", "not jointly convex"),
    (lp(" q: [ u^2 ] <= 1"), "in_*", "quadratic constraints"),
    (lp(" i: in_A = 1 -> u <= 1"), "in_*", "indicator"),
    (lp("SOS\n s: S1:: u:1 v:2"), "in_*", "SOS constraints"),
    (lp("Bounds\n 1 <= u <= 2\nSemi-continuous\n u"), "in_*", "semi-continuous columns: u"),
    (mps("BOUNDS\n SC BND u 2"), "in_*", "semi-continuous columns: u"),
    (mps("SOS\n S1 SOS s\n u 1\n v 2"), "in_*", "SOS not"),
    (mps("QCMATRIX one\n u u 1"), "in_*", "Quadratic rows"),
    (mps("QSECTION one\n u u 1"), "in_*", "cannot be read"),
    (mps("LAZYCONS\n L  three"), "in_*", "cannot be read"),
    (mps("BOUNDS\n UP BND u 9\nGENCONS\n MAX g\n u\n v"), "in_*", "cannot be read"),
    (FIXED.replace("  -4", "-4,5"), "in_*", "cannot be read"),
    (FIXED.replace("v         gain", "v         gian"), "in_*", "cannot be read"),
    (MPS.replace("v         gain", "v         gian"), "in_*", "gian"),
    (MPS.replace("ENDATA", ""), "in_*", "cannot be read"),
    (MPS.replace("MAX", "UP"), "in_*", "sense is UP"),
    (MPS.replace(SENSE, "OBJNAME\n    one\n"), "in_*", "first N row"),
    (LP.replace("End", ""), "in_*", "end"),
    ("coalition,cost\nA,1\n", "in_*", "not a whole model"),
]


@pytest.mark.parametrize(("text", "members", "words"), REFUSED, ids=range(len(REFUSED)))
def test_what_would_be_another_model_is_refused(text, members, words):
    with pytest.raises((InputError, UnsupportedError), match=words):
        read(text, members)


def test_a_file_that_cannot_be_opened(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        Game.from_model_file(tmp_path / "none.lp", "in_*")
    with pytest.raises(InputError, match="damaged"):
        Game.from_model_file(io.BytesIO(gzip.compress(LP.encode())[:-20]), "in_*")


def test_read_game_tells_a_model_from_a_table():
    with pytest.raises(InputError, match="from_model_file"):
        read_game(io.StringIO(MPS))
    assert read_game(io.StringIO("Max 1\nEnd 2\nMax+End 4\n")).total == 4
