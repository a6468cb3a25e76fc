"""Faces of the core, and minimal balanced collections."""
