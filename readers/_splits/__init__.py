"""From a sheet to a proposed split."""
