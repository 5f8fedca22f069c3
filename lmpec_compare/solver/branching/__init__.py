"""What to branch on: the pseudo-costs of every search, and the rules of the sparse one."""
