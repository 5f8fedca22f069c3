"""The sparse simplex method, compiled."""
