"""The exactly feasible point near a given one, and problems whose last digits decide their answer."""
