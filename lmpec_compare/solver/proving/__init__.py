"""What makes every conclusion of a search exact."""
