"""The search over the leader's whole decisions, which bounds the follower by its responses."""
