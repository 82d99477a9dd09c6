"""Two climates side by side."""
