"""Arithmetic beyond double precision, and the fits that it checks."""
