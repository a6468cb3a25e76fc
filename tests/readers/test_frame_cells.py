"""A frame's cells reach the reader as they are, whatever their dtype."""

import numpy as np
import pytest

from coreproj._readers._cells._sources import load
from coreproj._readers._settings import Settings

pd = pytest.importorskip("pandas")


def test_whole_numbers_stay_whole_and_gaps_are_empty():
    columns = {
        "big": [1, 2**60 + 1],
        "float": [1.5, np.nan],
        "nullable": pd.array([None, 3]),
        "text": [" a ", None],
    }
    index = pd.CategoricalIndex([7, None], name="coalition")
    sheet = load(pd.DataFrame(columns).set_axis(index), Settings())
    assert sheet.headings == ["coalition", *columns]
    expected = [[7, ""], [1, 2**60 + 1], [1.5, ""], ["", 3], ["a", ""]]
    assert repr(sheet.columns) == repr(expected)
