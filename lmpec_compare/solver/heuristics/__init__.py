"""Ways to find feasible points."""
