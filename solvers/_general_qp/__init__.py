"""The method on problems that are not games: any QP, and the CVXPY plug-in."""
