"""Games from the literature, each with an exact search of its own."""
