"""From bytes to text, and to spans of cells."""
