"""The programs in the forms that other solvers take."""
