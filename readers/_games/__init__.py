"""From a sheet to a game."""
