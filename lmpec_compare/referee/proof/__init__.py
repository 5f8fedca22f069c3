"""Exact certificates: making them, and checking them."""
