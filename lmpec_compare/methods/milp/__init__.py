"""MILP reformulations of (CP), and the adapters that hand them to an engine."""
