"""Convex games, which are solved from their characteristic function alone."""
