"""What makes the LP tighter: strong duality, curvature and networks."""
