"""Exchange markets and their games."""
