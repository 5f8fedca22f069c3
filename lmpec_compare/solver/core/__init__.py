"""The one branch-and-cut on which the sparse, leader and integer searches run."""
