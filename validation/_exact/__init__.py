"""Arithmetic beyond double precision, and the linear systems that are solved in it."""
