"""How a solver is set up, timed and stopped, for `benchmark` and `cross_check`."""
