"""A smaller LP with the same pairs."""
