"""Games whose coalitions each have a model of their own, from a function that builds it."""
