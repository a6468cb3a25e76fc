"""What the solvers return to users."""
