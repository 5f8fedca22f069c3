"""The search over the leader's integer decisions, which bounds the follower by its responses."""
