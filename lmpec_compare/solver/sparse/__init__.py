"""The search for large sparse problems, with strong duality, propagation and heuristics."""
