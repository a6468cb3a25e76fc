"""Stable splits in whole units."""
