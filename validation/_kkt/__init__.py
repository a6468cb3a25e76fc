"""The optimality (KKT) conditions of a projection: its multipliers, and the true point."""
