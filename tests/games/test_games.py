"""Building games, and the Shapley value."""

import pickle
from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from coreproj import Game, InputError, UnsupportedError, project, shapley
from support import close, listed, membership, table

WORTHS = np.array([0, 3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 9, 7, 30.0])
NAMES = "wxyz"
BY_SIZE = [s for size in range(5) for s in combinations(NAMES, size)]


def worth(coalition):
    return WORTHS[sum(1 << NAMES.index(name) for name in coalition)]


BUILDERS = {
    "binary": lambda: table(WORTHS, players=NAMES),
    "no empty set": lambda: table(WORTHS[1:], players=NAMES, copy=False),
    "float32": lambda: table(WORTHS.astype("f4"), players=NAMES, copy=False),
    "strided": lambda: table(np.repeat(WORTHS, 2)[::2], players=NAMES, copy=False),
    "big-endian": lambda: table(WORTHS.astype(">f8"), players=NAMES, copy=False),
    "size": lambda: Game.from_vector([worth(s) for s in BY_SIZE], order="size", players=NAMES),
    "dict": lambda: Game.from_dict({s: worth(s) for s in BY_SIZE}),
    "sets": lambda: Game.from_dict({frozenset(s): worth(s) for s in BY_SIZE[::-1]}),
    "letters": lambda: Game.from_dict({"".join(s): worth(s) for s in BY_SIZE}),
    "list": lambda: listed(WORTHS, players=NAMES),
    "sparse": lambda: Game.from_coalitions(
        scipy.sparse.coo_array(membership(4)), WORTHS, total=30, players=NAMES
    ),
    "frame": lambda: Game.from_coalitions(
        pd.DataFrame(membership(4)[:, ::-1], columns=list("zyxw")), WORTHS, total=30, players=NAMES
    ),
    "function": lambda: Game.from_function(worth, NAMES),
    "vectorized": lambda: Game.from_function(
        lambda m: WORTHS[m @ [1, 2, 4, 8]], NAMES, vectorized=True
    ),
    "pickled": lambda: pickle.loads(pickle.dumps(table(WORTHS, players=NAMES))),
}


@pytest.mark.parametrize("how", BUILDERS)
def test_every_constructor_gives_the_same_game(how):
    game = BUILDERS[how]()
    assert (game.players, game.total, game.kind) == (tuple(NAMES), 30, "profit")
    assert [game.worth(s) for s in BY_SIZE] == [worth(s) for s in BY_SIZE]
    arrivals = [
        [worth(order[: order.index(p) + 1]) - worth(order[: order.index(p)]) for p in NAMES]
        for order in permutations(NAMES)
    ]
    close(shapley(game), np.mean(arrivals, axis=0), 1e-13)
    close(project(game, [30, 0, 0, 0]).allocation, [15, 4.5, 4.5, 6])


def test_a_positive_excess_is_a_grievance_for_both_kinds():
    assert table([0, 3, 4, 5]).excess([0], [1, 4]) == 2
    assert table([0, 3, 4, 5], kind="cost").excess([0], [4, 1]) == 1


def test_points_go_by_label():
    game = table(WORTHS, players=NAMES)
    for x in ({"z": 4, "y": 3, "x": 2, "w": 1}, pd.Series([4, 3, 2, 1], index=list("zyxw"))):
        assert project(game, x).point.tolist() == [1, 2, 3, 4]


def test_missing_coalitions():
    worths = {("a",): 2, ("a", "b"): 1}
    close(project(Game.from_dict(worths, missing="unconstrained"), [0, 1]).allocation, [2, -1])
    assert Game.from_dict(worths, missing="zero").worth(["b"]) == 0
    with pytest.raises(UnsupportedError, match="every coalition"):
        shapley(Game.from_dict(worths, missing="unconstrained"))


def test_a_table_is_shared_only_on_request():
    assert np.shares_memory(table(WORTHS, copy=False).table, WORTHS)
    assert not np.shares_memory(table(WORTHS).table, WORTHS)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: table([1, 2, 3, 4, 5]), "5 worths fits no game"),
        (lambda: table([]), "fits no game"),
        (lambda: table([[0, 1], [2, 3]]), "flat vector"),
        (lambda: table([0, 1, np.nan, 3], players="ab"), r"\{b\} is NaN"),
        (lambda: table([0, 1, -np.inf, 3]), "-inf"),
        (lambda: table([0, 1, 1e200, 3]), "larger unit"),
        (lambda: table(np.ma.masked_equal([0, 1, 2, 3], 2)), "masked"),
        (lambda: table([7, 1, 2, 3]), "empty coalition is worth 7.*subtract"),
        (lambda: table([0, 1, 2, 3], players="aa"), "'a' is repeated"),
        (lambda: table([0, 1, 2, 3], players=3), "for 2 players"),
        (lambda: table([0, 1, 2, 3], kind="gain"), "'profit' or 'cost'"),
        (lambda: Game.from_vector([1, 2, 3], order="lex"), "'binary' or 'size'"),
        (lambda: table([0, 1, 2, 3]).worth([5]), "Unknown player 5"),
        (lambda: table([0, 1, 2, 3]).worth([1, 1]), "1 is repeated"),
        (lambda: Game.from_dict({(1,): 1, (1, 2): 3}), r"missing: \{2\}"),
        (lambda: Game.from_dict({(1,): 1, (2,): 3}, missing="zero"), "grand coalition"),
        (lambda: Game.from_dict({(1, 2): 1, (2, 1): 3}), "listed twice"),
        (lambda: Game.from_dict({(1,): "many"}), r"\(1,\)"),
        (lambda: Game.from_dict({(): 1, (1,): 1}), "empty coalition"),
        (lambda: Game.from_dict({"Ann": 1, "Bob": 1}), "one player or several"),
        (lambda: Game.from_function(lambda s: 1 + len(s), 2), "empty coalition"),
        (lambda: Game.from_coalitions([[1, 2]], [1], total=1), r"members\[0, 1\] is 2"),
        (lambda: Game.from_coalitions([[1, 0]], [1, 2], total=1), "one worth for each row"),
        (lambda: Game.from_coalitions([[1, 0]], [np.nan], total=1), "row 0.*NaN"),
        (lambda: Game.from_coalitions([[1, 1]], [2], total=1), "grand coalition 2"),
        (lambda: Game.from_coalitions([[0, 0]], [2], total=1), "empty coalition"),
        (lambda: project([0, 1, 2, 3], [1, 2]), "Expected a Game"),
    ],
)
def test_bad_input_is_named(build, words):
    with pytest.raises(InputError, match=words):
        build()


@pytest.mark.parametrize(
    "build",
    [
        lambda: Game.from_function(len, 45),
        lambda: Game.from_function(len, 2000),
        lambda: Game.from_dict({tuple(range(45)): 1}, missing="zero"),
        lambda: table(np.broadcast_to(0.0, 1 << 45)),
        lambda: table(np.broadcast_to(0, 1 << 45), copy=False),
    ],
)
def test_a_table_too_large_is_refused_before_it_is_allocated(build):
    with pytest.raises(UnsupportedError, match="memory"):
        build()


@pytest.mark.parametrize("empty", [[], [0]])
def test_dictionary_order(empty):
    names = sorted("".join(name) for k in range(4) for name in combinations("ABCD", k + 1))
    game = Game.from_vector([*empty, *range(1, 16)], order="dictionary", players=list("ABCD"))
    assert [game.worth(list(name)) for name in names] == list(range(1, 16))
