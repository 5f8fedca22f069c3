"""A problem with a linear follower, seen as its two levels and not through the follower's multipliers."""
