"""A slice of the fuzzer's run."""

import fuzz


def test_damaged_files_give_a_game_or_a_clear_error():
    assert {fuzz.check(seed) for seed in range(2000)} == {"read", "refused"}
