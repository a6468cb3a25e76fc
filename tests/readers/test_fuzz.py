"""A slice of the fuzzer's run."""

import fuzz


def test_damaged_files_give_a_game_or_a_clear_error():
    outcomes = {fuzz.check(seed) for seed in range(2000)}
    assert outcomes == {"read", "refused", "read in bulk", "not read in bulk"}
