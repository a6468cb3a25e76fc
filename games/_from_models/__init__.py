"""Games whose worths are the optima of a model."""
