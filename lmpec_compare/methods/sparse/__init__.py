"""The search for large sparse problems: its own simplex method, with strong duality, propagation and heuristics."""
