"""From a CVXPY model or a file to a `Program`."""
