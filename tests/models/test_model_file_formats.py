"""Each part of an MPS or LP file is read, draws a warning, or stops the reading."""

import io
import warnings
from math import inf

import highspy
import numpy as np
import pytest
import scipy.sparse as sparse

from coreproj import InputError
from coreproj._models._reading._from_file import read_model
from coreproj._models._reading._statement import ModelFileWarning

# The columns are z, x and y, in that order.
MPS = """NAME
ROWS
 N  cost
 G  need
COLUMNS
    z         need                -4
    x         cost                 3   need                 1
    y         cost                 2   need                 1
RHS
    RHS       need                 1
ENDATA
"""
LP = "min\n 0 z + 3 x + 2 y\nst\n need: x + y - 4 z >= 1\nend\n"
GLPK = "* Problem:    m\n* Class:      LP\n*\n"
Y = "    y         cost"
INTORG = " M 'MARKER' 'INTORG'\n"
MARKED = MPS.replace(Y, INTORG + Y).replace("RHS\n", " M 'MARKER' 'INTEND'\nRHS\n")


def mps(section, text=MPS):
    return text.replace("ENDATA", f"{section}\nENDATA")


def lp(section):
    return LP.replace("end", f"{section}\nend")


def read(text):
    """What the program says of y, of the first row and of the objective, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelFileWarning)
        program = read_model(io.StringIO(text), "z")[0]
    found = {
        "y": (program.lower[2], program.upper[2], program.integer[2]),
        "row": (program.row_lower[0], program.row_upper[0]),
        "entries": program.A.toarray()[0].tolist(),
        "cost": program.c.tolist(),
        "constant": program.offset,
    }
    return found, " ".join(str(warning.message) for warning in caught)


PLAIN = {
    "y": (0, inf, False),
    "row": (1, inf),
    "entries": [-4, 1, 1],
    "cost": [0, 3, 2],
    "constant": 0,
}


def spaced(kind, value=""):
    return mps(f"BOUNDS\n {kind} BND       y 1       {value:>12}", MPS.replace("y  ", "y 1"))


READ = [
    (spaced("BV"), {"y": (0, 1, True)}),
    (spaced("UI", 7), {"y": (0, 7, True)}),
    (spaced("LI", 2), {"y": (2, inf, True)}),
    *((MPS.replace("    y   ", f"    {name}"), {}) for name in ("name", "RHS ", "ROWS", "MAX ")),
    (MPS.replace("    y   ", "name"), {}),
    (MPS.replace("RHS\n", "RANGES\n R need 5\nRHS\n"), {"row": (1, 6)}),
    (mps("RANGES\n need -5").replace(" G ", " E "), {"row": (-4, 1)}),
    (mps("RANGES\n need -5").replace(" G ", " L "), {"row": (-4, 1)}),
    (mps("RANGES\n need 5").replace(" G ", " E "), {"row": (1, 6)}),
    (mps("BOUNDS\n MI y\n UP y -2"), {"y": (-inf, -2, False)}),
    (mps("BOUNDS\n LI B y 0\n UI B y 10E20"), {"y": (0, inf, True)}),
    (mps("BOUNDS\n PL B y", MARKED), {"y": (0, inf, True)}),
    (mps(" RHS cost 100"), {"constant": -100}),
    (MPS.replace("-4", "-4D0   $ a comment"), {}),
    (MPS.replace("-4", "-4e-30"), {"entries": [-4e-30, 1, 1]}),
    (MPS.replace(" 3 ", " 3e25 "), {"cost": [0, 3e25, 2]}),
    (LP.replace("x + y", "1e-9 x + 1e22y"), {"entries": [-4, 1e-9, 1e22]}),
    (LP.replace("st\n", "\\* constant term = 100 *\\\nst\n"), {"constant": 100}),
    (LP.replace("need:", "1st: -2 <=").replace(">=", "<="), {"row": (-2, 1)}),
    (lp("bounds\n y free\n y <= 5"), {"y": (-inf, 5, False)}),
    (lp("bounds\n 5 >= y >= -Inf"), {"y": (-inf, 5, False)}),
    (lp("bounds\n y = 1\nbinary\n y\ngen\nsemi"), {"y": (1, 1, True)}),
    (lp("bounds\n y <= 5\ngeneral\n y").replace("y", "bin"), {"y": (0, 5, True)}),
    (LP.replace("st\n", "\\* open\nst\n\\* closed *\\\n"), {}),
]


@pytest.mark.parametrize(("text", "changes"), READ, ids=range(len(READ)))
def test_what_is_plain_is_read_without_a_word(text, changes):
    assert read(text) == (PLAIN | changes, "")


SPARE = MPS.replace(" G ", " N  other\n G ").replace("RHS\n", " y other 9\nRHS\n")
DOUBTFUL = [
    (GLPK + mps(" RHS cost 100"), {"constant": 100}, "constant is read as 100"),
    (GLPK + MPS, {}, "GLPK writes no sense"),
    ("*SENSE:Maximize\nOBJSENSE MIN\n" + MPS, {}, "overrules"),
    (SPARE, {}, "no effect: other"),
    ("OBJNAME other\n" + SPARE, {"cost": [0, 0, 9]}, "no effect: cost"),
    (MARKED, {"y": (0, 1, True)}, "read as binary: y"),
    (mps("BOUNDS\n UP B y 4", MPS.replace(Y, INTORG + Y)), {"y": (0, 4, True)}, "no INTEND"),
    (mps("BOUNDS\n BV B y 5"), {"y": (0, 1, True)}, "5 is ignored"),
    (lp("bounds\n y <= 5\nbinary\n y"), {"y": (0, 1, True)}, "wider bounds: y"),
    (LP.replace("x + y", "x + y + y"), {"entries": [-4, 1, 2]}, "added: y"),
]


@pytest.mark.parametrize(("text", "changes", "words"), DOUBTFUL, ids=range(len(DOUBTFUL)))
def test_what_is_doubtful_draws_a_warning(text, changes, words):
    found, warned = read(text)
    assert found == PLAIN | changes
    assert words in warned


@pytest.mark.parametrize("section", ["bounds\n yy <= 5", "general\n yy"])
def test_a_misspelt_name_in_an_lp_file_draws_a_warning(section):
    assert "no effect: yy" in read(lp(section))[1]


def test_lp_rows_of_one_name_are_both_kept():
    program = read_model(io.StringIO(lp(" need: x <= 7")), "z")[0]
    assert program.A.toarray().tolist() == [[-4, 1, 1], [0, 1, 0]]


STOPPED = [
    (mps(" RHS2 cost 1"), "two vectors, RHS and RHS2, in line 11"),
    (mps("RANGES\n A need 1\n B need 2"), "RANGES has two vectors"),
    (mps("BOUNDS\n UP A x 1\n UP B y 2"), "BOUNDS has two vectors"),
    (mps(" RHS need 2"), "given twice"),
    (MPS.replace("RHS\n", " y need 2\nRHS\n"), "entry of y in need is given twice"),
    (MPS.replace("RHS\n", " z cost 2\nRHS\n"), "two columns of one name"),
    (MPS.replace(" G ", " L  need\n G "), "row need is given twice"),
    (mps("BOUNDS\n UP B yy 1"), "'yy' is not in COLUMNS"),
    (mps("BOUNDS\n BV B yy"), "'yy' is not in COLUMNS"),
    (mps("BOUNDS\n UP B y 1\n UP B y 2"), "two upper bounds"),
    (mps("BOUNDS\n UP B y -2"), "between its bounds, 0 and -2"),
    (mps("BOUNDS\n XX B y 2"), "no type of bound"),
    (mps("RANGES\n R cost 2"), "has a range"),
    (mps("QUADOBJ\n x y 1\n y x 1"), "given twice"),
    (mps("QMATRIX\n x x 2\n x y 1\n y y 2"), "not symmetric"),
    (mps("INDICATORS\n IF need z 1"), "indicator"),
    (mps("PWLOBJ\n x 1 1"), "section PWLOBJ"),
    (MARKED.replace("INTORG", "SOSORG"), "marker must be"),
    (MPS + "BOUNDS\n UP B y 1\n", "after ENDATA"),
    (MPS.replace("-4", "-4e-400"), "beyond double precision"),
    (MPS.replace("-4", "nan"), "not a finite number"),
    (MPS.replace("-4", "-4 need"), "number of fields"),
    (LP.replace(">= 1", ">= 1e30"), "cannot be met"),
    (LP.replace(">= 1", ">= 2 y\n - x <= 3"), "one number"),
    (LP.replace(">= 1", ">= 1,5"), "one number"),
    (LP.replace("x + y", "x y"), "in place of 'y'"),
    (LP.replace("need:", "0 <="), "do not make a range"),
    (LP.replace("2 y", "2 y + [ y^2 ]"), "] / 2"),
    (LP.replace("st\n", "max\n x\nst\n"), "in place of 'max'"),
    (lp("bounds\n y <= 5\n y <= 6"), "two upper bounds"),
    (lp("lazy constraints\n x <= 1"), "lazy constraints"),
    (lp("generals\nx\ny").replace("y", "bin"), "a column or a section"),
    (LP + "bounds\n y <= 1\n", "after End"),
]


@pytest.mark.parametrize(("text", "words"), STOPPED, ids=range(len(STOPPED)))
def test_what_would_be_lost_stops_the_reading(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize("form", ["lp", "mps"])
@pytest.mark.parametrize("seed", range(5))
def test_a_planted_model_comes_back_from_the_writer_of_highs(form, seed, tmp_path):
    rng = np.random.default_rng(seed)
    A = rng.integers(1, 9, (4, 6)) * rng.choice([-0.5, 0.25], (4, 6))
    cost = rng.integers(1, 9, 6) / 4
    lower = np.append(0, rng.choice([-inf, -2, 0, 1], 5))
    upper = np.append(1, rng.choice([1, 7, inf], 5))
    integer = np.append(False, rng.random(5) < 0.5)
    row_lower = np.array([-inf, 2, -3, 0])
    row_upper = np.array([5, 2, inf, inf])
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for k in range(6):
        highs.addCol(cost[k], lower[k], upper[k], 0, [], [])
        highs.changeColIntegrality(k, highspy.HighsVarType(int(integer[k])))
    rows = sparse.csr_array(A)
    highs.addRows(4, row_lower, row_upper, rows.nnz, rows.indptr, rows.indices, rows.data)
    highs.changeObjectiveOffset(7)
    path = tmp_path / f"model.{form}"
    highs.writeModel(str(path))

    program = read_model(path, "c0")[0]
    assert program.offset == 7
    found = [program.A.toarray(), program.c, program.lower, program.upper, program.integer]
    found += [program.row_lower, program.row_upper]
    planted = [A, cost, lower, upper, integer, row_lower, row_upper]
    for ours, theirs in zip(found, planted, strict=True):
        np.testing.assert_array_equal(ours, theirs)
