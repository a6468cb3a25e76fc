"""An error names every member of the coalition at fault, so that the user can repeat the call."""

import re

import numpy as np
import pytest

import coreproj
from coreproj import Game, InputError, games


def named(error):
    lists = re.findall(r"\{(.*?)\}", error.cause)
    return [tuple(int(label) for label in text.split(", ") if label) for text in lists]


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("fault", [lambda: 1 / 0, lambda: np.nan])
def test_a_function_that_fails_on_a_large_coalition(fault, vectorized):
    culprit = tuple(range(0, 100, 2))
    row = np.isin(np.arange(100), culprit)
    sampler = games.CoalitionSampler(lambda _: fault(), 100, seed=0, vectorized=vectorized)
    with pytest.raises(InputError) as caught:
        sampler.worths([row])
    assert named(caught.value) == [culprit]


def test_the_named_coalitions_show_that_a_function_is_not_convex():
    def wins(coalition):
        return float(len(coalition) >= 45)

    with pytest.raises(InputError) as caught:
        coreproj.least_core(Game.from_convex_function(wins, 60))
    first, second, union, intersection = map(set, named(caught.value))
    assert (union, intersection) == (first | second, first & second)
    assert wins(first) + wins(second) > wins(union) + wins(intersection)
