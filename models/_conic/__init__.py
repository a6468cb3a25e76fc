"""Models with cones or a quadratic objective, on Clarabel."""
