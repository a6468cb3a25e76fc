"""Linear models, with or without integers, on HiGHS."""
