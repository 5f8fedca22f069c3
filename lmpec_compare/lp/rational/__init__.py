"""The simplex method in rational numbers."""
