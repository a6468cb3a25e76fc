"""The ways to build a game from what users hold: vectors, mappings, functions and samples."""
