"""The back ends, one a file. `_registry.py` gives each its name."""
